"""A study in a folder gains seeds, values, points and problems, and runs only what is new."""

import csv
import json
import shutil
from pathlib import Path

import pytest

import jaxplace
from jaxplace.errors import InputError
from scripts.benchmarks.sweep import answers

SAVED = Path(__file__).parent.parent / "saved"
GENETIC = {"solver.name": "genetic", "solver.generations": 6, "solver.population": 8}


def journal(folder):
    return (folder / "runs.jsonl").read_text().splitlines()


@pytest.fixture
def first(configs):
    vary = {"solver.mutation_rate": [0.3]}
    return {"problem": configs / "proxy-tree13.toml", "seeds": 17, "set": GENETIC | {"nodes.cost": 0}, "vary": vary}


@pytest.mark.parametrize(
    "change",
    [
        {"seeds": [40, *range(18)]},
        {"vary": {"solver.mutation_rate": [0.1, 0.3, 0.2]}},
        {"set": GENETIC, "vary": {"nodes.cost": [0.01, 0.0], "solver.mutation_rate": [0.3]}},
        {"vary": {}, "points": [{"solver.mutation_rate": rate} for rate in (0.2, 0.3, 0.3)]},
    ],
)
def test_a_grown_study_has_the_rows_of_one_that_ran_straight_through(first, change, tmp_path):
    before = jaxplace.sweep(first, tmp_path)
    lines, grown = journal(tmp_path), jaxplace.sweep(first | change, tmp_path)
    assert answers(grown) == answers(jaxplace.sweep(first | change))
    assert journal(tmp_path)[:17] == lines and len(journal(tmp_path)) == grown.total > 17
    assert jaxplace.load_sweep(tmp_path) == grown
    assert answers(before) == answers(jaxplace.sweep(first))  # its results are read only now
    with (tmp_path / "results.csv").open(newline="") as file:
        assert [float(row["objective"]) for row in csv.DictReader(file)] == [row["objective"] for row in grown.rows]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seeds": 16}, "runs with seed 16"),
        ({"vary": {"solver.mutation_rate": [0.2]}}, "runs with solver.mutation_rate = 0.3"),
        ({"set": GENETIC | {"nodes.cost": 0, "solver.plateau": 3}}, "runs with no solver.plateau"),
        ({"set": GENETIC}, "`set` differs"),
    ],
)
def test_a_study_that_would_lose_runs_is_refused(first, change, message, tmp_path):
    kept = jaxplace.sweep(first, tmp_path)
    with pytest.raises(InputError, match=message):
        jaxplace.sweep(first | change, tmp_path)
    assert jaxplace.load_sweep(tmp_path) == kept


def test_problem_objects_are_known_by_their_content(configs, tmp_path):
    def study(**sites):
        file = configs / "proxy-tree13.toml"
        problems = {name: jaxplace.load(file, {"proxy.sites": count}) for name, count in sites.items()}
        return {"problem": problems, "set": {"solver.name": "greedy"}}

    jaxplace.sweep(study(few=2), tmp_path)
    grown = jaxplace.sweep(study(many=3, few=2), tmp_path)
    assert [(row["problem"], row["sites"]) for row in grown.rows] == [("many", 3), ("few", 2)]
    assert len(journal(tmp_path)) == 2
    with pytest.raises(InputError, match="has changed"):
        jaxplace.sweep(study(many=3, few=1), tmp_path)


@pytest.mark.parametrize("release", ["format-1", "format-2"])
def test_a_saved_folder_grows_twice(release, tmp_path):
    copy = shutil.copytree(SAVED / release, tmp_path / "copy")
    saved, study = jaxplace.load_sweep(copy / "sweep"), copy / "study.toml"
    for sites, seeds in (([3, 1, 2], 1), ([3, 1, 4, 2], 2)):
        study.write_text(f'problem = "proxy-tree13.toml"\nseeds = {seeds}\n[vary]\n"proxy.sites" = {sites}\n')
        grown = jaxplace.sweep(study, copy / "sweep")
    assert [row["objective"] for row in grown.rows[::2]] == pytest.approx([0.78, 1.76, 0.36, 1.26])
    assert [grown.results[2], grown.results[6]] == saved.results and len(journal(copy / "sweep")) == 8


@pytest.mark.parametrize("damage", [{"labels": [0, 0]}, {"labels": None}, {"first_seeds": 0}, {"study": []}])
def test_a_damaged_manifest_is_named(damage, tmp_path):
    manifest = shutil.copytree(SAVED / "format-2" / "sweep", tmp_path / "sweep") / "sweep.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | damage))
    with pytest.raises(InputError, match="damaged"):
        jaxplace.load_sweep(manifest.parent)

import numpy as np
import pytest

from jaxplace.errors import InputError
from jaxplace.study.reading import read_study
from jaxplace.study.sweep import sweep
from jaxplace.study.tasks import Tasks


def test_runs_are_numbered_with_the_seed_fastest_and_grouped_by_problem():
    vary = {"solver": {"population": range(2, 4)}, "queue.delay": np.array([0.1, 0.2])}
    study = read_study({"problem": ["a", "b"], "seeds": [7, 3], "vary": vary})
    assert study.total == 16
    assert study.values(12) == {"problem": "b", "solver.population": 2, "queue.delay": 0.2, "seed": 3}
    groups = [(name, [each.first for each in group]) for name, group in study.by_problem()]
    assert groups == [("a", [1, 5]), ("a", [3, 7]), ("b", [9, 13]), ("b", [11, 15])]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 3}, "did you mean 'seeds'"),
        ({"seeds": 0}, "count of 1 or more"),
        ({"seeds": [1, 1]}, "listed twice"),
        ({"seeds": 10**12}, "over the limit"),
        ({"time_limit": 0}, "positive number"),
        ({"problem": []}, "one or more"),
        ({"problem": "absent.toml"}, "absent.toml"),
        ({"vary": {"proxy.sites": 3}}, "should be a list"),
        ({"vary": {"proxy.sites": [float("nan")]}}, "finite"),
        ({"vary": {"seed": [1, 2]}}, "top of the file"),
        ({"vary": {"proxy.sites": [1]}, "set": {"proxy": {"sites": 2}}}, r"also in \[set\]"),
        ({"vary": {"proxy.site": [1, 2]}}, "did you mean 'sites'"),
        ({"vary": {"solver.populaton": [8]}}, "did you mean 'population'"),
        ({"vary": {"solver.mutation_step": [8]}}, "no solver in this study"),
        ({"set": {"solver.name": "genetik"}}, "did you mean 'genetic'"),
    ],
)
def test_a_bad_study_is_refused_before_anything_is_written(configs, tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        sweep({"problem": configs / "proxy-tree13.toml"} | changes, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_every_run_of_the_shipped_studies_can_start(configs):
    studies = [read_study(file) for file in (configs / "studies").glob("*.toml")]
    assert len(studies) >= 5
    tasks = [task for study in studies for task in Tasks(study).pending(())]
    assert all(task.error is None and (task.batches or task.solver != "genetic") for task in tasks)

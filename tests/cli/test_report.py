import json
from pathlib import Path

import pytest


@pytest.fixture
def solved(command):
    assert command("solve line.toml --solver greedy --set proxy.sites=2 --out result.json").status == 0
    return command


def test_page_figures_and_assignments_are_written(solved):
    assert solved("report result.json --png pictures --svg pictures --csv who.csv")[::2] == (0, "")
    assert "<h1>Least mean distance: 2 sites</h1>" in Path("result.html").read_text("utf-8")
    assert Path("pictures/placement.png").read_bytes().startswith(b"\x89PNG")
    assert "Service areas of 2 sites" in Path("pictures/placement.svg").read_text("utf-8")
    assert len(Path("who.csv").read_text().splitlines()) == 6


def test_a_moved_problem_is_asked_for_and_keeps_its_overrides(solved):
    Path("line.toml").rename("moved.toml")
    ended = solved("report result.json")
    assert (ended.status, "--problem" in ended.err) == (2, True)
    assert solved("report result.json --problem moved.toml")[::2] == (0, "")


def test_a_changed_problem_is_flagged(solved):
    Path("links.csv").write_text("source,target,distance\na,b,5\nb,c,5\nc,d,5\nd,e,5\n")
    assert "does not hold" in solved("report result.json").err
    assert "does not hold" in Path("result.html").read_text("utf-8")


@pytest.mark.parametrize("options", ["--geojson map.geojson", "--csv links.csv", "--out result.json", "--out map.png"])
def test_a_refusal_writes_nothing(solved, options):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert solved(f"report result.json {options}").status == 2
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_an_edited_result_is_drawn_as_far_as_it_makes_sense(solved):
    edits = {"history": [{"objective": "x"}, {}], "curve": [3, {"count": "two"}], "links": "none"}
    Path("result.json").write_text(json.dumps(json.loads(Path("result.json").read_text()) | edits))
    assert solved("report result.json").status == 0


def test_a_sweep_gets_its_page_in_its_folder(command):
    Path("study.toml").write_text(
        'problem = "line.toml"\n[set]\n"solver.name" = "greedy"\n[vary]\n"proxy.sites" = [1, 2]'
    )
    assert command("sweep study.toml --out runs").status == 0
    assert command("report runs").status == 0
    assert "Objective by proxy.sites" in Path("runs/report.html").read_text("utf-8")
    assert command("report runs --csv who.csv").status == command("report .").status == 2


@pytest.mark.parametrize(
    ("good", "bad"),
    [('"combination":0', '"combination":0.5'), ('"status":', '"status":[],"x":'), ('"step":null', '"step":"x"')],
)
def test_a_damaged_line_of_a_sweep_is_run_again(command, good, bad):
    Path("study.toml").write_text('format = 1\nproblem = "line.toml"\n[set]\n"solver.name" = "greedy"')
    assert command("sweep study.toml --out runs").status == 0
    journal = Path("runs/runs.jsonl")
    journal.write_text(journal.read_text().replace(good, bad))
    assert command("report runs").status == 0
    assert "0 of 1 run" in Path("runs/report.html").read_text("utf-8")
    assert command("sweep study.toml --out runs --json").json["runs"] == 1
    assert len(journal.read_text().splitlines()) == 2


def test_a_page_names_files_without_their_folders(command):
    Path("users.csv").write_text("name,demand\na,5\ne,1\n")
    assert command("solve links.csv --demand users.csv --set proxy.sites=1 --solver greedy --report a.html").status == 0
    page = Path("a.html").read_text("utf-8")
    assert ("<dd>users.csv" in page, str(Path.cwd()) in page) == (True, False)

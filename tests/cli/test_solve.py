import json
import signal
import time
from pathlib import Path

import pytest

from jaxplace.models.proxy.solvers import greedy
from jaxplace.models.result import Answer

SOLVE = "solve line.toml --solver greedy"


@pytest.fixture
def solver(monkeypatch):
    """Puts a function of the run in the greedy solver's place."""
    return lambda function: monkeypatch.setattr(greedy, "solve", lambda problem, settings, run: function(run))


def test_json_is_the_only_output_and_equals_the_saved_file(command):
    Path("links.csv").write_text("source,target\na,b\na,b\nb,c\nc,d\nd,e\n")
    ended = command(f"{SOLVE} --json --seed 5 --out new/result.json")
    assert ended.status == 0
    assert ended.json == json.loads(Path("new/result.json").read_text())
    assert (ended.json["sites"], ended.json["objective"], ended.json["seed"]) == (["c"], 6, 5)
    assert "parallel" in ended.err


def test_summary_shows_the_answer_and_the_curve(command):
    lines = [line.split() for line in command(f"{SOLVE} --set proxy.curve=2").out.splitlines()]
    for expected in (["objective", "6"], ["mean", "distance", "1.2", "hops"], ["c", "5", "5", "2"]):
        assert expected in lines
    assert [line[:2] for line in lines if line[1:2] == ["feasible"]] == [["1", "feasible"], ["2", "feasible"]]


def test_long_tables_and_wide_grids_are_cut(command, solver):
    solver(lambda run: Answer([f"r1c{column}" for column in range(1, 61)]))
    ended = command(SOLVE, "--set", "network.grid=[2,200]", "--set", "proxy.sites=60")
    assert "the first 2×115 of 2×200" in ended.out
    assert ended.out.split("Busiest sites\n")[1].splitlines()[1].startswith("r1c60 ")
    assert "... and 40 more" in ended.out


def test_no_answer_exits_3_with_the_reason(command):
    ended = command("solve grid.toml --solver greedy --json --set nodes.demand.r1c1=5000 --out none.json")
    assert (ended.status, ended.json["status"], ended.json["objective"]) == (3, "infeasible", None)
    assert "r1c1" in ended.err
    checked = command("check grid.toml --result none.json --json")
    assert (checked.status, checked.json["objective"]) == (3, None)
    assert "has no answer" in checked.json["faults"][0]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve missing.toml", "missing.toml"),
        ("solve line.toml --solver gredy", "did you mean 'greedy'"),
        (f"{SOLVE} --set proxy.site=2", "did you mean 'sites'"),
        (f"{SOLVE} --set sites", "KEY=VALUE"),
        (f"{SOLVE} --seed -1", "seed"),
        (f"{SOLVE} --time-limit nan", "time limit"),
        (f"{SOLVE} --device cuda", "unknown device"),
        (f"{SOLVE} --warm-start links.csv", "links.csv"),
        (f"{SOLVE} --out .", "folder"),
        (f"{SOLVE} --out links.csv/result.json", "cannot be written"),
        (f"{SOLVE} --out line.toml", "will not overwrite"),
        (f"{SOLVE} --out ./links.csv", "will not overwrite"),
        (f"{SOLVE} --checkpoint links.csv", "will not overwrite"),
        (f"{SOLVE} --checkpoint same --out same", "will not overwrite"),
    ],
)
def test_bad_input_exits_2_with_one_line_before_solving(command, solver, line, message):
    solver(lambda run: pytest.fail("the solver ran"))
    before = {path: path.read_bytes() for path in Path().iterdir()}
    ended = command(line, "--json")
    assert (ended.status, ended.out, ended.err.count("\n")) == (2, "", 1)
    assert message in ended.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_the_solver_gets_the_options_and_a_clock_that_already_runs(command, solver, monkeypatch):
    Path("old.json").write_text('{"model": "proxy", "sites": ["b"]}')
    loaded, runs = [], []
    monkeypatch.setattr("jaxplace.cli.solve.check_output", lambda *_: loaded.append(time.monotonic()))
    solver(lambda run: runs.append(run) or Answer(run.warm_start.sites))
    ended = command(f"{SOLVE} --warm-start old.json --checkpoint state --time-limit 99 --device cpu --json")
    assert (ended.json["sites"], ended.json["time_limit"], runs[0].checkpoint) == (["b"], 99, Path("state"))
    assert runs[0].started < loaded[0]
    assert "wrote no checkpoint" in ended.err


def test_a_wrong_name_in_a_warm_start_names_that_file(command):
    Path("old.json").write_text('{"model": "proxy", "sites": ["z"]}')
    assert command(f"{SOLVE} --warm-start old.json").err.startswith("error: old.json: ")


def test_ctrl_c_keeps_and_saves_the_best_so_far(command, solver):
    solver(lambda run: signal.raise_signal(signal.SIGINT) or Answer(["b" if run.over else "c"]))
    ended = command(f"{SOLVE} --json --out kept.json")
    assert (ended.status, ended.json["sites"], ended.json["reason"]) == (0, ["b"], "interrupted")
    assert json.loads(Path("kept.json").read_text())["sites"] == ["b"]


def test_a_second_ctrl_c_stops_at_once(command, solver):
    solver(lambda run: [signal.raise_signal(signal.SIGINT) for _ in range(2)])
    assert command(f"{SOLVE} --json") == (130, "", "interrupted\n")


def test_a_terminal_gets_a_progress_bar_with_the_best_so_far(command, solver, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    solver(lambda run: run.report(7, 5, 0.5) or Answer(["b"]))
    ended = command(f"{SOLVE} --json")
    assert "best 7, bound 5" in ended.err
    assert ended.json["objective"] == 7


def test_an_unexpected_failure_is_one_line(command, solver):
    solver(lambda run: 1 / 0)
    ended = command(SOLVE)
    assert (ended.status, ended.err.count("\n")) == (1, 1)
    assert "ZeroDivisionError" in ended.err


@pytest.mark.parametrize("key", ["solver.mutation_rate", "solver.generations", "proxy.tradeoff.weight"])
def test_true_is_not_a_number(command, key):
    ended = command(f"solve line.toml --solver genetic --set {key}=true")
    assert (ended.status, f"{key}: should be a number, not true" in ended.err) == (2, True)


def test_a_date_is_not_a_list_of_names(command):
    Path("line.toml").write_text(Path("line.toml").read_text() + "[nodes]\nrequired = 2020-01-01\n")
    assert command("solve line.toml").status == 2


def test_a_setting_that_the_solver_does_not_use_gets_a_note(command):
    ended = command("solve line.toml --solver greedy --set solver.population=8 --json")
    assert (ended.json["solver"], "greedy does not use solver.population" in ended.err) == ("greedy", True)


@pytest.mark.filterwarnings("default")
def test_overriding_one_demand_of_a_file_that_has_none_warns(command):
    assert "only the nodes that are overridden" in command("check line.toml --sites a --set nodes.demand.b=2").err
    flags = "--set nodes.demand.b=1 --set nodes.demand={b=5} --set nodes.demand.b=2"
    ended = command(f"check line.toml --sites a --json {flags}")
    assert (ended.json["objective"], ended.err) == (2, "")

from pathlib import Path

import pytest

from jaxplace import Network, ProxyProblem, load_result
from jaxplace.cli.check import split_names


def test_a_feasible_placement_is_drawn_and_listed(command):
    ended = command("check grid.toml --sites r1c1,r2c3")
    assert ended.status == 0
    assert "  1  # . .\n  2  . . #\n" in ended.out
    assert all(word in ended.out for word in ("load", "capacity", "throughput", "P(late)"))
    assert [line.split()[:3] for line in ended.out.splitlines() if line.startswith(("r1", "r2"))] == [
        ["r1c1", "31", "32"],
        ["r2c3", "21", "32"],
    ]


def test_what_fails_is_named(command):
    ended = command("check grid.toml --sites r1c2")
    assert ended.status == 3
    assert "- r1c2 has 52 clients" in ended.out
    report = command("check grid.toml --sites r1c2 --json").json
    assert (report["feasible"], report["sites"][0]["load"], len(report["faults"])) == (False, 52, 1)


def test_an_infinite_objective_is_null_in_json(command):
    Path("links.csv").write_text("source,target\na,b\nc,d\n")
    ended = command("check line.toml --sites a --json")
    assert (ended.status, ended.json["objective"]) == (3, None)


def test_a_saved_result_is_checked_against_the_problem_as_given(command):
    command("solve line.toml --solver greedy --set nodes.demand=2 --out result.json")
    assert command("check line.toml --result result.json --set nodes.demand=2")[::2] == (0, "")
    ended = command("check line.toml --result result.json")
    assert "solved with nodes.demand=2" in ended.err
    assert "says 12, but on this problem its objective is 6" in ended.err
    assert command("check grid.toml --result result.json").status == 2


@pytest.mark.parametrize("options", ["", "--sites a --result result.json", "--sites nowhere"])
def test_bad_choices_exit_2(command, options):
    ended = command(f"check line.toml {options}")
    assert (ended.status, ended.out, ended.err.count("\n")) == (2, "", 1)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Paris, Rome,", ["Paris", "Rome"]),
        ("Paris, TX,Rome", ["Paris, TX", "Rome"]),
        ('Rome,"Paris, TX",Paris', ["Rome", "Paris, TX", "Paris"]),
        ("", []),
    ],
)
def test_names_may_hold_commas(text, names):
    problem = ProxyProblem(Network.from_links([("Paris", "Rome"), ("Rome", "Paris, TX")]), sites=1)
    assert split_names(text, problem) == names


def test_todays_sites_are_measured_and_saved_whatever_their_count(command):
    ended = command("check line.toml --set proxy.sites=1 --set nodes.existing=a,c --out today.json --json")
    assert (ended.status, ended.json["faults"]) == (3, ["the number of open sites is 2, not the 1 asked for"])
    today = load_result("today.json")
    assert (today.sites, today.status, today.objective) == (["a", "c"], "unknown", ended.json["objective"])
    assert today.p95_distance == ended.json["p95_distance"] > 0
    assert command("check today.json --set proxy.sites=2").status == 0
    assert command("check today.json --out today.json").status == 2

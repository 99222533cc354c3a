from pathlib import Path

import pytest


@pytest.fixture
def solved(command):
    """one.json opens c, and two.json both ends of the line."""
    assert command("solve line.toml --solver greedy --out one.json").status == 0
    ends = ("--set", "proxy.sites=2", "--set", 'nodes.required=["a", "e"]')
    assert command("solve line.toml --solver greedy --out two.json", *ends).status == 0
    return command


def test_two_results_are_each_checked_on_their_own_problem(solved):
    changes = solved("compare one.json two.json --json").json
    assert [changes[key] for key in ("opened", "closed", "kept", "warnings")] == [["a", "e"], ["c"], [], []]
    assert {row["client"]: row["change"] for row in changes["clients"]} == {"a": -2, "b": 0, "c": 2, "d": 0, "e": -2}


def test_listed_sites_in_the_terminal_and_on_a_page(solved):
    ended = solved("compare --sites a one.json --report changes.html")
    lines = [" ".join(line.split()) for line in ended.out.splitlines()]
    expected = {"opened c", "closed a", "better off 3 clients, 60% of demand", "worse off 1 client, 20% of demand"}
    assert (ended.status, expected - set(lines)) == (0, set())
    assert "mean distance 2 hops 1.2 hops -0.8 hops (-40.0%)" in lines
    assert "3 clients, 60% of demand" in Path("changes.html").read_text("utf-8")


def test_the_existing_sites_are_the_plan_before(command):
    assert command("solve line.toml --solver greedy --out new.json --set", 'nodes.existing=["b"]').status == 0
    assert command("compare new.json --json").json["closed"] == ["b"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("one.json", "nodes.existing"),
        ("one.json two.json --sites a", "two results"),
        ("one.json --sites z", "--sites"),
        ("one.json two.json --report two.json", "will not overwrite"),
        ("one.json missing.json", "missing.json"),
    ],
)
def test_refusals(solved, arguments, cause):
    ended = solved(f"compare {arguments}")
    assert (ended.status, ended.out, ended.err.count("\n"), cause in ended.err) == (2, "", 1, True)

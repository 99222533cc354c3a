import json

import pytest

import jaxplace
from jaxplace import InputError
from jaxplace.cli import run
from tests.models.service.cases import small

TRIPS = [[10, 60, 150], [60, 10, 100], [150, 90, 10]]
DAY = {"day": [150, 100, 50], "night": [10, 60, 200]}


@pytest.mark.parametrize("down", [None, "A"])
def test_the_simulation_agrees_with_the_prediction(down):
    problem = small(TRIPS, None, periods=DAY, survive=1)
    simulation = jaxplace.simulate(problem, ["A", "B", "C"], down=down, confidence=0.999)
    assert simulation.agreement == 1 and simulation.sites_missing_targets == 0
    loads = {row["site"]: row["load"] for row in simulation.sites}
    assert loads == ({"B": 250, "C": 200} if down else {"A": 150, "B": 100, "C": 200})


def test_a_long_tail_of_service_times_misses_the_target():
    simulation = jaxplace.simulate(small(TRIPS), ["B"], service="lognormal", service_spread=3)
    assert simulation.sites[0]["misses"] == "target" and simulation.sites[0]["predicted_late_probability"] < 0.01


def test_a_failure_that_was_not_planned_for_overloads_a_site():
    (row,) = jaxplace.simulate(small(TRIPS, [300, 10, 0]), ["A", "B"], down="A").sites
    assert row["misses"] == "overloaded" and row["utilisation"] > 1 and row["response"] is None
    assert jaxplace.simulate(small(TRIPS), ["B"], down="B").unreached == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"down": "C"}, "C is not open"),
        ({"period": "dai"}, "did you mean 'day'"),
        ({"think": "pareto"}, "open arrivals"),
        ({"service_spread": 2}, "fixed spread"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        jaxplace.simulate(small(TRIPS, None, periods=DAY), ["B"], **settings)


def test_the_command_runs_the_saved_counts_in_a_chosen_period(tmp_path, capsys):
    (tmp_path / "trips.csv").write_text("client,A,B\nA,5,50\nB,50,5\n")
    problem, plan = tmp_path / "problem.toml", tmp_path / "plan.json"
    problem.write_text(
        'model = "service"\n[network]\nfile = "trips.csv"\n[service]\nservice_time = 20\nserver_cost = 1\n'
        "target = 200\nperiods = {day = [100, 200], night = [10, 20]}\n"
    )
    plan.write_text(json.dumps({"model": "service", "sites": ["A", "B"], "servers": {"A": 3, "B": 9}}))
    command = ["simulate", str(problem), "--result", str(plan), "--down=B", "--period=night"]
    assert run([*command, "--json"]) == 0
    (row,) = json.loads(capsys.readouterr().out)["sites"]
    assert (row["site"], row["servers"], row["load"], row["state"]) == ("A", 3, 30, "night, B down")
    assert run(command) == 0 and "mean response" in capsys.readouterr().out

import copy
import dataclasses
import json
import math

import numpy as np
import pytest

import jaxplace
from jaxplace import Network, QueueProblem
from jaxplace.models.queue.check import predictions
from jaxplace.models.queue.check.loads import find_loads
from tests.models.queue.cases import random_grid
from tests.queueing import oracles
from tests.queueing.examples import PAPER, on_grid


def test_the_papers_loads():
    settings = dict(zip(PAPER, (10, 0.8, 0.2, 0.6, 0.6, 0.5), strict=True))
    problem = on_grid([[15, 6, 10], [10, 5, 6]], **settings, capacity_rule="paper")
    verdict = jaxplace.check(problem, ["r1c1", "r1c2", "r1c3", "r2c1"])
    rows = [(row["load"], row["farthest"], row["capacity"]) for row in verdict.sites]
    assert rows == [(15, 1, 16), (9, 2, 15), (16, 2, 15), (13, 2, 15)]
    assert verdict.faults == [
        "r1c3 has 16 clients, the farthest at distance 2, but can take 15 because of min_throughput 0.6"
    ]
    assert ("r2c2", "r2c1", 3, 2) in verdict.assignments
    assert jaxplace.check(problem, ["r1c1", "r1c2", "r1c3", "r2c1", "r2c3"]).feasible


@pytest.mark.parametrize(
    ("shape", "density"), [((1, 1), 1), ((1, 9), 0.3), ((5, 6), 0.2), ((30, 40), 0.05), ((1, 900), 0.1)]
)
def test_loads_equal_a_cell_by_cell_count(shape, density):
    random = np.random.default_rng(0)
    demand = random.integers(0, 4, shape) * random.choice([1, 10**11 + 1], shape)
    placement = random.random(shape) < density
    placement[0, 0] = True
    sites = np.argwhere(placement)
    load, farthest = [0] * len(sites), [0] * len(sites)
    for cell in np.argwhere(demand):
        distances = np.abs(sites - cell).sum(axis=1) + 1
        for site in (nearest := np.flatnonzero(distances == distances.min())):
            load[site] += (int(demand[tuple(cell)]) + len(nearest) - 1) // len(nearest)
            farthest[site] = max(farthest[site], distances[site])
    loads = find_loads(on_grid(demand), placement.ravel())
    assert (loads.load[0].tolist(), loads.farthest[0].tolist()) == (load, farthest)


def test_finds_the_servers_that_the_papers_rule_lets_through(shared):
    problem = jaxplace.load(shared / "problems/queue-11x22.toml")
    steps = json.loads((shared / "problems/queue-11x22-steps.json").read_text())
    verdict = jaxplace.check(problem, problem.site_names(np.ravel(steps["unplugged"])))
    assert verdict.feasible and verdict.objective == 168
    assert [row["misses"] for row in verdict.sites if row["misses"]] == ["throughput"] * 11
    assert verdict.measures["sites_missing_targets"] == 11
    assert verdict.measures["lowest_throughput"] == pytest.approx(1.69705, abs=5e-6)


@pytest.mark.parametrize(
    "richer",
    [
        {},
        {"processors": 2, "service_rate": 30},
        {"outstanding_requests": 2, "min_throughput": 2.2, "time_per_distance": 0.04},
        {"classes": [{"name": "a", "share": 1}, {"name": "b", "share": 2, "think_time": 0.3, "min_throughput": 2.3}]},
    ],
)
def test_no_site_within_its_guaranteed_capacity_misses_a_target(richer):
    random, passed, let_through = np.random.default_rng(0), 0, 0
    for _ in range(8):
        settings = {"service_rate": random.uniform(30, 80), "max_late_probability": random.uniform(0.1, 0.6)} | richer
        demand, placement = random.integers(0, 13, (12, 12)), random.random(144) < 0.35
        for rule in ("guaranteed", "paper"):
            problem = on_grid(demand, **settings, capacity_rule=rule)
            rows = jaxplace.check(problem, problem.site_names(placement)).sites
            misses = [bool(row["misses"]) for row in rows if row["load"] <= row["capacity"]]
            assert rule == "paper" or not any(misses)
            passed, let_through = passed + len(misses), let_through + sum(misses)
    assert passed > 200 and (richer or let_through)


@pytest.mark.parametrize("discipline", ["fcfs", "priority"])
def test_worst_off_clients_equal_the_chain(discipline):
    classes = [{"name": "a", "share": 1}, {"name": "b", "share": 1, "think_time": 0.2, "delay": 0.3}]
    problem = on_grid([[2, 0, 2]], service_rate=6, time_per_distance=0.1, classes=classes, discipline=discipline)
    (row,) = jaxplace.check(problem, ["r1c1"]).sites
    levels = [0, 1, 0, 1] if discipline == "priority" else None
    throughput, late = oracles.markov_chain([0.78, 0.5, 0.58, 0.3], 6, [0.16, 0.3, 0.16, 0.3], levels=levels)
    assert [row["throughput[a]"], row["throughput[b]"]] == pytest.approx(throughput[:2], abs=1e-10)
    assert [row["late_probability[a]"], row["late_probability[b]"]] == pytest.approx(late[:2], abs=1e-10)
    assert (row["throughput"], row["late_probability"]) == pytest.approx((throughput.min(), late.max()))


def test_the_objective_has_the_operating_cost():
    problem = on_grid([[23, 0]], cost=[2, 3], operating_cost=10)
    verdict = jaxplace.check(problem, problem.sites)
    assert verdict.objective == pytest.approx(5 + 8.06177256272, abs=1e-10)
    assert verdict.feasible and verdict.sites[1]["throughput"] is None
    json.dumps([verdict.sites, verdict.measures], allow_nan=False)


def test_rules_of_placement():
    problem = on_grid([[0, 0, 0]], candidates=["r1c1"], required=["r1c2"])
    assert jaxplace.check(problem, ["r1c2"]).feasible
    assert len(jaxplace.check(problem, ["r1c3"]).faults) == 2
    assert "no site is open" in jaxplace.check(on_grid(), []).faults[0]


def test_a_network_with_ties_and_islands():
    links = [("a", "b", 0.1), ("b", "c", 0.2), ("c", "d", 0.3), ("x", "y", 1)]
    network = Network.from_links([{"source": s, "target": t, "length": d} for s, t, d in links], distance="length")
    verdict = jaxplace.check(QueueProblem(network, demand={"c": 5}, **PAPER), ["a", "d"])
    assert verdict.feasible and [row["load"] for row in verdict.sites] == [3, 3]
    problem = QueueProblem(network, demand={"c": 5, "y": 1}, **PAPER)
    assert jaxplace.check(problem, ["a"]).faults == ["no open site can be reached from y"]


def test_scenarios():
    scenarios = {"calm": [5, 5, 0], "east": [0, 5, 30], "west": [20, 2, 0], "far": [10, 0, 9]}
    verdict = jaxplace.check(on_grid([[1, 1, 1]], scenarios=scenarios, scenario_share=0.5, operating_cost=1), ["r1c1"])
    assert verdict.feasible and verdict.measures["scenarios_met"] == 2
    assert (verdict.sites[0]["scenario"], verdict.sites[0]["load"], verdict.sites[0]["misses"]) == ("west", 22, "")
    busy = [oracles.paper_sums(load, 50, 2, 1)[2] for load in (10, 35, 22, 19)]
    assert verdict.objective == pytest.approx(1 + math.fsum(busy) / 4)
    faults = jaxplace.check(on_grid([[1, 1, 1]], scenarios=scenarios, scenario_share=0.51), ["r1c1"]).faults
    assert faults[0] == "2 of 4 scenarios are met, but 3 must be"
    assert faults[1].startswith("r1c1 has 35 clients in scenario east (it fails in 2 of 4)")


def test_a_million_clients_on_a_site():
    (row,) = jaxplace.check(on_grid([[600_000, 400_000]], service_rate=2e6), ["r1c1"]).sites
    assert row["load"] == 10**6 < row["capacity"]
    assert row["throughput"] == pytest.approx(1 / 0.52, rel=1e-3)


def test_many_sites_with_the_same_clients_are_predicted_as_a_few_are(monkeypatch):
    problem = random_grid(0, (12, 12), 3, service_rate=np.arange(144) % 2 * 10 + 50)
    names = problem.site_names(np.random.default_rng(0).random(144) < 0.4)
    one_by_one = jaxplace.check(problem, names)
    monkeypatch.setattr(predictions, "_MANY_SITES", 1)
    for ours, theirs in zip(jaxplace.check(problem, names).sites, one_by_one.sites, strict=True):
        assert ours == pytest.approx(theirs)


def test_a_check_copies_and_compares_as_a_plain_record():
    checked = jaxplace.check(random_grid(0, (2, 3)), ["r1c1", "r2c2"])
    assert copy.deepcopy(checked) == checked == dataclasses.replace(checked)
    assert len(dataclasses.asdict(checked)["sites"]) == 2

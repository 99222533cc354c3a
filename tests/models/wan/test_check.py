import copy
from dataclasses import replace

import pytest

import jaxplace
from jaxplace.models.result import Answer


def by_hand(routes, flows):
    links = [
        {"source": source, "target": target, "capacity": 10, "flow": flow, "reverse_flow": back}
        for (source, target), (flow, back) in zip(("ab", "bc", "cd", "da"), flows, strict=True)
    ]
    routes = [{"kind": kind, "name": name, "flows": rows} for kind, name, rows in routes]
    return Answer(["a", "c"], {"replicas": {"web": ["a", "c"]}, "links": links, "routes": routes})


@pytest.fixture
def small(square):
    server = {"replicas": 2, "requests": {"a": 5, "b": 2}, "replies": {"b": 4}, "connection_cost": 3}
    return square(server=server, delay_weight=2, cost_weight=0.5)


def test_a_worked_answer(small):
    routes = [
        ("traffic", "b", [[0, 3, 0]]),
        ("requests", "web", [[0, 0, 1.5], [1, 0.5, 0]]),
        ("replies", "web", [[1, 0, 4]]),
    ]
    verdict = jaxplace.check(small, by_hand(routes, [(3, 1.5), (0.5, 4), (0, 0), (0, 0)]))
    delay = (3 / 7 + 1.5 / 8.5 + 0.5 / 9.5 + 4 / 6) / 14  # the requests served at a count as offered
    assert verdict.faults == []
    assert verdict.objective == pytest.approx(2 * delay + 0.5 * 6)
    assert verdict.measures["routing_gap"] > 0.01
    loads = {(row.client, row.site): row.load for row in verdict.assignments}
    assert loads == pytest.approx({("a", "a"): 5, ("b", "a"): 1.5, ("b", "c"): 0.5})


def test_a_replica_may_not_pass_traffic_to_another(small):
    # Six requests leave a, which has five of its own: one came from c through the artificial node.
    requests = "requests", "web", [[0, 6, 0], [1, 8, 0]]
    routes = [("traffic", "b", [[0, 3, 0]]), requests, ("replies", "web", [[1, 0, 4]])]
    verdict = jaxplace.check(small, by_hand(routes, [(9, 0), (8, 4), (0, 0), (0, 0)]))
    assert verdict.faults == ["the flow of requests to web is not conserved at a"]


def test_a_saved_result_checks(solved, tmp_path):
    problem, result = solved
    jaxplace.save_result(result, tmp_path / "result.json")
    verdict = jaxplace.check(problem, jaxplace.load_result(tmp_path / "result.json"))
    assert verdict.feasible
    assert verdict.objective == result.objective
    assert sum(row["load"] for row in verdict.sites) == pytest.approx(problem.requests.sum())


@pytest.mark.parametrize(
    ("damage", "fault"),
    [
        (lambda details: details["routes"].pop(), "replies from s2 is not conserved"),
        (lambda details: details["routes"][0]["flows"].pop(), "traffic to n0 is not conserved"),
        (lambda details: details["links"][0].update(flow=0.01), "not the sums of its routes"),
        (lambda details: details["links"][0].update(capacity=0.5), "on a capacity of 0.5"),
        (lambda details: details["links"][0].update(capacity=1000), "cannot lease a capacity of 1000"),
        (lambda details: details.update(mean_delay=1e-4), "the mean delay is"),
        (lambda details: details["replicas"]["s1"].pop(), "s1 needs 2 replicas"),
    ],
)
def test_damage_is_found(solved, damage, fault):
    problem, result = solved
    details = copy.deepcopy(result.details)
    damage(details)
    assert fault in "; ".join(jaxplace.check(problem, replace(result, details=details)).faults)


@pytest.mark.parametrize("name", ["capacity", "connection"])
def test_each_budget_is_checked(six, solved, name):
    result = solved[1]
    (fault,) = jaxplace.check(six(**{f"{name}_budget": result.details[f"{name}_cost"] - 1}), result).faults
    assert f"over the {name}_budget" in fault


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"links": []}, "not the problem's links"),
        ({"routes": [{"kind": "traffic", "name": "n0", "flows": [[99, 1, 0]]}]}, "a link's number"),
        ({"routes": [{"kind": "replies", "name": "n0", "flows": []}]}, "no replies for 'n0'"),
        ({"replicas": {"mail": []}}, "no server 'mail'"),
        ({"replicas": 3}, "result.replicas"),
    ],
)
def test_a_malformed_result_is_refused(solved, change, message):
    problem, result = solved
    with pytest.raises(jaxplace.InputError, match=message):
        jaxplace.check(problem, replace(result, details=result.details | change))


def test_bare_sites_are_not_enough(solved):
    with pytest.raises(jaxplace.InputError, match="--result"):
        jaxplace.check(solved[0], ["n0"])

import numpy as np
import pytest

from jaxplace import Network, QueueProblem
from jaxplace.queueing.capacity import MAX_CAPACITY
from tests.queueing import oracles
from tests.queueing.examples import PAPER, on_grid


def by_trial(settings, rule, distance):
    rate, think, per_distance, least, delay, most_late = settings
    for clients in range(1, 1000):
        near, late, _ = oracles.paper_sums(clients, rate, 1 / (think + per_distance), delay)
        throughput = 1 / (1 / near + per_distance * (distance - 1))
        if rule == "paper":
            throughput = oracles.paper_sums(clients, rate, 1 / (think + per_distance * distance), delay)[0]
        if throughput < least or late > most_late:
            return clients - 1
    raise AssertionError


@pytest.mark.parametrize(
    ("settings", "rule", "expected"),
    [
        ((50, 0.48, 0.02, 1.7, 0.16, 0.1), "paper", [23, 23, 19, 9, 0]),
        ((50, 0.48, 0.02, 1.7, 0.16, 0.1), "guaranteed", [23, 22, 18, 9, 0]),
        ((10, 0.8, 0.2, 0.6, 0.6, 0.5), "paper", [16, 15, 12, 0]),
        ((20, 0.8, 0.2, 0.6, 0.6, 0.5), "paper", [32, 32, 30, 9]),
    ],
)
def test_reference_tables(settings, rule, expected):
    problem = on_grid(**dict(zip(PAPER, settings, strict=True)), capacity_rule=rule)
    assert problem.capacity(0, np.arange(len(expected)) + 1).tolist() == expected


@pytest.mark.parametrize("rule", ["paper", "guaranteed"])
def test_settings_by_site_equal_trying_every_load(rule):
    random = np.random.default_rng(0)
    settings = random.uniform([4, 0.2, 0, 0.5, 0.2, 0.05], [12, 1, 0.3, 1, 1.5, 0.9], (12, 6))
    problem = on_grid(np.ones((3, 4)), **dict(zip(PAPER, settings.T, strict=True)), capacity_rule=rule)
    expected = [[by_trial(site, rule, distance) for distance in (1, 2, 3.5, 6)] for site in settings]
    assert problem.capacity(np.arange(12)[:, None], [[1, 2, 3.5, 6]]).tolist() == expected


@pytest.mark.parametrize("rule", ["paper", "guaranteed"])
@pytest.mark.parametrize("richer", [{}, {"processors": 2}, {"outstanding_requests": 2}])
def test_many_distances_at_once_equal_each_alone(rule, richer):
    problem = on_grid([[1, 1]], service_rate=[900, 50], capacity_rule=rule, **richer)
    distances = np.sort(np.random.default_rng(0).uniform(1, 25, 3000))
    table = problem.capacity([[0], [1]], distances[None, :])
    assert np.all(np.diff(table) <= 0) and table[0, 0] > table[1, 0] > table[1, -1] == 0
    assert table[:, ::150].tolist() == [[problem.capacity(site, each) for each in distances[::150]] for site in (0, 1)]


def test_limits():
    unbound = on_grid(min_throughput=0, max_late_probability=1)
    assert unbound.capacity(0, [1, 1e9, np.inf]).tolist() == [MAX_CAPACITY, MAX_CAPACITY, 0]
    assert "limit of 1,000,000,000" in unbound.binding(0, 1)
    assert on_grid().capacity(np.zeros(0, int), np.zeros(0)).shape == (0,)
    assert on_grid(delay=0.001).capacity(0, 1) == 0
    assert on_grid(think_time=0.46, min_throughput=2).capacity(0, [1, 2]).tolist() == [1, 0]  # met exactly
    assert 990_000 < on_grid(service_rate=2e6, delay=0.001).capacity(0, 1) < 1_010_000


def test_a_network_starts_at_distance_zero():
    problem = QueueProblem(Network.from_links([("a", "b")]), **PAPER | {"think_time": 0.5})
    assert problem.capacity(0, [0, 1, 2, 3, 4]).tolist() == [23, 22, 18, 9, 0]


def test_binding_names_the_target():
    assert on_grid().binding(0, 1) == "max_late_probability 0.1 at delay 0.16"
    assert on_grid().binding(0, 3) == "min_throughput 1.7"
    classes = [{"name": "video", "share": 1, "min_throughput": 1.85}, {"name": "web", "share": 1}]
    assert on_grid(classes=classes).binding(0, 1) == "min_throughput 1.85 for video"


@pytest.mark.parametrize(
    "richer",
    [
        {"processors": 1, "outstanding_requests": 1, "reply_share": 0.2},
        {"classes": [{"name": "all", "share": 3}], "discipline": "priority"},
        {"classes": [{"name": "a", "share": 1}, {"name": "b", "share": 2}]},
    ],
)
def test_richer_models_reduce_to_the_basic_one(richer):
    assert on_grid(**richer).capacity(0, [1, 2, 3, 4, 5]).tolist() == [23, 22, 18, 9, 0]
    assert on_grid(**richer).utilisation(0, [0, 23]) == pytest.approx([0, 0.806177256272], abs=1e-12)


def test_a_rare_class_keeps_its_targets():
    classes = [{"name": "most", "share": 99, "min_throughput": 1}, {"name": "few", "share": 1}]
    assert on_grid(classes=classes).capacity(0, [1, 2, 3, 4, 5]).tolist() == [23, 22, 18, 9, 0]


def test_classes_keep_their_shares_and_never_shrink():
    servers = on_grid(
        classes=[{"name": name, "share": share} for name, share in zip("abc", (2, 5, 3), strict=True)]
    ).servers
    counts = servers.split(np.arange(1001))
    assert np.all(np.diff(counts, axis=0) >= 0) and counts.sum(axis=1).tolist() == list(range(1001))
    assert np.abs(counts - np.outer(np.arange(1001), [0.2, 0.5, 0.3])).max() < 1
    assert counts[3].tolist() == [1, 1, 1]

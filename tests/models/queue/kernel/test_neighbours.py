import numpy as np
import pytest

import jaxplace
from jaxplace import InputError, Network, QueueProblem
from jaxplace.models.queue.kernel import neighbours
from jaxplace.queueing.capacity import Capacity
from tests.models.queue.cases import placements, random_grid, random_network
from tests.queueing.examples import PAPER

FAR = PAPER | {"service_rate": 1e5, "time_per_distance": 1e-7}


def places(count):
    random = np.random.default_rng(0)
    return Network.from_places(range(count), random.uniform(-60, 60, count), random.uniform(-180, 180, count))


@pytest.fixture
def computed(monkeypatch):
    """The size of each table of distances that is asked for."""
    sizes, distances = [], Network.distances

    def counted(*arguments, **keywords):
        sizes.append((found := distances(*arguments, **keywords)).size)
        return found

    monkeypatch.setattr(Network, "distances", counted)
    return sizes


def test_only_candidates_count_toward_the_limit(computed):
    problem = QueueProblem(places(16_000), candidates=["1", "2", "3"], **FAR)
    result = jaxplace.solve(problem)
    assert (result.status, result.objective) == ("optimal", 1) and max(computed) == 48_000


def test_too_many_pairs_are_refused_from_a_sample(computed):
    with pytest.raises(InputError, match=r"225,000,000 pairs .* set queue\.max_distance"):
        jaxplace.solve(QueueProblem(places(15_000), **FAR))
    assert sum(computed) < 5_000_000


def test_lists_made_in_blocks_and_from_rungs_are_the_plain_ones(monkeypatch):
    monkeypatch.setattr(neighbours, "_BLOCK", 1000)
    monkeypatch.setattr(neighbours, "_RUNGS", 32)
    limits = np.where(np.arange(60) % 2, 5000, 20_000)
    problem = QueueProblem(places(60), **PAPER | {"time_per_distance": 1e-5, "max_distance": limits})
    capacity = problem.capacity(np.arange(60)[None, :], distances := problem.distances)
    expected = [
        (client, site, rank, capacity[client, site])
        for client, row in enumerate(distances)
        for rank, site in enumerate(np.argsort(row, kind="stable"))
        if row[site] <= row[capacity[client] > 0].max()
    ]
    pairs = neighbours.pairs(problem)
    assert list(zip(pairs.client, pairs.site, pairs.rank, pairs.capacity, strict=True)) == expected
    assert (pairs.distance == distances[pairs.client, pairs.site]).all() and len(expected) < 3600


@pytest.mark.parametrize("problem", [random_grid(1, (4, 6)), random_network(1)], ids=["grid", "network"])
def test_the_tables_do_not_use_the_checkers_capacities(problem, monkeypatch):
    monkeypatch.setattr(Capacity, "__call__", None)
    assert jaxplace.evaluate(problem, placements(0, len(problem.sites))).feasible.any()

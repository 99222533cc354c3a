import numpy as np
import pytest

from jaxplace.queueing import priority
from jaxplace.queueing.chain import Chain
from jaxplace.queueing.mix import gather
from tests.queueing import oracles
from tests.queueing.examples import on_grid

CLASSES = [
    {"name": "gold", "share": 1, "delay": 0.1},
    {"name": "free", "share": 2, "think_time": 0.7, "min_throughput": 1.1, "delay": 0.4},
]


@pytest.mark.parametrize("processors", [1, 2])
@pytest.mark.parametrize(("counts", "levels"), [((2, 2), (0, 1)), ((1, 2, 1), (2, 0, 1)), ((1, 1, 2), (0, 1, 1))])
def test_equals_a_chain_that_tells_every_client_apart(counts, levels, processors):
    think, chain = np.array([2.0, 0.7, 4.0][: len(counts)]), Chain(counts, levels, processors)
    expected = oracles.markov_chain(think.repeat(counts), 1.0, 2.5, processors, np.repeat(levels, counts).tolist())
    arrivals = chain.arrivals(think)
    found = [arrivals.sum(axis=0), [chain.late(think, arrivals, group, 2.5) for group in range(len(counts))]]
    assert np.repeat(found, counts, axis=1) == pytest.approx(expected, abs=1e-11)


def test_one_level_is_the_basic_model():
    chain, think = Chain((23,), (0,), 1), np.array([25.0])
    arrivals = chain.arrivals(think)
    found = 50 * arrivals.sum(), chain.late(think, arrivals, 0, 8.0)
    assert found == pytest.approx((1.752559252765, 0.088497464460), abs=1e-11)


@pytest.mark.parametrize("rule", ["guaranteed", "paper"])
def test_capacity_equals_trying_every_load(rule):
    problem = on_grid(classes=CLASSES, discipline="priority", capacity_rule=rule)
    servers, kind = problem.servers, np.zeros(1, int)

    def meets(load, distance):
        near, far = (
            priority.assess(servers, gather(servers, kind, kind, np.array([each]), np.array([load])))
            for each in (1.0, distance)
        )
        throughput = far.throughput if rule == "paper" else 1 / (1 / near.throughput + 0.02 * (distance - 1))
        return not (servers.too_slow(kind, throughput) | servers.too_late(kind, near.late)).any()

    distances = [1.0, 3.0, 3.5, 4.0, 5.0]
    expected = [next(load for load in range(1, 99) if not meets(max(load, 2), each)) - 1 for each in distances]
    assert problem.capacity(0, distances).tolist() == expected
    assert expected[0] > on_grid(classes=CLASSES, capacity_rule=rule).capacity(0, 1)
    assert np.all(np.diff(problem.utilisation(0, np.arange(50))) > 0)


def test_simulated_capacity_is_just_under_the_exact_one(monkeypatch):
    distances = [1, 2, 3, 3.5, 4, 5]
    exact = on_grid(classes=CLASSES, discipline="priority").capacity(0, distances)
    monkeypatch.setattr(priority, "MAX_STATES", 200)
    simulated = on_grid(classes=CLASSES, discipline="priority").capacity(0, distances)
    assert np.all((exact - 1 <= simulated) & (simulated <= exact)) and exact[0] > 20

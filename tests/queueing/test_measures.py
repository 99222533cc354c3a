import numpy as np
import pytest

from jaxplace.queueing.crowd import Requests
from jaxplace.queueing.measures import measure
from tests.queueing import oracles
from tests.queueing.examples import on_grid


def alike(clients, think, deadline, processors=1):
    arrays = np.array([think], float), np.array([[think]], float), np.array([[clients - 1]]), np.array([deadline])
    return np.ravel(measure(*arrays, processors))


def each_client(think, rate, delay, processors=1, requests=1, reply_share=0.5):
    think, count = np.array(think) * rate, len(think)
    others, deadline = 1 - np.eye(count, dtype=int), np.full(count, delay * rate)
    sent, late = measure(
        think, np.tile(think, (count, 1)), others, deadline, processors, Requests(requests, reply_share)
    )
    return np.array([sent * rate, late])


@pytest.mark.parametrize(
    ("clients", "rate", "think_rate", "delay", "expected"),
    [
        (12, 10, 1, 0.6, (0.733550676296, 0.182257487918, 0.880260811555)),
        (23, 50, 2, 0.16, (1.752559252765, 0.088497464460, 0.806177256272)),
        (5000, 1000, 0.2, 0.1, (0.197760128344, 0.159256769557, 0.988800641721)),
    ],
)
def test_reference_values(clients, rate, think_rate, delay, expected):
    throughput, late = alike(clients, rate / think_rate, rate * delay)
    busy = on_grid(service_rate=rate, think_time=1 / think_rate, time_per_distance=0).utilisation(0, clients)
    assert (throughput * rate, late, busy) == pytest.approx(expected, abs=1e-12)


def test_equals_the_papers_sums():
    random = np.random.default_rng(0)
    for _ in range(150):
        clients, rate = int(random.integers(1, 50)), int(random.integers(1, 400))
        think_rate, delay = 2.0 ** random.integers(-12, 12), 10 ** random.uniform(-2, 2) / rate
        throughput, late = alike(clients, rate / think_rate, rate * delay)
        expected = oracles.paper_sums(clients, rate, think_rate, delay)
        assert (throughput * rate, late) == pytest.approx(expected[:2], rel=1e-10, abs=0)


@pytest.mark.parametrize("processors", [1, 2, 3, 5])
def test_unlike_clients_and_several_processors_equal_their_chain(processors):
    think = [0.1, 0.35, 0.35, 2.0]
    expected = oracles.markov_chain(think, 4.0, 0.5, processors)
    assert each_client(think, 4.0, 0.5, processors) == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize(("think", "requests", "share"), [([0.3, 0.3], 3, 0.5), ([0.2, 0.9], 2, 0.2), ([0.4], 4, 0.7)])
def test_outstanding_requests_equal_their_chain(think, requests, share):
    expected = oracles.markov_chain(think, 5.0, 0.4, requests=requests, reply_share=share)
    assert each_client(think, 5.0, 0.4, 1, requests, share) == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize(("load", "processors"), [(1e-3, 1), (0.99, 1), (1, 1), (1.01, 1), (1.01, 2), (1, 1024)])
def test_a_million_clients(load, processors):
    think, deadline = 1e6 / processors / load, (10_000 if load > 1 else 500) / processors + 1
    expected = oracles.birth_and_death(10**6, think, deadline, processors)
    assert alike(10**6, think, deadline, processors) == pytest.approx(expected, rel=1e-9, abs=1e-12)


def test_large_mixes_equal_the_sum_over_queue_lengths():
    random = np.random.default_rng(1)
    for _ in range(120):
        processors, groups = int(random.choice([1, 2, 3, 8, 64, 300])), int(random.integers(1, 5))
        others = random.integers(0, random.choice([4, processors + 2, 300]), groups)
        think = 10 ** random.uniform(-2, 2, groups) * (others.sum() + 1) / processors
        deadline = 10 ** random.uniform(-1, 1) * (1 + random.random() * others.sum() / processors / 3)
        found = measure(think[:1], think[None, :], others[None, :], np.array([deadline]), processors)
        expected = oracles.by_convolution(think[0], think, others, deadline, processors)
        assert np.ravel(found) == pytest.approx(expected, rel=1e-9, abs=1e-11)


@pytest.mark.parametrize(("processors", "requests"), [(1, 1), (7, 1), (1, 32)])
def test_extremes_stay_finite_and_in_range(processors, requests):
    grids = np.meshgrid([0, 1, 7, 10**6, 10**12], [0, 1e-9, 1, 1e6, 1e24], [1e-12, 1, 1e6, 1e27])
    others, think, deadline = (grid.ravel() for grid in grids)
    with np.errstate(all="raise", under="ignore"):
        sent, late = measure(think, think[:, None], others[:, None], deadline, processors, Requests(requests))
    assert np.all((sent > 0) & (sent * (others + 1) <= processors * (1 + 1e-6)) & (late >= 0) & (late <= 1))


@pytest.mark.parametrize(("processors", "requests"), [(1, 1), (3, 1), (1, 2), (1, 6)])
def test_the_farthest_client_is_the_worst_off(processors, requests):
    random = np.random.default_rng(2)
    for _ in range(20):
        think = np.sort(10 ** random.uniform(-1, 2, 6))
        throughput, late = each_client(think, 1.0, random.uniform(1, 15), processors, requests, random.random())
        assert throughput[-1] <= throughput.min() + 1e-12
        assert late[-1] >= late.max() - 1e-12

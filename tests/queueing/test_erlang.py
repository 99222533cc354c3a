import jax
import numpy as np
import pytest
from scipy.linalg import expm

from jaxplace.queueing import erlang
from jaxplace.queueing import open as plain
from jaxplace.queueing.open_simulation import simulate_queues
from jaxplace.queueing.simulation import Settings


def by_recurrence(workers, load):
    blocked = 1.0
    for count in range(1, workers + 1):
        blocked = load * blocked / (count + load * blocked)
    return blocked / (1 - load / workers * (1 - blocked))


def by_markov_chain(workers, load, time, states=200):
    """An arrival that finds k ahead of it in the line waits for k + 1 departures, and is then served."""
    weights = np.cumprod([1.0] + [load / min(count, workers) for count in range(1, workers + states)])
    start = np.concatenate([[weights[:workers].sum()], weights[workers:]]) / weights.sum()
    rates = np.diag([-1.0] + [-workers] * states) + np.diag([workers] * states, -1)
    return start @ expm(rates * time).sum(axis=1)


def spread_of_queues():
    random = np.random.default_rng(0)
    workers = np.round(10 ** random.uniform(0, 6, 4000))
    near = workers - np.sqrt(workers) * random.uniform(0.01, 5, 4000)
    load = np.where(near > 0, near, workers * 10 ** random.uniform(-6, 0, 4000))
    return workers, load.astype(np.float32).astype(float), random.uniform(0.1, 30, 4000)


@pytest.mark.parametrize(
    ("workers", "load", "time", "late"),
    [(1, 0.5, 4, 0.135335283237), (4, 3, 3.5, 0.084039887826), (16, 14, 5, 0.010140988097)],
)
def test_known_values(workers, load, time, late):
    assert plain.late_probability(workers, load, time) == pytest.approx(late, abs=1e-12)
    assert plain.response_quantile(workers, load, late) == pytest.approx(time, abs=1e-8)


@pytest.mark.parametrize(("workers", "load"), [(1, 0.7), (3, 2.0), (3, 2.4), (8, 1.0), (20, 17.5)])
def test_the_tail_is_that_of_the_markov_chain(workers, load):
    assert plain.late_probability(workers, load, 2.5) == pytest.approx(by_markov_chain(workers, load, 2.5), rel=1e-9)


@pytest.mark.parametrize(("workers", "load"), [(1, 1e-9), (2, 1.5), (300, 200), (10**6, 999_000), (10**6, 999_999.5)])
def test_erlang_c_holds_to_a_million_workers(workers, load):
    assert plain.waiting_probability(workers, load) == pytest.approx(by_recurrence(workers, load), rel=1e-8)


def test_a_slack_of_thousands_of_service_times_does_not_overflow():
    assert plain.late_probability(1, 0.999, 5000.0) == pytest.approx(np.exp(-5))
    assert plain.late_probability(2, 2.0, 3.0) == 1


@pytest.mark.parametrize(("x64", "tolerance"), [(True, 3e-8), (False, 1e-3)])
def test_the_jax_form_agrees_with_the_plain_one(x64, tolerance):
    workers, load, time = spread_of_queues()
    with jax.enable_x64(x64):
        found = np.asarray(jax.jit(erlang.delayed_late)(workers, load, time))
    expected = plain.delayed_late(workers, load, time)
    error = abs(found - expected) / (expected + 1e-25)
    assert error.max() < tolerance and error[workers < 1000].max() < min(tolerance, 5e-5)


def test_ample_workers_meet_the_target():
    random = np.random.default_rng(1)
    load, margin = 10 ** random.uniform(-4, 6, 20_000), 10 ** random.uniform(-14, 2, 20_000)
    workers = np.ceil(np.asarray(jax.jit(erlang.ample_workers)(load, margin), float))
    for idle_time in (0.01, 0.7, 4.6, 20):
        assert (plain.delayed_late(workers, load, idle_time + margin) <= np.exp(-idle_time) * -np.expm1(-margin)).all()


def test_simulated_queues_agree_with_theory():
    workers, load, deadline = np.array([[1, 4, 16], [0.5, 3, 14], [4, 3.5, 5]])
    late, response, events = simulate_queues(workers, load, deadline, Settings(confidence=0.999))
    for (_, low, high), expected in (
        (late, plain.late_probability(workers, load, deadline)),
        (response, plain.mean_response(workers, load)),
    ):
        assert ((low <= expected) & (expected <= high) & (high - low < 0.4 * expected)).all()
    assert events > 3 * 16 * 2 * 20_000


def test_fixed_service_times_give_the_wait_of_pollaczek_and_khinchine():
    one = np.ones(1)
    _, low, high = simulate_queues(one, 0.6 * one, one, Settings(service="deterministic", confidence=0.999)).response
    assert low[0] <= 1 + 0.6 / (2 * 0.4) <= high[0] < low[0] + 0.1

"""The JAX formulas against the checker's NumPy ones, which other tests hold to Markov chains."""

import jax
import numpy as np
import pytest

import jaxplace
from jaxplace.queueing import tables
from jaxplace.queueing.capacity import Capacity
from jaxplace.queueing.measures import measure
from jaxplace.queueing.servers import Servers

PAPER = {"service_rate": 50, "think_time": 0.48, "time_per_distance": 0.02, "min_throughput": 1.7}
PAPER |= {"delay": 0.16, "max_late_probability": 0.1}


def random_servers(seed, count, processors=1, largest=6):
    """Sets whose targets bind in turn, from one client to about 10^`largest`."""
    random = np.random.default_rng(seed)
    think = 10 ** random.uniform(-1, 1, count)
    rate = 10 ** random.uniform(0, largest, count) / think / processors
    throughput = random.uniform(0.3, 1, count) / (think + 1 / rate) * (random.random(count) > 0.05)
    delay = 10 ** random.uniform(0, 1 + largest / 3, count) / rate
    late = np.minimum(10 ** random.uniform(-6, 0.5, count), 1)
    per_distance = think * random.uniform(0, 0.1, count) * (random.random(count) > 0.05)
    by_class = (each[:, None] for each in (think, throughput, delay, late))
    return Servers(rate, np.full(count, processors), per_distance, *by_class, nearest=1.0)


def test_reference_values():
    with jax.enable_x64():
        found = jaxplace.measures(
            [12, 23, 5000], service_rate=[10, 50, 1000], think_time=[1, 0.5, 5], delay=[0.6, 0.16, 0.1]
        )
    expected = [
        [0.733550676296, 1.752559252765, 0.197760128344],
        [0.182257487918, 0.088497464460, 0.159256769557],
        [0.880260811555, 0.806177256272, 0.988800641721],
    ]
    np.testing.assert_allclose(found, expected, rtol=1e-10)
    distances = np.array([0, 1, 2, 3, 4, 5, np.inf])
    assert jaxplace.capacity(distances, **PAPER).tolist() == [23, 23, 22, 18, 9, 0, 0]
    assert jaxplace.capacity(distances, **PAPER, capacity_rule="paper").tolist() == [23, 23, 23, 19, 9, 0, 0]


@pytest.mark.parametrize("processors", [1, 3, 200])
@pytest.mark.parametrize("wide", [True, False])
def test_measures_equal_the_checkers(processors, wide):
    random = np.random.default_rng(processors)
    clients = np.round(10 ** random.uniform(0, 6, 3000))
    near_full = np.maximum(1 + random.normal(size=3000) * 3 / np.sqrt(clients), 0)
    think = np.float32(
        clients / processors * np.where(random.random(3000) < 0.5, near_full, 10 ** random.normal(size=3000))
    )
    typical = np.maximum(clients / processors - think, 0) + np.sqrt(clients) / processors * random.random(3000) + 1
    think, delay = think.astype(float), np.float32(typical * np.exp(0.3 * random.normal(size=3000))).astype(float)
    throughput, late = measure(think, think[:, None], clients[:, None].astype(int) - 1, delay, processors)
    with jax.enable_x64(wide):
        found = jaxplace.measures(clients, service_rate=1, think_time=think, delay=delay, processors=processors)
    error = 1e-9 if wide else 1e-4
    np.testing.assert_allclose(found.throughput, throughput, rtol=error)
    np.testing.assert_allclose(found.utilisation, throughput * clients / processors, rtol=error)
    # The checker leaves out terms that are far too small to matter.
    np.testing.assert_allclose(found.late_probability, late, rtol=error, atol=1e-30 if wide else error)


@pytest.mark.parametrize("processors", [1, 3])
def test_gradients_equal_differences(processors):
    def every(point):
        clients, rate, think, delay = point
        found = jaxplace.measures(clients, service_rate=rate, think_time=think, delay=delay, processors=processors)
        return jax.numpy.stack(found)

    with jax.enable_x64():
        points = np.array([[12.0, 10, 1, 0.6], [5000, 1000 / processors, 5, 0.1], [40, 5, 0.1, 2], [2.5, 10, 9, 0.2]])
        slopes = jax.jit(jax.vmap(jax.jacrev(every)))(points)
        steps = 1e-6 * points[:, :, None] * np.eye(4)[None]
        above, below = (np.array(every((points[:, None] + sign * steps).T)) for sign in (1, -1))
    differences = (above - below).transpose(2, 0, 1) / (2e-6 * points[:, None])
    np.testing.assert_allclose(slopes, differences, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("processors", [1, 3])
@pytest.mark.parametrize("rule", ["guaranteed", "paper"])
def test_capacities_equal_the_checkers(processors, rule):
    servers, kinds = random_servers(1, 100, processors), np.arange(100)
    distances = np.r_[0:30:1.3, np.inf]
    expected = Capacity(servers, rule)(kinds[:, None], distances[None])
    assert len(np.unique(expected)) > 100
    np.testing.assert_array_equal(tables.capacities(servers, rule, kinds[:, None], distances[None]), expected)
    targets = {key: value[:, None] for key, value in tables.targets_of(servers, kinds)._asdict().items()}
    with jax.enable_x64():
        found = jaxplace.capacity(distances, **targets, processors=processors, capacity_rule=rule)
    np.testing.assert_array_equal(found, expected)


def test_capacity_under_jit_and_vmap_in_32_bits():
    servers, kinds, distances = random_servers(2, 200), np.arange(200), np.arange(8.0)
    expected = Capacity(servers, "guaranteed")(kinds[:, None], distances[None])
    mapped = jax.jit(jax.vmap(lambda targets: jaxplace.capacity(distances, **targets._asdict())))
    np.testing.assert_allclose(mapped(tables.targets_of(servers, kinds)), expected, rtol=1e-4, atol=1)


def test_traced_capacities_are_exact_in_32_bit_mode():
    servers = random_servers(3, 1)
    wanted = np.float32(np.linspace(0.2, 1, 40) / servers.think_time[0, 0])
    fixed = tables.targets_of(servers, np.array([0]))._replace(max_late_probability=np.ones(1))

    def under(throughput):
        return tables.traced_capacities(np.arange(5.0), fixed._replace(min_throughput=throughput), "guaranteed", 1)

    found = jax.jit(jax.vmap(jax.vmap(under)))(wanted.reshape(5, 8)).reshape(40, 5)
    with jax.enable_x64():
        expected = jaxplace.capacity(np.arange(5.0), **fixed._replace(min_throughput=wanted[:, None])._asdict())
    np.testing.assert_array_equal(found, expected)


def test_a_target_that_is_met_exactly_counts():
    keys = PAPER | {"min_throughput": 1 / 0.52, "max_late_probability": 1}
    assert jaxplace.capacity(np.array([1, 1.001]), **keys).tolist() == [1, 0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"service_rate": 0}, "service_rate: should be a finite number above 0, not 0"),
        ({"delay": [1, 2]}, r"delay: its shape \[2\] does not broadcast to \[3\]"),
        ({"processors": 1.5}, "processors: should be one whole number"),
        ({"capacity_rule": "papre"}, "did you mean 'paper'"),
        ({"think_time": "slow"}, "think_time: should be a number"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(jaxplace.InputError, match=message):
        jaxplace.capacity([1, 2, 3], **PAPER | change)

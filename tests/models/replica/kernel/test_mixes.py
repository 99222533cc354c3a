"""Problem 2, and the lemmas of the paper's section 4."""

import itertools
import math

import jax
import numpy as np
import pytest

from jaxplace.models.replica.kernel.knapsack import cheapest_mix
from jaxplace.models.replica.kernel.mixes import cheapest_mixes
from jaxplace.models.replica.kernel.prices import Steps
from jaxplace.models.replica.solvers.polynomial.hull import concave_price, steps
from tests.models.replica.cases import mix_prices

MOST = 300
LOADS = np.arange(1, MOST + 1)


def catalogue(seed):
    """A third have prices in proportion to capacity, and a third a type that is not on offer."""
    random = np.random.default_rng(seed)
    capacity = random.integers(1, [6, 30, 90, 400])
    cost = capacity * 2.0 if seed % 3 == 0 else capacity ** random.uniform(0.6, 1, 4) * 7
    if seed % 3 == 1:
        cost[random.integers(4)] = np.inf
    return capacity, cost


@pytest.mark.parametrize("epsilon", [0, 0.02, 0.5])
def test_every_load_gets_a_mix_within_the_factor(epsilon):
    for capacity, cost in map(catalogue, range(30)):
        mixes, best = cheapest_mixes(capacity, cost, MOST, epsilon), mix_prices(capacity, cost, MOST)[1:]
        counts, prices = np.array([mixes.servers(y) for y in LOADS]), np.array([mixes.price(y) for y in LOADS])
        assert np.all(counts @ capacity >= LOADS) and counts @ np.nan_to_num(cost) == pytest.approx(prices)
        assert np.all(best <= prices + 1e-9) and np.all(prices <= (1 + epsilon) * best + 1e-9)
        assert np.all(np.diff(prices) >= 0)


@pytest.mark.parametrize("epsilon", [0.02, 0.5])
def test_lemmas_4_and_5_few_steps_stay_close_to_the_price(epsilon):
    for capacity, cost in map(catalogue, range(15)):
        mixes, best = cheapest_mixes(capacity, cost, MOST, epsilon), mix_prices(capacity, cost, MOST)[1:]
        starts, heights = steps(mixes, MOST, epsilon)
        step, price = np.array(heights)[np.searchsorted(starts, LOADS, "right") - 1], list(map(mixes.price, LOADS))
        assert np.all(step <= price) and np.all(price <= (1 + epsilon) * step + 1e-9)
        assert np.all(best <= (1 + epsilon) * step + 1e-9) and np.all(step <= (1 + epsilon) * best + 1e-9)
        assert len(starts) <= 1 + math.log(price[-1] / price[0], 1 + epsilon) + 1e-9


@pytest.mark.parametrize("epsilon", [0.001, 0.1])
def test_lemma_3_the_hull_is_concave_and_at_most_twice_the_price(epsilon):
    for capacity, cost in map(catalogue, range(15)):
        intercept, slope = concave_price(cheapest_mixes(capacity, cost, MOST, epsilon), MOST, epsilon)
        hull, best = (intercept + np.outer(LOADS, slope)).min(axis=1), mix_prices(capacity, cost, MOST)[1:]
        assert np.all(np.diff(np.r_[0, hull], 2) <= 1e-9) and np.all(np.diff(hull) >= -1e-9)
        assert np.all(best <= hull + 1e-9) and np.all(hull <= 2 * (1 + epsilon) ** 2 * best + 1e-9)


@pytest.mark.parametrize("room", [2, 5])
def test_a_merged_list_brackets_the_price_and_the_search_finds_it(room):
    merged = 0
    for capacity, cost in map(catalogue, range(30)):
        mixes, best = cheapest_mixes(capacity, cost, MOST, room=room), mix_prices(capacity, cost, MOST)
        merged += mixes.least_cost is not None
        assert len(mixes.cost) <= room
        for load in LOADS[::13]:
            assert mixes.from_below().price(load) - 1e-9 <= best[load] <= mixes.price(load) + 1e-9
            counts = cheapest_mix(capacity, cost, load, mixes.servers(load))
            assert counts @ capacity >= load and counts @ np.nan_to_num(cost) == pytest.approx(best[load])
    assert merged > 5


@pytest.mark.parametrize("power", [0.9, 0.999, 1, 1.05])
def test_three_large_capacities_against_every_count(power):
    random = np.random.default_rng(0)
    capacity = np.array([random.integers(2, 50), *random.integers(10**5, 10**7, 2)])
    cost, most = capacity**power * 3.0, 10**8
    mixes = cheapest_mixes(capacity, cost, most)
    second, third = np.ix_(*(np.arange(most // size + 2) for size in capacity[1:]))
    for load in random.integers(most, size=10):
        first = -(-np.maximum(load - second * capacity[1] - third * capacity[2], 0) // capacity[0])
        best = (first * cost[0] + second * cost[1] + third * cost[2]).min()
        assert 0.95 * best <= mixes.from_below().price(load) <= best * (1 + 1e-12)
        assert cheapest_mix(capacity, cost, load, mixes.servers(load)) @ cost == pytest.approx(best, rel=1e-11)


def test_awkward_capacities_can_be_approximated():
    capacity = np.array([1, 1009, 1_000_003, 10**9 + 7])
    mixes = cheapest_mixes(capacity, capacity**0.99, 1e12, 0.1)
    for size in capacity:
        assert mixes.servers(size) @ capacity >= size and mixes.price(size) <= 1.1 * size**0.99


def test_compiled_laps_are_exact_for_every_capacity():
    capacity = np.r_[np.arange(1.0, 2000), np.random.default_rng(0).integers(1, 10**11, 49)]
    steps = Steps(np.zeros((8, 2048)), np.zeros((8, 2048)), capacity[None], np.ones((1, 2048)))
    with jax.enable_x64():
        for count, extra in itertools.product([1, 3, 997], [-1, 0, 1]):
            load = count * capacity + extra
            within, reaching = jax.device_get(jax.jit(Steps.laps)(steps, load))
            assert (within == load // capacity).all() and (reaching == -(-load // capacity)).all()

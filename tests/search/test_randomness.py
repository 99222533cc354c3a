import jax
import numpy as np
from scipy import stats

from jaxplace.compute.randomness import below, bits, chance, derive, uniform

SHAPE = (64, 1024)


def test_uniform_draws_are_uniform_and_strictly_inside():
    draws = np.asarray(uniform(derive(0), SHAPE)).ravel()
    assert draws.min() > 0 and draws.max() < 1
    assert stats.kstest(draws, "uniform").pvalue > 1e-3


def test_neighbouring_places_seeds_and_counters_are_uncorrelated():
    keys = derive(0, 0), derive(0, 1), derive(1, 0), derive(0, 0, 0)
    series = [np.asarray(uniform(key, SHAPE)).ravel() for key in keys]
    series += [np.roll(series[0], 1), np.roll(series[0], SHAPE[1])]
    assert np.abs(np.corrcoef(series) - np.eye(len(series))).max() < 0.02


def test_every_bit_is_fair():
    draws = np.asarray(bits(derive(2**32 - 1), SHAPE))
    assert all(abs(((draws >> bit) & 1).mean() - 0.5) < 0.01 for bit in range(32))


def test_below_covers_its_range_evenly():
    counts = np.bincount(np.asarray(below(derive(3), 7, SHAPE)).ravel())
    assert len(counts) == 7 and stats.chisquare(counts).pvalue > 1e-3


def test_chance_keeps_its_ends_exactly():
    never, some, always = (np.asarray(chance(derive(4), rate, SHAPE)).mean() for rate in (0.0, 0.1, 1.0))
    assert (never, always) == (0, 1) and abs(some - 0.1) < 0.005


def test_vmap_changes_no_draw():
    together = jax.jit(jax.vmap(lambda seed: bits(derive(seed, 5), SHAPE)))(np.arange(3, dtype=np.uint32))
    np.testing.assert_array_equal(together[2], bits(derive(2, 5), SHAPE))

from functools import partial

import jax
import numpy as np
import pytest

from jaxplace.models.proxy.kernel import ascent, scoring, shortlist, swaps
from jaxplace.models.proxy.kernel.instance import reduce
from jaxplace.models.proxy.solvers import exhaustive, genetic
from jaxplace.search.run import Run
from tests.models.proxy.cases import scattered

PLATFORMS = ("cuda", "tpu")


def lowers(function, *arguments):
    return jax.export.export(function, platforms=PLATFORMS)(*arguments).platforms == PLATFORMS


def test_scoring_lowers_for_accelerators():
    problem = scattered(0, 60, sites=20)
    assert lowers(jax.jit(scoring.score), np.zeros((100, 60), bool), scoring.tables(problem))
    data = jax.device_put(genetic.plan(problem, genetic.Settings(), Run()).data)
    assert lowers(jax.jit(lambda genes: genetic._operators(data).fitness(genes)[0]), np.zeros((20, 8), np.int32))


@pytest.mark.parametrize("depth", [8, 64])
def test_search_lowers_for_accelerators(depth):
    problem = scattered(0, 60, sites=8)
    instance = reduce(problem, problem.cost)
    built, ones = shortlist.build(instance, np.arange(60), 64, depth, 1e4), np.ones(64)
    with jax.enable_x64():
        assert lowers(jax.jit(swaps.descend.__wrapped__), built, np.arange(16, dtype=np.int32), False, 5)
        ascend = jax.jit(partial(ascent.ascend.__wrapped__, slots=16))
        assert lowers(ascend, built, ones, ones, np.zeros(64, np.int8), 8, ascent.Climb(9, 0.1, 0.01, 1e9))
        assert lowers(
            jax.jit(exhaustive.best_rank.__wrapped__),
            instance.costs,
            ones[:60],
            ones[:60],
            np.ones((16, 60), int),
            2,
            0,
            99,
        )

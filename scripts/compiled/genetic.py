"""The genetic engine: generations of the queue model, whole and by region, and a user's search with two objectives."""

from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np

import jaxplace
from jaxplace.compute.platforms import STEPS_PER_WAIT
from jaxplace.models.queue.solvers import genetic
from jaxplace.search.driver import Chunk
from jaxplace.search.plan import Plan
from jaxplace.search.program import blank, knobs, program
from jaxplace.search.run import Run
from scripts.compiled.program import CONFIGS, Budget, Program


def generations(name: str, plan: object, runs: int, budget: Budget) -> Program:
    assert isinstance(plan, Plan)
    fixed = jax.tree.map(lambda leaf: np.broadcast_to(leaf, (runs, *np.shape(leaf))), (plan.data, knobs(plan, 0)))
    arguments = (*fixed, blank(plan, runs)), Chunk(*np.int32([0, 1, 0]), *np.float32([0, 0]))
    advance = program(plan.operators, plan.places, runs)
    return Program(name, advance, arguments, budget, items=runs * plan.places, item="child", steps=STEPS_PER_WAIT)


def programs() -> Iterator[Program]:
    grid, settings = jaxplace.load(CONFIGS / "queue-11x22.toml"), genetic.Settings(generations=1000)
    plan = genetic.plan(grid, settings, Run())
    yield generations("a generation of 256 genetic runs, 11×22", plan, 256, Budget(20, 4000))
    # So few children share the tables that these count for a third of the traffic.
    yield generations("a generation of one genetic run, 11×22", plan, 1, Budget(20, 7500))
    large = jaxplace.load(
        CONFIGS / "queue-11x22.toml", {"network.grid": [100, 100], "nodes.demand": 8, "nodes.cost": 1}
    )
    yield generations("a generation by region, 100×100", genetic.plan(large, settings, Run()), 4, Budget(48, 300_000))
    own = jaxplace.genetic.Search(_ones_and_leading_zeros, np.zeros((128, 64), bool), objectives=2)
    yield generations("a generation of 64 NSGA-II runs", own.plan(own.settings({})), 64, Budget(100, 48_000))


def _ones_and_leading_zeros(population: jax.Array) -> jax.Array:
    return jnp.stack([-population.sum(1), -population.argmax(1)], 1)

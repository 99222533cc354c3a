"""The queue model's scoring."""

from collections.abc import Iterator
from functools import partial

import jax
import numpy as np

import jaxplace
from jaxplace.models.packed import WORD, Packed
from jaxplace.models.queue.kernel import scoring
from scripts.compiled.program import CONFIGS, Budget, Program

BATCH, SMALL_BATCH = 65_536, 4096


def programs() -> Iterator[Program]:
    grid, network = (jaxplace.load(CONFIGS / f"queue-{name}.toml") for name in ("11x22", "backbone"))
    each = partial(Program, items=BATCH, item="placement")

    def scored(problem: jaxplace.QueueProblem, batch: int = BATCH) -> tuple[object, ...]:
        return jax.ShapeDtypeStruct((batch, len(problem.sites)), bool), scoring.host_tables(problem)

    yield each("evaluate, 11×22", scoring.score, scored(grid), Budget(7, 2200))
    packed = Packed(jax.ShapeDtypeStruct((BATCH // WORD, len(grid.sites)), np.uint32), BATCH)
    yield each("evaluate, 11×22, packed", partial(jaxplace.evaluate, grid), (packed,), Budget(8, 2000))
    step = scoring.host_tables(grid), jax.ShapeDtypeStruct((len(grid.sites), BATCH), np.uint8)
    yield each("a search's scoring step, 11×22", partial(scoring.totals, surcharge=2.0), step, Budget(6, 1650))
    yield each("evaluate, 50-node network", scoring.score, scored(network), Budget(11, 1400))
    far = scored(grid.varied(time_per_distance=0.004), SMALL_BATCH)
    yield each("evaluate, 11×22, long reach", scoring.score, far, Budget(460, 500_000), items=SMALL_BATCH)

    def under_demands(placements: jax.Array, demands: jax.Array) -> object:
        return jax.vmap(lambda demand: jaxplace.evaluate(grid, placements, demand=demand))(demands)

    demands = jax.ShapeDtypeStruct((64, len(grid.clients)), np.uint8)
    yield each("evaluate, 11×22, 64 demands", under_demands, (scored(grid, 1024)[0], demands), Budget(10, 1500))

"""One pass of single flips in a given order, each kept only if it helps. A lane may have its own order."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxplace.compute import programs
from jaxplace.models.queue.kernel.scoring import Tables, totals
from jaxplace.models.queue.solvers.shared.stepping import through
from jaxplace.search.driver import Chunk, drive
from jaxplace.search.run import Run


class Descent(NamedTuple):
    placed: Any  # uint8 [site, lane]
    cost: Any  # float [lane]
    violation: Any  # float [lane]


@programs.jit
def try_flips(tables: Tables, order: jax.Array, state: Descent, chunk: Chunk) -> Descent:
    """Flips site `order[step, lane]` at each step. A negative entry flips nothing."""

    def attempt(step: jax.Array, state: Descent) -> Descent:
        flip = jnp.arange(len(state.placed))[:, None] == order[step][None, :]
        trial = state.placed ^ flip
        cost, _, violation = totals(tables, trial)
        # Closing a site that costs nothing is still a gain; opening one is not.
        closes = state.placed[order[step], jnp.arange(order.shape[1])] > 0
        cheaper = (cost < state.cost) | (closes & (cost == state.cost))
        keep = (violation < state.violation) | ((violation == state.violation) & cheaper)
        return Descent(
            jnp.where(keep[None, :], trial, state.placed),
            jnp.where(keep, cost, state.cost),
            jnp.where(keep, violation, state.violation),
        )

    return through(chunk, attempt, state, tables.form.accelerator)


def descend(tables: Tables, placed: np.ndarray, order: np.ndarray, run: Run) -> tuple[np.ndarray, ...]:
    """Placements [site, lane], costs and violations after trying the sites of `order` [step, lane] in turn.

    Costs and violations are infinite if the run was over before they could be scored.
    """
    # Step 0 flips nothing and so scores the start. A fixed length lets all orders share one compiled program.
    padded = np.full((len(placed) + 1, placed.shape[1]), -1, np.int32)
    padded[1 : len(order) + 1] = order
    unscored = np.full(placed.shape[1], np.inf, np.float32)
    start = jax.device_put(Descent(placed.astype(np.uint8), unscored.astype(tables.cost.dtype), unscored))
    advance = partial(try_flips, tables, jax.device_put(padded))
    state = drive(advance, start, run.phase(), steps=len(order) + 1, observe=lambda *_: False, identity=None)
    return tuple(map(np.asarray, state))

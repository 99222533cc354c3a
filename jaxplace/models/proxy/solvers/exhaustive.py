"""The thesis's exhaustive search: scores every placement, a batch at a time."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxplace.errors import InputError
from jaxplace.models.proxy.kernel.instance import Found, Instance
from jaxplace.models.proxy.problem import ProxyProblem
from jaxplace.models.proxy.solvers.shared import answers
from jaxplace.models.proxy.solvers.shared.additions import completed
from jaxplace.models.result import Answer
from jaxplace.schema import Table
from jaxplace.search.run import Run

MAX_WORK = 5 * 10**11  # placements × their sites × (clients + candidates)
CHUNK_WORK = 10**8
BATCH = 256
HUGE = 2**62


class Settings(Table):
    pass


def solve(problem: ProxyProblem, settings: Settings, run: Run) -> Answer:
    return answers.solve(problem, run, search)


def search(instance: Instance, run: Run, start: np.ndarray | None) -> Found:
    best, size = completed(instance, run), len(instance.fees)
    least, work_each = instance.total(best), sum(instance.costs.shape)
    sizes = [instance.count or 0]
    if instance.count is None:  # counts whose fees alone pass the greedy total need no search
        sizes = list(range(1, 1 + int((instance.constant + np.cumsum(np.sort(instance.fees)) < least).sum())))
    placements = work = done = 0
    for count in sizes:
        placements, work = placements + math.comb(size, count), work + math.comb(size, count) * count * work_each
        if work > MAX_WORK:
            cause = f"exhaustive search would score over 10^{int(math.log10(placements))} placements; use exact or auto"
            raise InputError(cause, "solver.name")
    with jax.enable_x64():
        data = jax.device_put((instance.costs, instance.fallback, instance.fees))
        for count in sizes:
            binomials, last = _binomials(size, count), math.comb(size, count)
            step = BATCH * max(1, CHUNK_WORK // (BATCH * count * work_each))
            for first in range(0, last, step):
                run.report(least if least < instance.penalty else None, fraction=done / placements)
                if run.over:
                    return Found(best, reason=f"stopped after {done:,} of {placements:,} placements")
                rank = int(best_rank(*data, binomials, count, first, min(first + step, last)))
                chosen, done = _placement(binomials, count, rank), done + min(step, last - first)
                if (total := instance.total(chosen)) < least:
                    best, least = chosen, total
    return Found(best, least, True, f"scored all {placements:,} placements")


def _binomials(size: int, count: int) -> np.ndarray:
    """Int64 [k, site]: C(site, k), for k up to `count` and a little over, so that near counts share a program."""
    table = np.ones((count // 16 * 16 + 16, size))
    for k in range(1, len(table)):
        table[k] = np.minimum(np.r_[0, np.cumsum(table[k - 1, :-1])], HUGE)
    return table.astype(np.int64)


def _placement(binomials: np.ndarray, count: int, rank: int) -> np.ndarray:
    """The placement of this rank in the combinatorial number system."""
    chosen = np.zeros(count, int)
    for k in range(count, 0, -1):
        chosen[k - 1] = (binomials[k] <= rank).sum() - 1
        rank -= binomials[k, chosen[k - 1]]
    return chosen


@jax.jit
def best_rank(costs: Any, fallback: Any, fees: Any, binomials: Any, count: Any, first: Any, stop: Any) -> jax.Array:
    """The rank of the cheapest placement from `first` to `stop` - 1."""

    def open_next(taken: Any, carry: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        (rest, paid, spent), row = carry, binomials[count - taken]
        sites = (row[:, None] <= rest[None]).sum(axis=0) - 1
        return rest - row[sites], jnp.minimum(paid, costs[sites]), spent + fees[sites]

    def score_batch(batch: Any, best: tuple[Any, Any]) -> tuple[Any, Any]:
        ranks = jnp.minimum(first + batch * BATCH + jnp.arange(BATCH), stop - 1)
        nothing_open = ranks, jnp.tile(fallback, (BATCH, 1)), jnp.zeros(BATCH)
        _, paid, spent = jax.lax.fori_loop(0, count, open_next, nothing_open)
        totals = paid.sum(axis=1) + spent
        return jnp.minimum(best[0], totals.min()), jnp.where(totals.min() < best[0], ranks[totals.argmin()], best[1])

    return jax.lax.fori_loop(0, (stop - first + BATCH - 1) // BATCH, score_batch, (jnp.inf, first))[1]

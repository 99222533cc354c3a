"""The thesis's exhaustive search: scores every placement, a batch at a time."""

import math
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxplace.compute import programs
from jaxplace.compute.platforms import platform
from jaxplace.errors import InputError
from jaxplace.models.proxy.kernel.instance import Found, Instance
from jaxplace.models.proxy.problem import ProxyProblem
from jaxplace.models.proxy.solvers.exact import EFFORT
from jaxplace.models.proxy.solvers.shared import answers, enumeration
from jaxplace.models.proxy.solvers.shared.additions import completed
from jaxplace.models.proxy.solvers.shared.distances import in_time
from jaxplace.models.proxy.solvers.shared.planning import answers as planning
from jaxplace.models.proxy.solvers.shared.planning import curves
from jaxplace.models.result import Answer
from jaxplace.schema import Table
from jaxplace.search.run import Run

MAX_WORK = 5 * 10**11  # placements × their sites × (clients + candidates)
CHUNK_WORK = 10**8
BATCH = 256


class Settings(Table):
    pass


def solve(problem: ProxyProblem, settings: Settings, run: Run) -> Answer:
    curves.refuse_front(problem, "exhaustive")
    if not problem.settings.planning_keys:
        return in_time(problem, run, partial(answers.solve, search=search))
    return in_time(problem, run, partial(planning.solve, effort=EFFORT, shortcut=_under_plans))


def _under_plans(problem: ProxyProblem, run: Run) -> Answer:
    if enumeration.work(problem) > MAX_WORK // 10:
        raise InputError("there are too many placements for exhaustive search; use exact or auto", "solver.name")
    return enumeration.best_of_all(problem, run)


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
    device = platform()
    lanes = device.width(BATCH, elements=work_each // 4, bytes_each=32 * work_each)
    with jax.enable_x64():
        data = jax.device_put((instance.costs, instance.fallback, instance.fees))
        for count in sizes:
            binomials, last = enumeration.binomials(size, count), math.comb(size, count)
            step = lanes if device.accelerator else lanes * max(1, CHUNK_WORK // (lanes * count * work_each))
            shape = {"lanes": lanes, "slots": count * device.accelerator}
            for first in range(0, last, step):
                run.report(least if least < instance.penalty else None, fraction=done / placements)
                if run.over:
                    return Found(best, reason=f"stopped after {done:,} of {placements:,} placements")
                rank = int(best_rank(*data, binomials, count, first, min(first + step, last), **shape))
                chosen, done = enumeration.placement(binomials, count, rank), done + min(step, last - first)
                if (total := instance.total(chosen)) < least:
                    best, least = chosen, total
    return Found(best, least, True, f"scored all {placements:,} placements")


@programs.jit(static_argnames=("lanes", "slots"))
def best_rank(
    costs: Any,
    fallback: Any,
    fees: Any,
    binomials: Any,
    count: Any,
    first: Any,
    stop: Any,
    lanes: int = BATCH,
    slots: int = 0,
) -> jax.Array:
    """The rank of the cheapest placement from `first` to `stop` - 1.

    An accelerator gives the count again as `slots`, and takes one batch, so that no loop waits for the host.
    """

    def open_next(taken: Any, carry: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        (rest, paid, spent), row = carry, binomials[count - taken]
        sites = (row[:, None] <= rest[None]).sum(axis=0) - 1
        return rest - row[sites], jnp.minimum(paid, costs[sites]), spent + fees[sites]

    def score_batch(batch: Any, best: tuple[Any, Any]) -> tuple[Any, Any]:
        ranks = jnp.minimum(first + batch * lanes + jnp.arange(lanes), stop - 1)
        nothing_open = ranks, jnp.tile(fallback, (lanes, 1)), jnp.zeros(lanes)
        _, paid, spent = jax.lax.fori_loop(0, slots or count, open_next, nothing_open)
        totals = paid.sum(axis=1) + spent
        return jnp.minimum(best[0], totals.min()), jnp.where(totals.min() < best[0], ranks[totals.argmin()], best[1])

    return jax.lax.fori_loop(0, 1 if slots else (stop - first + lanes - 1) // lanes, score_batch, (jnp.inf, first))[1]

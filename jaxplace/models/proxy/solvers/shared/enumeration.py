"""Scores every placement under a planner's objective and rules, a batch at a time."""

import math
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxplace.compute import programs
from jaxplace.compute.platforms import platform
from jaxplace.compute.shapes import padded
from jaxplace.models.proxy.kernel.outcomes import Roster, Verdict
from jaxplace.models.proxy.kernel.task import Task
from jaxplace.models.proxy.problem import ProxyProblem
from jaxplace.models.result import Answer
from jaxplace.search.run import Run

HUGE = 2**62
BATCH_WORK = 2**20  # placements × clients
EQUAL = 1e-12  # relative


def binomials(size: int, count: int) -> np.ndarray:
    """Int64 [k, site]: C(site, k), for k up to `count` and a little over, so that near counts share a program."""
    table = np.ones((count // 16 * 16 + 16, size))
    for k in range(1, len(table)):
        table[k] = np.minimum(np.r_[0, np.cumsum(table[k - 1, :-1])], HUGE)
    return table.astype(np.int64)


def placement(table: np.ndarray, count: int, rank: int) -> np.ndarray:
    """The placement of this rank in the combinatorial number system."""
    chosen = np.zeros(count, int)
    for k in range(count, 0, -1):
        chosen[k - 1] = (table[k] <= rank).sum() - 1
        rank -= table[k, chosen[k - 1]]
    return chosen


def counts(problem: ProxyProblem) -> tuple[int, range]:
    """How many free candidates there are, and how many of them may open."""
    required = int(problem.required.sum())
    free = int(problem.candidates.sum()) - required
    return free, range(free + 1) if problem.count is None else range(
        problem.count - required, problem.count - required + 1
    )


def work(problem: ProxyProblem) -> int:
    """Placements × their sites × clients, or at least HUGE."""
    (free, sizes), clients = counts(problem), int((problem.demand > 0).sum())
    passes = 64 if problem.settings.percentile not in (None, 1) else 4
    placements = HUGE if len(sizes) > 62 else sum(math.comb(free, size) for size in sizes)
    return placements * (sizes[-1] + passes) * (clients + free)


def best_of_all(problem: ProxyProblem, run: Run) -> Answer:
    """The least objective, and then the least total distance."""
    task, (free, sizes) = Task.of(problem), counts(problem)
    host = Roster.of(problem, task, np.float64, "exhaustive")
    table, total = binomials(max(free, 1), sizes[-1]), sum(math.comb(free, size) for size in sizes)
    clients, slots = max(len(task.demand), free, 1), padded(sizes[-1], sizes_per_doubling=2, least=4)
    lanes = platform().width(max(16, min(BATCH_WORK // clients, 1024)), elements=clients, bytes_each=64 * clients)
    best, chosen, done = (np.inf, np.inf), None, 0
    with jax.enable_x64():
        roster = jax.device_put(host)
        for size in sizes:
            for first in range(0, last := math.comb(free, size), lanes):
                if run.over and chosen is not None:
                    return _answer(problem, task, chosen, f"stopped after {done:,} of {total:,} placements", False)
                if run.over and done:
                    return Answer(None, reason=f"none of the first {done:,} of {total:,} placements is feasible")
                ranks = np.minimum(np.arange(first, first + lanes), last - 1)
                objective, violation, travel = jax.device_get(score_ranks(roster, table, size, ranks, slots=slots))
                objective = np.where(violation == 0, objective, np.inf)
                least = min(objective.min(), best[0])
                lane = np.where(objective <= least * (1 + EQUAL), travel, np.inf).argmin()
                tied = objective[lane] <= least * (1 + EQUAL) and travel[lane] < best[1] * (1 - EQUAL)
                if least < np.inf and (least * (1 + EQUAL) < best[0] or tied):
                    best, chosen = (objective[lane], travel[lane]), placement(table, size, ranks[lane])
                done += min(lanes, last - first)
                run.report(best[0], fraction=done / total)
    answer = _answer(problem, task, chosen, f"scored all {total:,} placements", True)
    return replace(answer, reason="") if chosen is None else answer


def _answer(problem: ProxyProblem, task: Task, chosen: np.ndarray | None, reason: str, proven: bool) -> Answer:
    opened = problem.required.copy()
    opened[task.sites[chosen if chosen is not None else []]] = True
    return Answer(None if chosen is None else problem.site_names(opened), proven=proven, reason=reason)


@programs.jit(static_argnames="slots")
def score_ranks(roster: Roster, table: Any, count: Any, ranks: Any, slots: int) -> Verdict:
    def pick_next(rest: jax.Array, slot: jax.Array) -> tuple[jax.Array, jax.Array]:
        row = table[jnp.maximum(count - slot, 0)]
        sites = (row[:, None] <= rest[None]).sum(axis=0, dtype=jnp.int32) - 1
        return rest - row[sites], jnp.where(slot < count, sites, len(roster.fees) - 1)

    return roster.verdict(jax.lax.scan(pick_next, ranks, jnp.arange(slots))[1])

"""Scores every placement that could beat the best so far, from the fewest sites up.

The kernel runs in float64 and gives each limit the benefit of the doubt, so it never prices a plan above the checker.
Whatever it prices below the best goes to the checker, whose cost alone is believed.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxplace.compute import devices
from jaxplace.compute.shapes import padded
from jaxplace.models.result import Answer
from jaxplace.models.service.kernel import fleet
from jaxplace.models.service.kernel.tables import Tables, host_tables
from jaxplace.models.service.problem import ServiceProblem
from jaxplace.models.service.solvers.shared.bound import floors
from jaxplace.models.service.solvers.shared.incumbent import Incumbent

TOLERANCE = 1e-9  # relative; a plan that is no cheaper than this does not count as better
WORK_A_CALL = 2**19  # clients routed on each device
FEW = 2**13  # placements, for which the calls are kept small
MOST = 2**62


class Family(NamedTuple):
    """The placements with so many free sites from each of two pools, numbered in the combinatorial number system."""

    binomials: Any  # int64 [slot, site]: C(site, how many of its pool this slot and the later ones hold)
    sites: Any  # int32 [slot, site]: its pool, or one site throughout
    second: Any  # bool [slot]: whether it draws from the second pool
    firsts: Any  # the ways to choose from the first pool
    size: Any


def count_below(problem: ServiceProblem, cost: float) -> int:
    """At most so many placements are scored, once a plan of this cost is known. Counting stops at `MOST`."""
    total = 0
    for _, pools, counts in _families(problem, floors(problem) < cost * (1 - TOLERANCE)):
        total += math.prod(map(math.comb, map(len, pools), counts))
        if total >= MOST:
            return MOST
    return total


def prove(incumbent: Incumbent) -> Answer:
    """The optimum; or, if time runs out, the best so far and the floor of what is left."""
    problem, run = incumbent.problem, incumbent.run
    floor, total, done = floors(problem), count_below(problem, incumbent.cost), 0
    wanted = floor < incumbent.cost * (1 - TOLERANCE)
    width = min(padded(int(np.flatnonzero(wanted).max(initial=1))), len(floor) - 1)
    nearest = math.inf, np.zeros(0, int)
    with jax.enable_x64(True):
        doubt = np.float64(1e-11)
        tables = replace(host_tables(problem), rounding=doubt, load_rounding=doubt, leniency=np.float64(1e-6))
        tables = jax.device_put(tables)
        lanes, count = fleet.lanes_for(tables, width, 64), len(devices.local_devices())
        turns = max(1, WORK_A_CALL // (lanes * (tables.demands.size + width))) if total > FEW else 1
        offsets = np.arange(count * turns * lanes).reshape(count * turns, lanes)
        program = devices.spread(score_family, count * turns, threads=False)
        for size, pools, counts in _families(problem, wanted):
            family = _family(problem, pools, counts, width)
            for first in range(0, int(family.size), offsets.size):
                if floor[size] >= incumbent.cost * (1 - TOLERANCE):
                    break
                if run.over:
                    reason = f"the time limit passed after {done:,} of at most {total:,} placements"
                    return incumbent.answer(reason, min(float(floor[size:].min()), incumbent.cost))
                slots, cost, violation = jax.device_get(program(first + offsets, tables, family))
                real = min(offsets.size, family.size - first)
                cost, violation = np.ravel(cost)[:real], np.ravel(violation)[:real]
                hopeful = np.flatnonzero((violation == 0) & (cost < incumbent.cost * (1 - TOLERANCE)))
                for row in hopeful[np.argsort(cost[hopeful], kind="stable")]:
                    if cost[row] < incumbent.cost * (1 - TOLERANCE):
                        incumbent.offer(np.reshape(slots, (-1, width))[row])
                if incumbent.chosen is None and violation.min() < nearest[0]:
                    nearest = violation.min(), np.reshape(slots, (-1, width))[violation.argmin()]
                done += real
                run.report(fraction=done / total)
    if incumbent.chosen is None and len(nearest[1]):
        incumbent.offer(nearest[1])
    return incumbent.answer(f"scored all {done:,} placements that could be cheaper", proven=True)


def score_family(numbers: jax.Array, tables: Tables, family: Family) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The slots, costs and violations of int64 [turn, lane] members. Numbers past the last stand for the last."""

    def pick(left: jax.Array, slot: tuple[jax.Array, ...]) -> tuple[jax.Array, jax.Array]:
        binomials, sites, second = slot
        own = jnp.where(second, left[0], left[1])
        place = jnp.searchsorted(binomials, own, side="right", method=method) - 1
        return left - jnp.stack([second, ~second])[:, None] * binomials[place][None], sites[place]

    def score(slots: jax.Array) -> tuple[jax.Array, jax.Array]:
        cost, _, violation = fleet.score(tables, slots)
        return cost, violation

    method = "compare_all" if tables.empty <= 32 else "scan_unrolled"
    left = jnp.stack(jnp.divmod(jnp.minimum(numbers.ravel(), family.size - 1), family.firsts))
    slots = lax.scan(pick, left, family[:3])[1].T.reshape(*numbers.shape, -1)
    cost, violation = lax.map(score, slots)
    return slots, cost, violation


def _families(problem: ServiceProblem, wanted: np.ndarray) -> Iterator[tuple[int, list[np.ndarray], tuple[int, int]]]:
    """For each wanted count of sites, the pools of new and other sites, and each way to share the count among them."""
    required, most = problem.required[problem.candidates], problem.settings.max_new
    new = ~problem.existing[problem.candidates] & (most is not None)
    pools, room = (
        [np.flatnonzero(~required & new), np.flatnonzero(~required & ~new)],
        (most or 0) - (required & new).sum(),
    )
    for size in np.flatnonzero(wanted).tolist():
        free = size - int(required.sum())
        for count in range(max(0, free - len(pools[1])), min(free, room, len(pools[0])) + 1):
            yield size, pools, (count, free - count)


def _family(problem: ServiceProblem, pools: list[np.ndarray], counts: tuple[int, int], width: int) -> Family:
    required, empty = np.flatnonzero(problem.required[problem.candidates]), int(problem.candidates.sum())
    binomials, sites = np.full((width, empty), MOST), np.full((width, empty), empty, np.int32)
    binomials[:, 0], second, slot = 0, np.zeros(width, bool), len(required)
    sites[:slot, 0] = required
    for number, (pool, count) in enumerate(zip(pools, counts, strict=True)):
        for left in range(count, 0, -1):
            binomials[slot, : len(pool)] = [min(math.comb(place, left), MOST) for place in range(len(pool))]
            sites[slot, : len(pool)], second[slot], slot = pool, number == 1, slot + 1
    firsts, seconds = map(math.comb, map(len, pools), counts)
    return Family(binomials, sites, second, np.int64(firsts), np.int64(firsts * seconds))

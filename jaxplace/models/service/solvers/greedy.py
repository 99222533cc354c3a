"""Takes the best opening, closing or short move of a site, until none helps."""

from typing import Any

import jax
import numpy as np

from jaxplace.compute import devices
from jaxplace.compute.shapes import padded
from jaxplace.models.result import Answer, Scores
from jaxplace.models.service.kernel import fleet
from jaxplace.models.service.kernel.moves import Geography, geography
from jaxplace.models.service.kernel.tables import Tables, host_tables
from jaxplace.models.service.problem import ServiceProblem
from jaxplace.models.service.solvers.shared.incumbent import Incumbent, rounded_up
from jaxplace.models.service.solvers.shared.start import first_plan, in_slots, settled
from jaxplace.schema import Table
from jaxplace.search.run import Run

NEARBY = 12  # sites that an open one may move to
TURNS = 8  # in one call


class Settings(Table):
    """It has none."""


def solve(problem: ServiceProblem, settings: Settings, run: Run) -> Answer:
    if answer := settled(problem):
        return answer
    incumbent, tables = Incumbent(problem, run), host_tables(problem)
    chosen, places, tables = first_plan(incumbent), geography(problem, tables), jax.device_put(tables)
    path, standing = [], (np.inf, np.inf)
    while not run.over:
        width = min(padded(len(chosen) + len(chosen) // 8 + 1, sizes_per_doubling=1, least=32), tables.empty + 1)
        slots = in_slots(chosen, width, tables.empty)
        slot, site = _changes(places, chosen, tables.empty)
        violation, cost = _scores(tables, slots, slot[:, None], site[:, None], run)
        order = np.lexsort((cost, violation))
        if not (violation[order[0]], cost[order[0]]) < standing:
            break
        # Among many sites most changes do not meet, so the first few are also tried together.
        slot, site = _together(slot[order], site[order], len(chosen), width)
        violation, cost = _scores(tables, slots, slot, site, run) if len(slot) > 1 else (violation[order], cost[order])
        best = np.lexsort((cost[: len(slot)], violation[: len(slot)]))[0]
        slots[slot[best]], standing = site[best], min(standing, (violation[best], cost[best]))
        chosen = np.unique(slots[slots < tables.empty])
        path.append(chosen)
        run.report(None if standing[0] else rounded_up(standing[1]))
    incumbent.offer_best(reversed(path), passes=1, tries=1 if standing[0] else 32)
    return incumbent.answer("the time limit passed" if run.over else "no opening, closing or short move helps")


def _changes(places: Geography, chosen: np.ndarray, empty: int) -> tuple[np.ndarray, np.ndarray]:
    """A slot and what to put in it. The first changes nothing."""
    closed, free = np.setdiff1d(np.arange(empty), chosen), np.flatnonzero(~places.required[chosen])
    near = places.near[chosen[free], :NEARBY]
    mover, neighbour = np.nonzero(~np.isin(near, chosen))
    slot = np.concatenate([np.full(1 + len(closed), len(chosen)), free, free[mover]])
    return slot, np.concatenate([[empty], closed, np.full(len(free), empty), near[mover, neighbour]])


def _together(slot: np.ndarray, site: np.ndarray, count: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Int [trial, change]: the best change, the best two that do not clash, and so on, to an eighth of the sites."""
    taken: dict[int, int] = {}
    vacant, empty = iter(range(count, width)), site.max()
    for own, new in zip(slot.tolist(), site.tolist(), strict=True):
        own = own if own < count else next(vacant, -1)
        if own >= 0 and own not in taken and (new == empty or new not in taken.values()):
            taken[own] = new
        if len(taken) >= count // 8:
            break
    upto = np.minimum.outer(np.arange(len(taken)), np.arange(len(taken)))
    return np.array(list(taken))[upto], np.array(list(taken.values()))[upto]


def _scores(tables: Tables, slots: np.ndarray, slot: np.ndarray, site: np.ndarray, run: Run) -> np.ndarray:
    """Violations and costs with int [trial, change] written into the slots; infinite once time has run out."""
    lanes = min(fleet.lanes_for(tables, len(slots)), padded(tables.empty, sizes_per_doubling=1, least=32))
    found, size = np.full((2, len(slot)), np.inf), TURNS * lanes
    for first in range(0, len(slot), size):
        own = np.arange(first, first + size).clip(max=len(slot) - 1)
        trials = np.tile(slots, (size, 1))
        trials[np.arange(size)[:, None], slot[own]] = site[own]
        scores = devices.spread(score_turns, TURNS, threads=False)(trials.reshape(TURNS, lanes, -1), tables)
        found[:, own] = np.ravel(scores.violation), np.ravel(scores.cost)
        if run.over:
            break
    return found


def score_turns(trials: Any, tables: Tables) -> Scores:
    return jax.lax.map(lambda turn: fleet.score(tables, turn), trials)

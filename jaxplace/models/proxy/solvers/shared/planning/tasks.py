"""Solves one task: a quick placement, HiGHS if that is likely to be quick, and then rounds of search."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from jaxplace.models.proxy.kernel.instance import Found, Instance
from jaxplace.models.proxy.kernel.task import ANYWHERE, NOTHING, TIE_BREAK, Task
from jaxplace.models.proxy.solvers.shared.planning import covers, programs
from jaxplace.models.proxy.solvers.shared.planning.best import Best
from jaxplace.models.proxy.solvers.shared.planning.starts import built, widened
from jaxplace.search.run import Run

TINY = 2500  # pairs; HiGHS is done with these before a kernel would be compiled
SPARSE = 40_000  # pairs within a radius; HiGHS is quick on so few
SMALL_COVER = 10**5  # pairs
ROUNDS = 2
COMPILE_SECONDS = 1.2


class Effort(NamedTuple):
    search: Callable[[Instance, Run, np.ndarray | None, int | None], Found]  # of a plain instance, in so many rounds
    exact: bool = False  # whether HiGHS does it all, however long that takes
    rounds: int | None = None  # None fills the time limit, or else takes ROUNDS; 0 is a quick round, without HiGHS


def least(task: Task, run: Run, effort: Effort, starts: Iterable[np.ndarray] = (), goal: float | None = None) -> Best:
    """The least aim. `starts` may be of any size, and need not keep the rules."""
    if task.aim == NOTHING and task.capacity is not None:  # short ways are a guide to a placement that fits
        task, goal = replace(task, aim=TIE_BREAK), ANYWHERE
    if task.count is None and not (task.fees.any() and any(measure.fees for measure in task.measures)):
        task = replace(task, count=task.most_sites)  # one more site never does harm
    best = Best(task, run, ANYWHERE if task.aim == NOTHING else goal)
    _bound_by_counting(best)
    for start in [*starts, np.zeros(0, int)]:
        if not (best.reached or best.proven) and (len(start) or best.chosen is None or task.capacity is not None):
            best.offer(built(task, run, start))
    if task.count is None:
        widened(best)
    if task.capacity is None and task.count in (len(task.sites), task.required.sum()):
        best.raise_bound(np.inf)
    if not best.done:
        improve(best, effort)
    return best


def _bound_by_counting(best: Best) -> None:
    """What every site together cannot do, no placement can."""
    task, every = best.task, np.arange(len(best.task.sites))
    if "all open" not in task.kept:
        task.kept["all open"] = task.nearest(every)
    near, given = task.kept["all open"], np.flatnonzero(task.required)
    cheapest = np.r_[given, np.argsort(task.fees[~task.required], kind="stable")][: task.count or len(given)]
    if (
        (task.count or len(given)) > task.most_sites
        or (task.max_new is not None and task.new[given].sum() > task.max_new)
        or (task.farthest(near) > task.reach).any()
        or any(task.amount(measure, cheapest, near) > most for measure, most in task.limits)
        or (task.capacity is not None and not task.aim.strain and most_capacity(task) < task.demand.sum() * (1 - 1e-12))
    ):
        best.raise_bound(np.inf)
    elif task.aim.strain:
        best.raise_bound(float(task.demand.sum()) / (most_capacity(task) or np.inf))
    else:
        best.raise_bound(task.amount(task.aim, cheapest, near))


def most_capacity(task: Task) -> float:
    """No placement has more, in its worst state."""
    assert task.capacity is not None
    order = np.argsort(np.where(task.required, -np.inf, -task.capacity), kind="stable")[: task.count or task.most_sites]
    return float(task.capacity[order].sum() - task.survive * task.capacity[order[~task.steady[order]]].max(initial=0))


def improve(best: Best, effort: Effort) -> None:
    task, run = best.task, best.run
    if effort.exact:
        _by_highs(best, run, np.inf)
    elif task.distances.size <= TINY or task.aim.strain:
        _by_highs(best, run, 10 * programs.NODE_WORK)
    elif _is_easy(task) and not (effort.rounds == 0 and task.limits):
        _by_highs(best, run.phase(0.5), programs.NODE_WORK)
    if best.done or effort.exact or task.aim.strain:
        return
    if task.aim.all_up and best.goal is None and run.remaining < COMPILE_SECONDS:  # a tie is not worth being late for
        return
    from jaxplace.models.proxy.solvers.shared.planning.rounds import Rounds

    rounds = ROUNDS if effort.rounds is None and run.time_limit is None else effort.rounds
    search = Rounds(best, effort.search, effort.rounds)
    for number in count() if rounds is None else range(max(rounds, 1)):
        if best.done:
            return
        search.play(number)


def _is_easy(task: Task) -> bool:
    """Whether HiGHS is likely to be done before a kernel would be compiled."""
    if covers.is_cover(task):
        return task.distances.size <= SMALL_COVER
    radius = min(task.reach, *(measure.radius for measure in task.measures))
    summed = task.survive or task.capacity is not None or any(measure.travel for measure in task.measures)
    return not summed and int(np.count_nonzero(task.distances <= radius)) <= SPARSE


def _by_highs(best: Best, run: Run, work: float) -> None:
    if covers.is_cover(best.task):
        covers.settle(best, run, work)
    else:
        best.raise_bound(programs.settle(best, run, work=work))

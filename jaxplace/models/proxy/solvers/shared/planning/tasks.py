"""Solves one task: a quick placement, local search, a Lagrangian bound, and HiGHS on the sites that are left."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from jaxplace.models.proxy.kernel.instance import Found, Instance
from jaxplace.models.proxy.kernel.task import ANYWHERE, NOTHING, TIE_BREAK, Task
from jaxplace.models.proxy.solvers.shared import answers
from jaxplace.models.proxy.solvers.shared.planning import covers, programs
from jaxplace.models.proxy.solvers.shared.planning.best import Best
from jaxplace.models.proxy.solvers.shared.planning.starts import built, relocate, widened
from jaxplace.search.run import Run

TINY = 2500  # pairs; HiGHS is done with these before a kernel would be compiled
SPARSE = 40_000  # pairs within a radius; HiGHS is quick on so few
ROUNDS = 2
WALK_WORK = 10**8
NODE_WORK = 5 * 10**6
PROGRAM_SIZE = 150_000


class Effort(NamedTuple):
    search: Callable[[Instance, Run, np.ndarray | None, int | None], Found]  # of a plain instance, in so many rounds
    exact: bool = False  # whether HiGHS does it all, however long that takes
    rounds: int | None = None  # None fills the time limit, or else takes ROUNDS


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
    tiny = task.distances.size <= TINY or task.aim.strain
    if effort.exact or tiny:
        _by_highs(best, run, np.inf if effort.exact else 10 * NODE_WORK * (4 if run.time_limit else 1))
    elif not any(measure.travel for measure in task.measures) and task.aim != NOTHING and _is_sparse(task):
        _by_highs(best, run.phase(0.5), NODE_WORK)
    if not best.done and not effort.exact:
        _in_rounds(best, effort)


def _is_sparse(task: Task) -> bool:
    radius = min(task.reach, *(measure.radius for measure in task.measures))
    return task.capacity is None and not task.survive and np.count_nonzero(task.distances <= radius) <= SPARSE


def _by_highs(best: Best, run: Run, work: float, size: float = np.inf) -> None:
    if covers.is_cover(best.task):
        covers.settle(best, run, work)
    else:
        best.raise_bound(programs.settle(best, run, work=work, size=size))


def _in_rounds(best: Best, effort: Effort) -> None:
    from jaxplace.models.proxy.solvers.shared.planning import relaxation, walks

    task, run, relaxed = best.task, best.run, None
    rounds = ROUNDS if effort.rounds is None and run.time_limit is None else effort.rounds
    large = task.distances.size > relaxation.LARGEST
    plain = task.plain
    by_costs = task.aim.by_client and not task.aim.all_up and (large or (plain and task.aim.travel))
    for number in count() if rounds is None else range(max(rounds, 1)):
        more = 4.0 ** min(number, 8)
        if task.capacity is None or best.chosen is None:
            work = WALK_WORK * more * (8 if large else 1)
            if task.count is None and task.even_fees and best.chosen is not None and not task.aim.by_client:
                _shrink(best, work)
            elif not (by_costs and plain and task.aim.travel and best.chosen is not None):
                walks.walk(best, work, seed=number)
        relocate(best)
        if best.done:
            return
        if covers.is_cover(task):
            covers.settle(best, run.phase(0.7), NODE_WORK * more, lambda near: walks.walk(best, WALK_WORK / 20, near))
        elif by_costs and (plain or number == 0):
            whole = plain and task.aim.travel and best.goal is None and best.chosen is not None
            _by_costs(
                best, run if whole else run.phase(0.8 if plain else 0.4), effort, effort.rounds if whole else 4 * number
            )
            if whole:
                return
            relocate(best)
            if task.capacity is None:
                walks.walk(best, WALK_WORK * more * 8, seed=1000 + number)
        elif not large and not task.aim.strain:
            relaxed = relaxed or relaxation.Relaxation(best)
            relaxed.climb(600, *((0.2, 0.002) if number == 0 else (0.02, 0.0005)))
            _among_favourites(best, relaxed.favourites, relaxed.horizon, more)
            relaxed.prune()
            sites, work, size = np.flatnonzero(relaxed.alive), NODE_WORK * more, PROGRAM_SIZE * more
            if task.aim.all_up and best.goal is None:  # a tie-break is not worth a long wait
                size /= 4
            best.raise_bound(programs.settle(best, run.phase(0.7), sites, relaxed.horizon, work, size))
        elif task.aim.strain:
            _by_highs(best, run, NODE_WORK * more)
        elif task.capacity is not None and (number or best.chosen is None):
            random = np.random.default_rng([run.seed, number])
            kept = random.permutation(best.start)
            best.offer(built(task, run, kept[1 + len(kept) // 10 :]))
        if best.done:
            return


def _shrink(best: Best, work: float) -> None:
    """Looks for a placement of one site fewer, as long as it finds one."""
    from jaxplace.models.proxy.solvers.shared.planning import walks

    task = best.task
    while best.chosen is not None and not best.done and not task.required[best.chosen].all():
        uses = np.bincount(task.nearest(best.chosen).slot, task.demand, len(best.chosen) + 1)[:-1]
        start = np.delete(best.chosen, np.where(task.required[best.chosen], np.inf, uses).argmin())
        fewer = Best(replace(task, count=len(start), aim=NOTHING), best.run.phase(), ANYWHERE)
        fewer.offer(start)
        walks.walk(fewer, work, start)
        if fewer.chosen is None or not best.offer(fewer.chosen):
            return


def _by_costs(best: Best, run: Run, effort: Effort, rounds: int | None) -> None:
    """Searches the task as a plain instance, which leaves some rules out and so bounds it."""
    task = best.task
    instance, start = replace(task.instance(), goal=best.goal), best.start
    exact = task.plain
    phase = run.phase(objective_of=float if exact and run is best.run else None)
    found = answers.forced(instance) or effort.search(instance, phase, start[~task.required[start]], rounds)
    if found.chosen is not None:
        best.offer(built(task, best.run, found.chosen))
    infeasible = found.proven and (found.chosen is None or instance.total(found.chosen) >= instance.penalty)
    best.raise_bound(np.inf if infeasible or (found.proven and exact and best.chosen is not None) else found.bound)


def _among_favourites(best: Best, favourites: Callable[[int], np.ndarray], horizon: np.ndarray, more: float) -> None:
    """Lets HiGHS pick from the best placement and the sites that the relaxation favours."""
    task = best.task
    if best.done or (task.capacity is None and best.chosen is not None):
        return
    size = len(best.start)
    best.offer(built(task, best.run, favourites(size)))
    relocate(best)
    sites = np.union1d(favourites(int((2 * size + 8) * more**0.25)), best.start)
    programs.settle(best, best.run.phase(0.5), sites, horizon, NODE_WORK * more / 4, PROGRAM_SIZE * more)

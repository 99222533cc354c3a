"""One round of the search of a task: local search, a Lagrangian bound, and HiGHS on the sites that are left.

Each round does four times the work of the one before.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from jaxplace.models.proxy.kernel.instance import Found, Instance
from jaxplace.models.proxy.kernel.task import ANYWHERE, NOTHING
from jaxplace.models.proxy.solvers.shared import answers
from jaxplace.models.proxy.solvers.shared.planning import covers, programs, relaxation
from jaxplace.models.proxy.solvers.shared.planning.best import Best
from jaxplace.models.proxy.solvers.shared.planning.exchanges import Exchanges
from jaxplace.models.proxy.solvers.shared.planning.starts import built, relocate
from jaxplace.models.proxy.solvers.shared.planning.walks import walk
from jaxplace.search.run import Run

WALK_WORK = 10**8
DESCENTS = 3
PROGRAM_SIZE = 30_000  # entries, in the first round
PRICED_TIES = 2 * 10**5  # pairs; with more, a tie is not worth the time that a bound takes
STEPS = 600


class Rounds:
    def __init__(
        self, best: Best, search: Callable[[Instance, Run, np.ndarray | None, int | None], Found], rounds: int | None
    ) -> None:
        self.best, self.task, self.run, self.search, self.rounds = best, best.task, best.run, search, rounds
        self.large = self.task.distances.size > relaxation.LARGEST

    @cached_property
    def relaxed(self) -> relaxation.Relaxation:
        return relaxation.Relaxation(self.best)

    def play(self, number: int) -> None:
        best, task, more = self.best, self.task, 4.0 ** min(number, 8)
        work = WALK_WORK * more
        if covers.is_cover(task):
            self._shrink(work)
            if best.chosen is None or not task.even_fees:
                walk(best, work, seed=number)
            # A proof that is cut short starts again from nothing, so it gets nearly all the time.
            covers.settle(
                best, self.run.phase(0.95), programs.NODE_WORK * more, lambda near: walk(best, work / 10, near)
            )
        elif task.plain and task.aim.travel and not task.aim.all_up and best.goal is None and best.chosen is not None:
            if number == 0:  # that search has its own rounds
                self._by_costs(self.run, self.rounds)
        elif task.aim.all_up and best.chosen is not None and task.distances.size > PRICED_TIES:
            self._search_nearby(number, 6 * WALK_WORK * more)
        elif self.large:
            self._by_parts(number, 8 * work)
        else:
            self._by_prices(number, more)

    def _by_parts(self, number: int, work: float) -> None:
        """The task is too large to price whole, so its bound is that of the plain problem within it."""
        best, task = self.best, self.task
        self._search_nearby(number, work)
        if not best.done and task.aim.by_client and not task.aim.all_up and (task.plain or number == 0):
            self._by_costs(self.run.phase(0.9 if task.plain else 0.4), 4 * number)
            self._search_nearby(1000 + number, work / 2)

    def _search_nearby(self, seed: int, work: float) -> None:
        best, task = self.best, self.task
        if task.capacity is None or best.chosen is None:
            self._shrink(work / 2)
            walk(best, work, seed=seed)
        relocate(best)
        if task.capacity is not None and self.large and seed:
            kept = np.random.default_rng([self.run.seed, seed]).permutation(best.start)
            best.offer(built(task, self.run, kept[1 + len(kept) // 10 :]))

    def _by_prices(self, number: int, more: float) -> None:
        best, task = self.best, self.task
        self._search_nearby(number, WALK_WORK * more)
        aside = best.goal is not None or task.aim.all_up or (task.limits and not task.aim.by_client)
        if best.done or (self.rounds == 0 and aside and task.capacity is None):
            return
        relaxed = self.relaxed
        relaxed.climb(STEPS, *((0.2, 0.002) if number == 0 else (0.02, 0.0005)))
        favourites = relaxed.favourites(int((2 * len(best.start) + 8) * more**0.25))
        if task.capacity is None:
            self._search_nearby(1000 + number, WALK_WORK * more * (1 if self.rounds == 0 else 6))
        elif not best.done:
            self._exchange(favourites, number, int(DESCENTS * more))
        if self.rounds == 0:
            return
        relaxed.prune()
        # Without a time limit nothing can stop a program that is slow at its root, so they stay small.
        wide = best.bound < 0.99 * best.value
        slow = task.capacity is not None or (task.survive and task.aim.travel and not task.aim.all_up)
        size = PROGRAM_SIZE * (more if self.run.time_limit else more**0.25) / (2 if slow and wide else 1)
        work, alive = (
            programs.NODE_WORK * more**0.5 / (10 if slow or task.aim.all_up else 1),
            np.flatnonzero(relaxed.alive),
        )
        if len(alive) > 2 * len(favourites):
            programs.settle(best, self.run.phase(0.4), np.union1d(favourites, best.start), 0.0, work / 2, size)
        best.raise_bound(programs.settle(best, self.run.phase(0.7), alive, relaxed.horizon, work, size))

    def _exchange(self, favourites: np.ndarray, seed: int, descents: int) -> None:
        best, task = self.best, self.task
        rounded = built(task, self.run, favourites[: round(self.relaxed.shares.sum())])
        best.offer(rounded)
        if task.aim.by_client:
            exchanges = Exchanges(best, seed)
            for descent in range(descents):
                if not best.done:
                    exchanges.descend(exchanges.shaken(favourites) if descent else rounded, favourites)

    def _shrink(self, work: float) -> None:
        """Where the aim is the count: looks for a placement of one site fewer, as long as it finds one."""
        best, task = self.best, self.task
        if task.count is not None or task.aim.by_client or not task.even_fees or task.capacity is not None:
            return
        while best.chosen is not None and not best.done and not task.required[best.chosen].all():
            uses = np.bincount(task.nearest(best.chosen).slot, task.demand, len(best.chosen) + 1)[:-1]
            start = np.delete(best.chosen, np.where(task.required[best.chosen], np.inf, uses).argmin())
            fewer = Best(replace(task, count=len(start), aim=NOTHING), self.run.phase(), ANYWHERE)
            fewer.offer(start)
            walk(fewer, work, start)
            if fewer.chosen is None or not best.offer(fewer.chosen):
                return

    def _by_costs(self, run: Run, rounds: int | None) -> None:
        """Searches the task as a plain instance, which may leave rules out and so bounds it."""
        best, task = self.best, self.task
        instance, start = replace(task.instance(), goal=best.goal), best.start
        phase = run.phase(objective_of=float if task.plain else None)
        found = answers.forced(instance) or self.search(instance, phase, start[~task.required[start]], rounds)
        if found.chosen is not None:
            best.offer(built(task, self.run, found.chosen))
        infeasible = found.proven and (found.chosen is None or instance.total(found.chosen) >= instance.penalty)
        solved = found.proven and task.plain and best.chosen is not None
        best.raise_bound(np.inf if infeasible or solved else found.bound)

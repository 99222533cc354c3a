"""The default solver: a Lagrangian bound that guides swap search, recombination, and branching to close the gap."""

from contextlib import closing
from functools import partial
from itertools import count

import numpy as np
from pydantic import Field

from jaxplace.models.proxy.kernel.instance import Found, Instance
from jaxplace.models.proxy.problem import ProxyProblem
from jaxplace.models.proxy.solvers import exact
from jaxplace.models.proxy.solvers.shared import dynamic, program
from jaxplace.models.proxy.solvers.shared.additions import completed, recentred, sampled, trimmed
from jaxplace.models.proxy.solvers.shared.distances import in_time
from jaxplace.models.proxy.solvers.shared.incumbent import Incumbent
from jaxplace.models.proxy.solvers.shared.planning import answers as planning
from jaxplace.models.proxy.solvers.shared.planning.tasks import Effort
from jaxplace.models.result import Answer
from jaxplace.schema import Table
from jaxplace.search.run import Run

ROUNDS = 12
TINY = 2500  # costs; HiGHS is done with these before a kernel would be compiled
TREE_CELLS = 2 * 10**7
ENUMERATED = 10**5, 2 * 10**9  # work; HiGHS is done with less before a kernel would be compiled
STEPS = 250
OPENING_RATES = (0.1, 0.03), (0.05, 0.01), (0.02, 0.005), (0.01, 0.002), (0.005, 0.001), (0.002, 0.0003)
FEW_FRACTIONAL = 100  # sites; with more, branching on one at a time gets nowhere
BRANCHING_WORK = 3e8
WIDE_GAP = 0.05  # past this share of the total, the relaxation is no guide, and tabu search joins in
HOPELESS_GAP = 0.15
WANDERING_WORK = 5e8
WANDERING_SIZE = 2**22  # costs


class Settings(Table):
    rounds: int | None = Field(None, ge=0)  # None fills the time limit, or else takes ROUNDS


def solve(problem: ProxyProblem, settings: Settings, run: Run) -> Answer:
    return in_time(problem, run, partial(_solve, settings))


def _solve(settings: Settings, problem: ProxyProblem, run: Run) -> Answer:
    effort = Effort(search, rounds=settings.rounds)
    if problem.settings.planning_keys:
        return planning.solve(problem, run, effort, _by_enumeration)
    parents = dynamic.tree_parents(problem)

    def choose(instance: Instance, run: Run, start: np.ndarray | None) -> Found:
        if found := dynamic.on_tree(problem, parents, instance, run, TREE_CELLS):
            return found
        if instance.costs.size <= TINY:
            return exact.by_highs(instance, run, start)
        return search(instance, run, start, settings.rounds)

    return planning.solve_plain(problem, run, effort, choose)


def _by_enumeration(problem: ProxyProblem, run: Run) -> Answer | None:
    """Where a sum must survive a failure, programs have weak bounds, and it is quicker to score every placement."""
    settings = problem.settings
    summed = settings.minimise not in ("worst", "cost") or settings.coverage < 1
    if not (settings.survive and summed and problem.capacity is None and problem.count is not None):
        return None
    from jaxplace.models.proxy.solvers.shared import enumeration

    work, most = enumeration.work(problem), ENUMERATED[1] * min(1.0, run.remaining / 10)
    return enumeration.best_of_all(problem, run) if ENUMERATED[0] < work <= most else None


def search(instance: Instance, run: Run, start: np.ndarray | None, rounds: int | None) -> Found:
    random = np.random.default_rng(run.seed)
    if start is not None and len(start) + 1 == instance.count:  # as along a curve
        first, start = completed(instance, run, start), None
    else:
        first = sampled(instance, random, run)
    incumbent = Incumbent(instance, run, recentred(instance, first, run))
    if start is not None:
        incumbent.offer(completed(instance, run, trimmed(instance, start)))
    if refusal := program.serve_everyone(incumbent, partial(_wander_to_serve, incumbent)):
        return refusal
    rounds = ROUNDS if rounds is None and run.time_limit is None else rounds
    if not incumbent.done:
        _improve(incumbent, random, rounds)
    return incumbent.found(f"completed {rounds} rounds")


def _wander_to_serve(incumbent: Incumbent) -> None:
    from jaxplace.models.proxy.solvers.auto.wandering import Wandering

    if incumbent.instance.costs.size <= 8 * WANDERING_SIZE:
        Wandering(incumbent).advance(WANDERING_WORK, any_will_do=True)


def _improve(incumbent: Incumbent, random: np.random.Generator, rounds: int | None) -> None:
    from jaxplace.models.proxy.solvers.auto.branching import Branching, dive
    from jaxplace.models.proxy.solvers.auto.recombination import Recombination
    from jaxplace.models.proxy.solvers.auto.relaxation import Relaxation
    from jaxplace.models.proxy.solvers.auto.wandering import Wandering

    relaxation = Relaxation(incumbent, random)
    for rates in OPENING_RATES:
        if not relaxation.climb(STEPS, *rates):
            return
        relaxation.try_rounding(relaxation.shares[relaxation.sites])

    branching, by_clock = Branching(relaxation), incumbent.run.time_limit is not None
    wandering, wanders = None, incumbent.instance.costs.size <= WANDERING_SIZE and incumbent.instance.goal is None
    with closing(Recombination(relaxation)) as recombination:
        for number in count() if rounds is None else range(rounds):
            incumbent.fraction = number / rounds if rounds else 0.0
            gap = (1 - incumbent.bound / incumbent.total) * wanders
            # Against the clock, a proof is hopeless at such a gap, so the first rounds go to a good answer.
            if not (by_clock and gap > HOPELESS_GAP and number < 16 and number % 8 < 7):
                fractional = ((relaxation.shares > 0.02) & (relaxation.shares < 0.98)).sum()
                branches = relaxation.complete and fractional <= FEW_FRACTIONAL
                if branches:
                    branching.advance(BRANCHING_WORK)
                # Without a time limit HiGHS is waited for, so that its pace cannot change the answer.
                recombination.exchange(wait=not by_clock)
                if not branches or number % 4 == 3:
                    dive(relaxation)
                    first_rate = 0.001 + 0.01 * random.random() ** 2
                    if relaxation.climb(2 * STEPS, first_rate, 0.0002, breadth=1 if number < 8 else 2):
                        relaxation.try_rounding(relaxation.shares[relaxation.sites], noise=0.5)
            if wanders and incumbent.bound < (1 - WIDE_GAP) * incumbent.total and not incumbent.done:
                wandering = wandering or Wandering(incumbent)
                wandering.advance(WANDERING_WORK)
            if incumbent.done:
                break
        if not incumbent.proven:
            recombination.collect()

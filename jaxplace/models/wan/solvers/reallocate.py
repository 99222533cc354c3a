"""The paper's three steps: design with no connection budget, move replicas to cheaper nodes, and redesign each time."""

import math

import numpy as np
from pydantic import Field

from jaxplace.models.result import Answer
from jaxplace.models.wan.kernel.designs import pick
from jaxplace.models.wan.problem import WanProblem
from jaxplace.models.wan.solvers.shared.anneal import anneal, default_rounds, first_designs, scatter
from jaxplace.models.wan.solvers.shared.answers import best_answer, polish
from jaxplace.models.wan.solvers.shared.placements import Placements
from jaxplace.models.wan.solvers.shared.router import Router
from jaxplace.models.wan.solvers.shared.shortfall import diagnose, plain_obstacle
from jaxplace.schema import Table
from jaxplace.search.run import Run


class Settings(Table):
    rounds: int | None = Field(None, ge=0)


def solve(problem: WanProblem, settings: Settings, run: Run) -> Answer:
    space, unlimited = Placements(problem, problem.connection_limit), Placements(problem, math.inf)
    if obstacle := plain_obstacle(space, run):
        return obstacle
    random = np.random.default_rng(run.seed)

    # Step 1. Only its outcome counts, not the designs that the search meets on the way.
    router = Router(problem, run)
    router.noting = False
    rounds = max(10, default_rounds(router) // 8) if settings.rounds is None else settings.rounds
    designs = first_designs(router, scatter(router, unlimited, random))
    designs = anneal(router, designs, unlimited, random, rounds, 0.4 * run.remaining)
    lane = int(router.objective(designs).argmin())
    router.noting = True
    router.route(pick(designs, designs, np.full(router.lanes, lane)), 8)

    # Step 2 does not look at capacities or flows, so step 3 can take all of its placements at once.
    passed = reallocations(unlimited, designs.placements[lane])
    # Required nodes can block every single move while the placement is still over budget.
    passed = passed[within] if (within := space.valid(passed)).any() else space.cheapest[None]
    for first in range(0, len(passed), router.lanes):
        designs = first_designs(router, passed[first : first + router.lanes])
        share = min(1, router.lanes / (len(passed) - first))
        anneal(router, designs, space, random, rounds, 0.9 * share * run.remaining, moving=False)
        if run.over:
            break
    if router.best is None:
        return diagnose(space, run)
    reason = "the time limit is reached" if run.over else "no replica can move to a cheaper node"
    polish(router)
    return best_answer(router, reason)


def reallocations(space: Placements, placement: np.ndarray) -> np.ndarray:
    """Bool [step, server, node]: `placement` and those that follow it, each by the best move under criterion (5)."""
    problem, passed = space.problem, [placement]
    while True:
        server, old = np.nonzero(placement)
        saving = problem.connection_cost[server, old, None] - problem.connection_cost[server]  # [replica, node]
        possible = (saving > 0) & problem.allowed[server] & ~placement[server]
        criterion = np.where(possible, saving * (placement @ space.hops)[server], -np.inf)
        for move in np.argsort(-criterion, axis=None, kind="stable")[: possible.sum()]:
            replica, new = divmod(move, len(problem.names))
            moved = placement.copy()
            moved[server[replica], [old[replica], new]] = False, True
            if space.valid(moved[None])[0]:
                break
        else:
            return np.array(passed)
        placement = moved
        passed.append(placement)

"""The joint search over placements and capacities, and then a proof where the problem is small."""

import math

import numpy as np
from pydantic import Field

from jaxplace.models.result import Answer
from jaxplace.models.wan.kernel.designs import pick
from jaxplace.models.wan.problem import WanProblem
from jaxplace.models.wan.solvers.shared.anneal import WORK_CELLS, anneal, default_rounds, first_designs, scatter
from jaxplace.models.wan.solvers.shared.answers import best_answer, polish, warm_design
from jaxplace.models.wan.solvers.shared.branching import BRANCH_STEPS, GAP, STEPS, enumerate_designs
from jaxplace.models.wan.solvers.shared.placements import Placements
from jaxplace.models.wan.solvers.shared.router import Router
from jaxplace.models.wan.solvers.shared.shortfall import diagnose, plain_obstacle
from jaxplace.schema import Table
from jaxplace.search.run import Run

# The proof is tried up to this many placements, and this many pairs of a placement and a choice of capacities.
MAX_PLACEMENTS = 20_000
MAX_DESIGNS = 1e8
MAX_BRANCHES = 100_000  # by default; with no time limit, fewer on a large network
WORTHWHILE = 2e-4  # a pass that gains less is the last


class Settings(Table):
    rounds: int | None = Field(None, ge=0)
    branches: int | None = Field(None, ge=0)


def default_branches(problem: WanProblem, placements: int) -> int:
    """As many as the work budget pays for, or none if that could not even take one look at each placement."""
    steps = int(WORK_CELLS // problem.routing_cells)
    return min(MAX_BRANCHES, steps // BRANCH_STEPS) if steps >= STEPS * placements else 0


def solve(problem: WanProblem, settings: Settings, run: Run) -> Answer:
    space = Placements(problem, problem.connection_limit)
    if obstacle := plain_obstacle(space, run):
        return obstacle
    router, random = Router(problem, run), np.random.default_rng(run.seed)
    rounds = default_rounds(router) if settings.rounds is None else settings.rounds
    designs = first_designs(router, scatter(router, space, random))
    if (warm := warm_design(router, space)) is not None:
        designs = pick(designs, warm, np.arange(router.lanes) + router.lanes * (np.arange(router.lanes) < 2))
    designs = anneal(router, designs, space, random, rounds, (0.9 if router.best else 0.6) * run.remaining)
    if router.best is None:
        failure = diagnose(space, run, router)
        if failure.proven:
            return failure
        if router.best is not None:
            designs = pick(router.best.designs, designs, np.full(router.lanes, router.best.lane))
            designs = anneal(router, designs, space, random, rounds, 0.9 * run.remaining)
    polish(router)

    bound, count = None, space.count()
    small = count <= MAX_PLACEMENTS and np.log(problem.option_counts).sum() <= math.log(MAX_DESIGNS / count)
    if (branches := settings.branches) is None:
        branches = default_branches(problem, count) if run.time_limit is None else MAX_BRANCHES
    if small and branches and not run.over:
        complete, bound = enumerate_designs(router, space.listed(), GAP, branches, 0.7 * run.remaining)
        polish(router)
        if complete and router.best is None:
            return diagnose(space, run, proven=True)
        if complete:
            return best_answer(router, "every other design was ruled out", bound, proven=True)

    reason = "the work budget is spent"
    while run.time_limit is not None and settings.rounds is None:
        before = router.least
        reason = "the time limit is reached"
        if run.remaining < 0.1 * run.time_limit:
            break
        designs = anneal(router, designs, space, random, rounds, 0.9 * run.remaining)
        polish(router)
        if not router.least < before * (1 - WORTHWHILE):
            reason = "the search has converged"
            break
    return failure if router.best is None else best_answer(router, reason, bound)

"""The optimum of a small problem, by enumeration with pruning."""

import math

import numpy as np
from pydantic import Field

from jaxplace.errors import InputError
from jaxplace.models.result import Answer
from jaxplace.models.wan.problem import WanProblem
from jaxplace.models.wan.solvers.shared.anneal import anneal, first_designs, scatter
from jaxplace.models.wan.solvers.shared.answers import best_answer, polish, warm_design
from jaxplace.models.wan.solvers.shared.branching import GAP, enumerate_designs
from jaxplace.models.wan.solvers.shared.placements import Placements
from jaxplace.models.wan.solvers.shared.router import Router
from jaxplace.models.wan.solvers.shared.shortfall import diagnose, plain_obstacle
from jaxplace.schema import Table
from jaxplace.search.run import Run

MAX_PLACEMENTS = 200_000
MAX_LINKS = 40  # that have a choice of capacity
BRANCHES = 2_000_000


class Settings(Table):
    gap: float = Field(GAP, ge=2e-5, lt=1)
    branches: int | None = Field(None, ge=1)


def solve(problem: WanProblem, settings: Settings, run: Run) -> Answer:
    space = Placements(problem, problem.connection_limit)
    if obstacle := plain_obstacle(space, run):
        return obstacle
    for size, limit, what in (
        (space.count(), MAX_PLACEMENTS, "placements"),
        (int((problem.option_counts > 1).sum()), MAX_LINKS, "links with a choice of capacity"),
    ):
        if size > limit:
            count = f"{size:,}" if size < 1e15 else f"about 10^{math.log10(size):.0f}"
            raise InputError(f"exact takes up to {limit:,} {what}, and this problem has {count}; use auto", "solver")
    router, random = Router(problem, run), np.random.default_rng(run.seed)
    # A good design found early prunes the most.
    warm_design(router, space)
    designs = first_designs(router, scatter(router, space, random))
    anneal(router, designs, space, random, 10, 0.3 * run.remaining)
    polish(router)
    branches = settings.branches or (BRANCHES if run.time_limit is None else math.inf)
    complete, bound = enumerate_designs(router, space.listed(), settings.gap, branches, 0.97 * run.remaining)
    if router.best is None:
        failure = diagnose(space, run, router, complete)
        if router.best is None:
            return failure
    polish(router)
    if complete:
        return best_answer(
            router, f"no design is better by {settings.gap:g} of the objective", bound, settings.gap <= GAP
        )
    return best_answer(router, "the enumeration was cut short", bound)

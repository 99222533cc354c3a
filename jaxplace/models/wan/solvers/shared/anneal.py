"""The joint search: a population of designs that change replicas and capacities, and are routed all at once."""

import numpy as np

from jaxplace.models.wan.solvers.shared.moves import vary
from jaxplace.models.wan.solvers.shared.placements import Placements
from jaxplace.models.wan.solvers.shared.router import GRACE_CELLS, Designs, Router, pick

# Routing steps after a change and after each new leasing. Few do, as flows carry over from round to round.
STEPS = 2, 2, 3
HOT, COLD = 0.02, 0.003  # temperatures, as shares of the delay
CULLED = 1 / 6  # of the lanes in the last round; early rounds cull next to none, which keeps placements varied
WORK_CELLS = 2.5e9  # what the default number of rounds may take on a large network


def default_rounds(router: Router) -> int:
    """More for more links and replicas, until each round is so dear that the work has to be capped."""
    problem = router.problem
    wanted = 160 * (problem.ends.shape[1] + 4 * int(problem.replicas.sum())) // router.cpu_lanes
    return max(10, min(wanted, int(WORK_CELLS / (sum(STEPS) * router.step_cells))))


def scatter(router: Router, space: Placements, random: np.random.Generator) -> np.ndarray:
    """A placement for each lane, reached from the cheapest by walks that lean toward few hops."""
    placements = np.repeat(space.cheapest[None], router.lanes, axis=0)
    for _ in range(min(6 * int(space.problem.replicas.sum()), 100)):
        greed = random.random(router.lanes) < np.linspace(0.3, 1.3, router.lanes)
        placements = placements if router.run.over else space.moved(placements, random, greed)
    return placements


def first_designs(router: Router, placements: np.ndarray) -> Designs:
    """Routes on the largest capacities, and then fits capacities and flows to each other in turn.

    This is the cheap way to a feasible design, so it may go a little past a time limit that leaves none.
    """
    router.grace = GRACE_CELLS // router.step_cells
    designs = router.route(router.start(placements, router.problem.option_counts[None] - 1), 6)
    for _ in range(3):
        designs = router.route(router.lease(designs), 8)
        if router.hurried:
            break
    router.grace = 0
    return designs


def anneal(
    router: Router,
    designs: Designs,
    space: Placements,
    random: np.random.Generator,
    rounds: int,
    seconds: float,
    moving: bool = True,
) -> Designs:
    """Cools the population over `rounds` rounds, or over `seconds` if they pass first.

    Unless they are `moving`, the replicas stay, and each lane keeps to its own placement.
    """
    run, lanes = router.run, router.lanes
    began = run.elapsed
    for done in range(rounds):
        fraction = max(done / rounds, (run.elapsed - began) / max(seconds, 1e-9))
        if run.over or fraction >= 1:
            break
        router.fraction = fraction
        children = router.route(vary(router, designs, space, random, moving), STEPS[0])
        for steps in STEPS[1:]:
            children = router.route(router.lease(children), steps)
        before, after = router.objective(designs), router.objective(children)
        heat = HOT * (COLD / HOT) ** fraction * (1 - fraction**16) * router.delay_term(designs.routing.delay)
        accepted = after < before + heat * random.exponential(size=lanes)
        chosen = np.arange(lanes) + lanes * accepted
        if moving:  # the worst lanes take up the work of the best
            order = np.where(accepted, after, before).argsort(kind="stable")
            count = int(lanes * CULLED * fraction**3 + random.random())
            chosen[order[::-1][:count]] = chosen[order[:count]]
        designs = pick(designs, children, chosen)
    return designs

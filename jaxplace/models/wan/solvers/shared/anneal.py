"""The joint search: a population of designs that change replicas and capacities, and are routed all at once."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxplace.compute.programs import jit
from jaxplace.models.wan.kernel.designs import Designs, Terms, leased, pick
from jaxplace.models.wan.solvers.shared import moves
from jaxplace.models.wan.solvers.shared.placements import Placements
from jaxplace.models.wan.solvers.shared.router import GRACE_CELLS, Router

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
    placements: np.ndarray | Array = np.repeat(space.cheapest[None], router.lanes, axis=0)
    for _ in range(min(6 * int(space.problem.replicas.sum()), 100)):
        greed = random.random(router.lanes) < np.linspace(0.3, 1.3, router.lanes)
        placements = placements if router.run.over else space.moved(placements, random, greed)
    return np.asarray(placements)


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
    run, stride = router.run, math.ceil(router.device.steps_per_wait / sum(STEPS))
    began, done, records = run.elapsed, 0, designs
    while done < rounds and not run.over and (spent := (run.elapsed - began) / max(seconds, 1e-9)) < 1:
        # These rounds are only queued; the host waits for the last.
        state = designs, records
        for turn in range(done, min(done + stride, rounds)):
            router.fraction = max(turn / rounds, spent)
            state = _round(router, *state, space, random, moving)
        if router.trusts(fetched := router.fetch(state[1])):
            (designs, records), done = state, done + stride
            router.note(fetched)
    return router.fetch(designs)


def _round(
    router: Router, designs: Designs, records: Designs, space: Placements, random: np.random.Generator, moving: bool
) -> tuple[Designs, Designs]:
    """The next population, and the best design within the budgets that each lane has met."""
    lanes, fraction = router.lanes, router.fraction
    misjudged = router.lease(designs, moves.misjudgement(random, *designs.options.shape)).options
    moved = space.moved(designs.placements, random, random.random(lanes) < 0.5) if moving else designs.placements
    kind, key = moves.kinds(random, lanes, moving), random.integers(2**32, dtype=np.uint32)
    children = router.change(moves.vary, designs, space.ground.hops, kind, misjudged, moved, key)
    children = router.advance(children, STEPS[0])
    for steps in STEPS[1:]:
        children = router.advance(router.lease(children), steps)
    heat = HOT * (COLD / HOT) ** fraction * (1 - fraction**16) * random.exponential(size=lanes)
    culled = int(lanes * CULLED * fraction**3 + random.random()) * moving
    with jax.enable_x64():
        chosen, kept = select(router.terms, designs, records, children, heat, culled)
    return pick(designs, children, chosen), pick(records, children, kept)


@jit
def select(
    terms: Terms, parents: Designs, records: Designs, children: Designs, heat: Array, culled: Array
) -> tuple[Array, Array]:
    """The lanes to `pick` for the population, and for the records. `heat` [lane] is a share of the delay."""

    def scores(designs: Designs) -> tuple[Array, Array]:
        """The objective, and the same where the design is feasible."""
        connection = (designs.placements * terms.connection_cost[None]).sum(axis=(1, 2))
        objective = terms.delay_weight * designs.routing.delay + terms.cost_weight * connection
        passed = leased(terms.lease_costs, designs.options).sum(axis=1) <= terms.capacity_limit
        passed &= designs.routing.fits & (connection <= terms.connection_limit)
        return objective, jnp.where(passed, objective, jnp.inf)

    lanes, before, (after, feasible) = len(heat), scores(parents)[0], scores(children)
    accepted = after < before + heat * terms.delay_weight * parents.routing.delay
    # The worst lanes take up the work of the best.
    order = jnp.where(accepted, after, before).argsort(stable=True)
    from_last = lanes - 1 - order.argsort()
    source = jnp.where(from_last < culled, order[from_last], jnp.arange(lanes))
    return source + lanes * accepted[source], jnp.arange(lanes) + lanes * (feasible < scores(records)[1])

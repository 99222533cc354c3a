"""The joint search: a population of designs that change replicas and capacities, and are routed all at once."""

import math

import numpy as np

from jaxplace.models.wan.kernel import FIRST_SLACK
from jaxplace.models.wan.placements import Placements
from jaxplace.models.wan.router import Designs, Router, pick, with_options, with_placements

T = dict(
    hot=0.01,
    cold=0.0003,
    move=0.4,
    steps=(5, 5, 6),
    cull=(1 / 16, 1 / 4),
    cross=0.2,
    boost=0.5,
    sigma=0.5,
    links=3,
    greed=0.5,
    relax=2,
)


def scatter(space: Placements, start: np.ndarray, lanes: int, random: np.random.Generator) -> np.ndarray:
    """Varied placements, reached from `start` by walks that lean toward few hops."""
    placements = np.repeat(start[None], lanes, axis=0)
    for _ in range(min(6 * int(space.problem.replicas.sum()), 100)):
        placements = space.moved(placements, random, random.random(lanes) < np.linspace(0.3, 1.3, lanes))
    return placements


def first_designs(router: Router, placements: np.ndarray) -> Designs:
    """Routes on the largest capacities, and then fits capacities and flows to each other in turn."""
    designs = router.route(router.start(placements, router.problem.option_counts[None] - 1), 6)
    for _ in range(3):
        designs = router.route(router.lease(designs), 8)
        if router.run.over:
            break
    return designs


def anneal(
    router: Router,
    designs: Designs,
    space: Placements | None,
    random: np.random.Generator,
    rounds: int,
    seconds: float = math.inf,
) -> Designs:
    """Cools the population over `rounds` rounds, or over `seconds` if they pass first.

    With no `space` the placements stay, and each lane searches capacities on its own.
    """
    run, lanes = router.run, np.arange(router.lanes)
    began = run.elapsed
    for done in range(rounds):
        fraction = max(done / rounds, (run.elapsed - began) / max(seconds, 1e-9))
        if run.over or fraction >= 1:
            break
        router.fraction = fraction
        children = _develop(router, _vary(router, designs, space, random, fraction))
        before, after = router.objective(designs), router.objective(children)
        heat = T["hot"] * (T["cold"] / T["hot"]) ** fraction
        accepted = after < before + heat * router.delay_term(designs.routing.delay) * random.exponential(
            size=len(lanes)
        )
        accepted &= router.problem.lease_cost(children.options) <= router.problem.capacity_limit
        chosen = lanes + len(lanes) * accepted
        if space is not None:  # the worst lanes take up the work of the best
            order = np.where(accepted, after, before).argsort(kind="stable")
            count = int(len(lanes) * np.interp(fraction, (0, 1), T["cull"]) + random.random())
            chosen[order[::-1][:count]] = chosen[order[:count]]
        designs = pick(designs, children, chosen)
    return designs


def _vary(
    router: Router, designs: Designs, space: Placements | None, random: np.random.Generator, fraction: float
) -> Designs:
    problem, (lanes, links) = router.problem, designs.options.shape
    slack = np.minimum(T["relax"] * designs.routing.slack, np.float32(FIRST_SLACK))
    designs = designs._replace(routing=designs.routing._replace(slack=slack))
    # Misjudging a few flows shifts money between links, and keeps to the budget.
    misjudged = random.random((lanes, links)) < T["links"] / links * random.exponential(size=(lanes, 1))
    misjudged[np.arange(lanes), random.integers(links, size=lanes)] = True
    options = router.lease(designs, np.exp(T["sigma"] * misjudged * random.normal(size=misjudged.shape))).options
    if space is None:
        return with_options(designs, options)
    moved = space.moved(designs.placements, random, random.random(lanes) < T["greed"])
    moving = (random.random(lanes) < T["move"]) & (moved != designs.placements).any(axis=(1, 2))
    placements = np.where(moving[:, None, None], moved, designs.placements)
    # The links of a new replica are at first as large as can be, so that they draw the traffic that it could serve.
    beside = (placements & ~designs.placements).any(axis=1)[:, problem.ends].any(axis=1)
    enlarged = np.where(beside & (random.random((lanes, 1)) < T["boost"]), problem.option_counts - 1, designs.options)
    return with_options(with_placements(designs, placements), np.where(moving[:, None], enlarged, options))


def _develop(router: Router, designs: Designs) -> Designs:
    designs = router.route(designs, T["steps"][0])
    for steps in T["steps"][1:]:
        designs = router.route(router.lease(designs), steps)
    return designs

"""The wan model's programs, on germany50."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import jaxplace
from jaxplace.models.wan.kernel import designs
from jaxplace.models.wan.solvers.shared import anneal, moves, router
from jaxplace.models.wan.solvers.shared.placements import Placements
from jaxplace.search.run import Run
from scripts.compiled.program import CONFIGS, Budget, Program, first_call


def programs() -> Iterator[Program]:
    problem = jaxplace.load(CONFIGS / "wan-germany50.toml")
    assert isinstance(problem, jaxplace.WanProblem)
    driver, space = router.Router(problem, Run()), Placements(problem, problem.connection_limit)
    start = driver.start(space.cheapest[None], problem.option_counts[None] - 1)
    sizes = {"items": driver.lanes, "item": "design"}

    arguments, static = first_call(router, "_route_once", lambda: driver.route(start, 1))
    yield Program("a routing step", partial(designs.routed, **static), arguments, Budget(170, 2e6), **sizes)

    # A round of annealing queues these between its routing steps.
    sizes["x64"] = True
    (*arguments, upgrades), _ = first_call(router, "lease", lambda: driver.lease(start))
    lease = partial(designs.lease.__wrapped__, upgrades=upgrades)
    yield Program("an upgrade of the leases", lease, tuple(arguments), Budget(16, 4.7e4), steps=upgrades, **sizes)
    key, lanes, rest = np.uint32(0), np.arange(driver.lanes), arguments[1]
    arguments = space.ground, start.placements, lanes > 0, key
    yield Program("a move of replicas", moves.move.__wrapped__, arguments, Budget(43, 7.1e4), **sizes)
    arguments = driver.terms, rest, space.ground.hops, lanes % len(moves.ODDS), start.options, start.placements, key
    yield Program("a change of design", moves.vary.__wrapped__, arguments, Budget(24, 1.5e4), **sizes)
    arguments = driver.terms, rest, rest, rest, np.ones(driver.lanes), 0
    yield Program("selection", anneal.select.__wrapped__, arguments, Budget(9, 1.7e3), **sizes)

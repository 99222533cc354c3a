"""The wan model's programs, on germany50."""

from collections.abc import Iterator
from functools import partial

import jaxplace
from jaxplace.models.wan.kernel import deviation, leasing
from jaxplace.models.wan.solvers.shared import router
from jaxplace.models.wan.solvers.shared.placements import Placements
from jaxplace.search.run import Run
from scripts.compiled.program import CONFIGS, Budget, Program, first_call


def programs() -> Iterator[Program]:
    problem = jaxplace.load(CONFIGS / "wan-germany50.toml")
    assert isinstance(problem, jaxplace.WanProblem)
    driver = router.Router(problem, Run())
    designs = driver.start(
        Placements(problem, problem.connection_limit).cheapest[None], problem.option_counts[None] - 1
    )
    sizes = {"items": driver.lanes, "item": "design"}

    arguments, static = first_call(router, "_route_once", lambda: driver.route(designs, 1))
    yield Program("a routing step", partial(deviation.route, **static), arguments, Budget(170, 2e6), **sizes)
    arguments, static = first_call(leasing, "assign", lambda: driver.lease(designs))
    lease, steps = partial(leasing.assign.__wrapped__, **static), static["stride"]
    yield Program("an upgrade of the leases", lease, arguments, Budget(16, 4.7e4), steps=steps, x64=True, **sizes)

"""The proxy model's programs, on 1,000 scattered places."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import jax
import numpy as np

import jaxplace
from jaxplace.compute.platforms import STEPS_PER_WAIT
from jaxplace.models.proxy.kernel import ascent, pricing, scoring, shortlist, swaps, tabu, tolls
from jaxplace.models.proxy.kernel.instance import reduce
from jaxplace.models.proxy.kernel.task import Task
from jaxplace.models.proxy.solvers import exhaustive, genetic
from jaxplace.models.proxy.solvers.shared import enumeration
from jaxplace.models.proxy.solvers.shared.planning.best import Best
from jaxplace.models.proxy.solvers.shared.planning.exchanges import Exchanges
from jaxplace.models.proxy.solvers.shared.planning.objectives import aimed
from jaxplace.models.proxy.solvers.shared.planning.relaxation import Relaxation
from jaxplace.models.proxy.solvers.shared.planning.walks import walk
from jaxplace.search.run import Run
from scripts.compiled.genetic import generations
from scripts.compiled.program import Budget, Program, first_call

PLACES, SITES, BATCH = 1000, 20, 8192


def _problem(**keys: Any) -> jaxplace.ProxyProblem:
    points = np.random.default_rng(0).random((PLACES, 2)) * 1000
    return jaxplace.ProxyProblem(np.linalg.norm(points[:, None] - points[None], axis=2), **{"sites": SITES} | keys)


def _best(**keys: Any) -> Best:
    problem = _problem(**keys)
    best = Best(aimed(problem, Task.of(problem)), Run())
    best.latest = np.arange(SITES)
    return best


def _as_called(name: str, module: Any, function: str, action: Any, budget: Budget, **more: Any) -> Program:
    """With the arguments of the solver's own first call. Its keywords are the static ones."""
    arguments, keywords = first_call(module, function, action)
    return Program(name, partial(getattr(module, function).__wrapped__, **keywords), arguments, budget, **more)


def programs() -> Iterator[Program]:
    yield from _scoring()
    yield from _plain_search()
    yield from _planning_search()


def _scoring() -> Iterator[Program]:
    placements = jax.ShapeDtypeStruct((BATCH, PLACES), bool)
    each = {"items": BATCH, "item": "placement"}
    for name, keys, kernels, traffic in (
        ("total", {}, 18, 6e4),
        ("p95 with a failure", {"minimise": "p95", "survive": 1}, 360, 1.6e6),
    ):
        arguments = placements, scoring.tables(_problem(**keys))
        # The one wait is for each 32 open sites.
        yield Program(f"evaluate, {name}", scoring.score, arguments, Budget(kernels, traffic, waits=1), **each)
    for name, keys, budget in (("total", {}, Budget(25, 1.4e5)), ("worst", {"minimise": "worst"}, Budget(100, 2.9e5))):
        plan = genetic.plan(_problem(**keys), genetic.Settings(), Run())
        yield generations(f"genetic, {name}", plan, 64, budget)
    for name, module, function, keys in (
        ("total", exhaustive, "best_rank", {}),
        ("with a failure", enumeration, "score_ranks", {"survive": 1}),
    ):
        solve = partial(jaxplace.solve, _problem(sites=2, **keys), "exhaustive")
        yield _as_called(f"exhaustive, {name}", module, function, solve, Budget(37, 1e9), x64=True)


def _plain_search() -> Iterator[Program]:
    problem = _problem()
    listed = shortlist.build(reduce(problem, problem.cost), np.arange(PLACES), 1024, 128, 1e5)
    ones, stride = np.ones(1024), {"stride": STEPS_PER_WAIT}
    turn = {"steps": STEPS_PER_WAIT, "x64": True}
    arguments = listed, ones, ones, np.zeros(1024, np.int8), SITES, ascent.Climb(250, 0.1, 0.01, 1e9)
    yield Program(
        "ascent", partial(ascent.ascend.__wrapped__, slots=32, **stride), arguments, Budget(25, 4.5e6), **turn
    )
    swapped = listed, np.arange(32, dtype=np.int32), False, 32
    yield Program("swaps", partial(swaps.descend.__wrapped__, **stride), swapped, Budget(63, 2.8e7), **turn)


def _planning_search() -> Iterator[Program]:
    walking = partial(walk, _best(within=150, coverage=0.9), 1e9)
    yield _as_called("tabu search", tabu, "advance", walking, Budget(45, 1.7e8), steps=STEPS_PER_WAIT)
    best = _best(capacity=60)
    climbing = partial(Relaxation(best).climb, 32)
    yield _as_called("prices", pricing, "ascend", climbing, Budget(61, 3.8e8), steps=STEPS_PER_WAIT, x64=True)
    routing = partial(Exchanges(best, 0).figures, best.latest[None])
    yield _as_called("tolls", tolls, "bounds", routing, Budget(9, 6.7e7), steps=tolls.STEPS)

"""The service model's programs, on the shipped example of inference."""

from collections.abc import Iterator
from functools import partial

import jax
import numpy as np

import jaxplace
from jaxplace.models.service.kernel import fleet, moves, scoring
from jaxplace.models.service.kernel.tables import host_tables
from jaxplace.models.service.solvers import genetic
from jaxplace.models.service.solvers.auto import annealing
from jaxplace.models.service.solvers.shared import bound, enumeration
from jaxplace.queueing import open_simulation
from jaxplace.search.driver import Chunk
from jaxplace.search.run import Run
from scripts.compiled.genetic import generations
from scripts.compiled.program import CONFIGS, Budget, Program, first_call

LANES, WIDTH = 4096, 24


def programs() -> Iterator[Program]:
    problem = jaxplace.load(CONFIGS / "service-inference.toml")
    tables, sites = host_tables(problem), len(problem.sites)
    places = moves.geography(problem, tables)

    lanes = fleet.lanes_for(tables, sites)
    given = scoring.whole_tables(problem), jax.ShapeDtypeStruct((sites, lanes), bool)
    yield Program("evaluate, inference", scoring.kernel, given, Budget(52, 64_000), items=lanes, item="placement")

    slots, values = np.zeros((1, LANES, WIDTH), np.int32), np.zeros((1, LANES), np.float32)
    chains = annealing.Chains(np.zeros(1, np.uint32), slots, values, values, values, slots, values)
    chunk = Chunk(*np.zeros(3, np.int32), *np.zeros(2, np.float32))
    arguments = chains, tables, places, annealing.Scale(*np.ones(2, np.float32)), chunk
    budget = Budget(60, 41_000)
    yield Program("annealing", annealing.advance, arguments, budget, items=LANES, item="chain", steps=annealing.ROUND)

    plan = genetic.plan(problem, genetic.Settings(), Run())
    yield generations("generations of 32 runs", plan, 32, Budget(114, 62_000))

    (relaxation, state, *counts), _ = first_call(bound, "_climb", lambda: bound.lower_bound(problem, 1e6, Run()))
    yield Program("lower bound", bound.climb, (relaxation, state, *counts), Budget(45, 2.5e5), steps=bound.STEPS_A_CALL)

    with jax.enable_x64(True):
        tables = host_tables(problem)
    rows = np.zeros((8, sites), np.int64)
    family = enumeration.Family(rows, rows.astype(np.int32), np.zeros(8, bool), np.int64(1), np.int64(1))
    given = np.zeros((1, LANES), np.int64), tables, family
    yield Program(
        "enumeration", enumeration.score_family, given, Budget(88, 54_000), items=LANES, item="placement", x64=True
    )

    queues = open_simulation.Lanes(values.astype(np.uint32), values, values, np.zeros((1, 256, LANES), np.float32))
    yield Program(
        "simulation, 256 workers",
        partial(open_simulation.advance, "exponential"),
        (queues, np.uint32(0), np.float32(1), np.int32(0), np.int32(1)),
        Budget(6, 11_000),
        items=LANES,
        item="run",
        steps=open_simulation.BLOCK,
    )

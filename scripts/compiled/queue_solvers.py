"""The queue model's annealing, descent, enumeration and DEJAVU."""

from collections.abc import Iterator
from functools import partial

import jax
import numpy as np

import jaxplace
from jaxplace.compute.platforms import STEPS_PER_WAIT
from jaxplace.models.queue.solvers import anneal, dejavu
from jaxplace.models.queue.solvers.anneal import chains, jobs
from jaxplace.models.queue.solvers.dejavu import partitions
from jaxplace.models.queue.solvers.shared import descent, enumeration
from jaxplace.search.driver import Chunk
from jaxplace.search.run import Run
from scripts.compiled.program import CONFIGS, Budget, Program, first_call

CHUNK = Chunk(*np.int32([0, 1, 0]), *np.float32([0, 1]))


def _annealing(name: str, cut: chains.Cut, budget: Budget) -> Program:
    count, one = jobs.width(cut.piece.elements), (cut.chain, cut.piece, chains.Recipe(np.uint32(0), *np.ones(4, "f4")))
    batch = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct((count, *leaf.shape), leaf.dtype), one)
    advance = partial(chains.advance, accelerator=True)
    return Program(name, advance, (batch, CHUNK), budget, items=count, item="chain", steps=STEPS_PER_WAIT)


def _samples(problem: jaxplace.QueueProblem) -> list[chains.Cut]:
    plan = anneal.prepare(problem, None, None, Run(interrupted=True))
    return plan.fixed.method.samples(plan.start.placement)


def programs() -> Iterator[Program]:
    grid, network = (jaxplace.load(CONFIGS / f"queue-{name}.toml") for name in ("11x22", "backbone"))
    sheet, grafts = _samples(grid)
    yield _annealing("annealing, 11×22", sheet, Budget(kernels=62, traffic=2e6))
    yield _annealing("grafting, 11×22", grafts, Budget(kernels=54, traffic=1.3e6))
    yield _annealing("annealing, 50 nodes", *_samples(network), Budget(kernels=46, traffic=4.6e5))

    arguments, _ = first_call(descent, "try_flips", lambda: jaxplace.solve(grid, "greedy"))
    flips, budget = descent.try_flips.__wrapped__, Budget(kernels=16, traffic=1.2e4)
    yield Program("greedy descent, 11×22", flips, arguments, budget, items=32, item="lane", steps=STEPS_PER_WAIT)

    few = jaxplace.load(CONFIGS / "queue-11x22.toml", {"nodes.candidates": list(grid.sites[::9])})
    arguments, _ = first_call(enumeration, "scan", lambda: enumeration.search(few, Run()))
    yield Program(
        "enumeration, 27 sites of 11×22",
        enumeration.scan.__wrapped__,
        arguments,
        Budget(kernels=12, traffic=3000),
        items=len(arguments[2][0]),
        item="placement",
        steps=STEPS_PER_WAIT,
        x64=True,
    )

    arguments, _ = first_call(partitions, "violations", lambda: jaxplace.solve(grid, "dejavu"))
    budget = Budget(kernels=6, traffic=5e4)
    yield Program("DEJAVU's parts, 11×22", partitions.violations.__wrapped__, arguments, budget, items=31, item="part")
    arguments, _ = first_call(dejavu, "append", lambda: jaxplace.solve(grid, "dejavu"))
    budget = Budget(kernels=12, traffic=3.5e4)
    yield Program("DEJAVU's APPEND, 11×22", dejavu.append.__wrapped__, arguments, budget, steps=STEPS_PER_WAIT)

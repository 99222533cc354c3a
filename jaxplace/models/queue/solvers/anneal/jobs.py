"""Anneals pieces of problems, many at once: each cools for so many steps, and is then frozen to mend its overloads."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxplace.compute import devices
from jaxplace.compute.platforms import platform
from jaxplace.models.queue.solvers.anneal.chains import Best, Cut, Piece, Recipe, advance
from jaxplace.search.driver import Chunk, drive
from jaxplace.search.run import Run

FROZEN_STEPS = 64
BYTES_PER_ELEMENT = 32
QUICK = 2**26  # elements × steps that are over too soon to need a look at the clock


class Job(NamedTuple):
    chain: Any
    piece: Piece
    recipe: Recipe
    steps: int | None  # None cools by the clock


_ahead: dict[Hashable, Future[Any]] = {}


def shape_of(piece: Piece) -> Hashable:
    leaves, structure = jax.tree.flatten(piece)
    return structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves)


def width(elements: int) -> int:
    """The chains that a device takes at once."""
    return platform().width(1, elements=elements, bytes_each=BYTES_PER_ELEMENT * elements, most=1024)


def anneal(jobs: Sequence[Job], run: Run, share: float = 1.0) -> list[Best]:
    """Each job's best, which does not depend on the other jobs. Once the run is over, few more steps are taken.

    Jobs that cool by the clock take `share` of the time left between them.
    """
    found, alike = [job.chain.best for job in jobs], defaultdict(list)
    for number, job in enumerate(jobs):
        alike[shape_of(job.piece), job.steps].append(number)
    left = len(jobs) / share
    for numbers in alike.values():
        length = _length(jobs[numbers[0]].piece, len(numbers))
        for first in range(0, len(numbers), length):
            if run.over:
                break
            some = numbers[first : first + length]
            best = _together([jobs[number] for number in np.resize(some, length)], run, len(some) / left)
            left -= len(some)
            for row, number in enumerate(some):
                found[number] = Best(*(each[row] for each in best))
    return found


def compile_ahead(cuts: Sequence[Cut]) -> None:
    """Compiles or loads the programs for pieces of these shapes in threads, while the caller prepares."""
    pool, recipe = ThreadPoolExecutor(len(cuts)), Recipe(np.uint32(0), *np.ones(4, np.float32))
    for cut in cuts:
        length = _length(cut.piece, 2)
        if (name := _program(cut.piece, length)) not in _ahead:
            _ahead[name] = pool.submit(*_loaded([Job(cut.chain, cut.piece, recipe, 0)] * length), _chunk(0, 0, 0, 0))
    pool.shutdown(wait=False)


def _program(piece: Piece, length: int) -> Hashable:
    return shape_of(piece), length, platform().accelerator, devices.local_devices()


def _length(piece: Piece, jobs: int) -> int:
    """Of a batch. Short ones are filled with copies, so that few lengths compile."""
    count = len(devices.local_devices())
    return count * min(width(piece.elements), 4 ** math.ceil(math.log2(-(-jobs // count)) / 2))


def _loaded(jobs: list[Job]) -> tuple[Callable[[Any, Chunk], Any], Any]:
    """A function that takes the jobs' chains through a chunk, and those chains on the devices."""
    spread = devices.spread(_bound(platform().accelerator), len(jobs), threads=False)
    stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *(job[:3] for job in jobs))
    chains, pieces, recipes = devices.scatter(stacked, len(jobs))
    return lambda chains, chunk: spread((chains, pieces, recipes), chunk), chains


def _chunk(first: int, stop: int, phase: float, pace: float) -> Chunk:
    return Chunk(np.int32(first), np.int32(stop), np.int32(first), np.float32(phase), np.float32(pace))


def _together(jobs: list[Job], run: Run, share: float) -> Best:
    steps, (take, chains) = jobs[0].steps, _loaded(jobs)
    if compiling := _ahead.get(_program(jobs[0].piece, len(jobs))):
        wait([compiling])
    if steps is not None and steps * jobs[0].piece.elements <= QUICK:
        chains = take(chains, _chunk(0, steps, 0, 1 / max(steps, 1)))
    else:
        phase = run.phase(share if steps is None else 1)
        chains = drive(take, chains, phase, steps=steps, observe=lambda *_: phase.report(), identity=None)
    # Its own steps are numbered from below zero, so that they draw the same numbers however far the cooling got.
    return jax.device_get(take(chains, _chunk(-FROZEN_STEPS, 0, 1, 0)).best)


@cache
def _bound(accelerator: bool) -> Any:
    return partial(advance, accelerator=accelerator)

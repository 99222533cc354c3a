"""Scores every placement of the free sites, in float64 so that near ties are told apart."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxplace.compute import programs
from jaxplace.compute.platforms import STEPS_PER_WAIT, platform
from jaxplace.models.queue.kernel import scoring
from jaxplace.models.queue.problem import QueueProblem
from jaxplace.models.queue.solvers.shared import answers
from jaxplace.models.queue.solvers.shared.stepping import through
from jaxplace.models.result import Answer
from jaxplace.search.driver import Chunk, drive
from jaxplace.search.run import Run

MOST_FREE_SITES = 30
LANES = 128

Best = tuple[jax.Array, jax.Array, jax.Array]  # each lane's violation, cost and placement number


def work(problem: QueueProblem) -> float:
    """Placements × sites × scenarios: a billion take a few seconds on a CPU."""
    free = int((problem.candidates & ~problem.required).sum())
    if free > MOST_FREE_SITES:
        return np.inf
    pairs = 0 if scoring.suits_stencil(problem) else len(problem.clients) * free
    return 2.0**free * len(problem.demands) * max(len(problem.sites), pairs)


def search(problem: QueueProblem, run: Run, fallback: np.ndarray | None = None) -> Answer:
    """A proven answer, or the best so far if the run ends first."""
    free = problem.candidates & ~problem.required
    digits = np.where(free, 1 << np.cumsum(free) - free, 0).astype(np.int32)
    count, done = 2 ** int(free.sum()), 0

    def observe(best: Best, taken: int, fraction: float) -> None:
        nonlocal done
        done = taken
        run.report(np.where(np.asarray(best[0]) == 0, best[1], np.inf).min(), fraction=fraction)

    with jax.enable_x64():
        host = scoring.host_tables(problem, padded=True)
        lanes, laid = _lanes(host, count), scoring.frame(problem).pad(digits)
        steps = -(-count // lanes)
        tables = jax.device_put(host)
        start = jax.device_put(
            (np.full(lanes, np.inf, np.float32), np.full(lanes, np.inf), np.full(lanes, -1, np.int32))
        )
        best = drive(
            lambda best, chunk: scan(tables, laid, best, chunk),
            start,
            run,
            steps=steps,
            observe=observe,
            identity=host,
        )
        violation, cost, number = jax.device_get(best)
    lane = np.lexsort((number, cost, violation))[0]
    placement = (number[lane] & digits > 0) | problem.required
    if done == steps:
        return answers.answer(problem, placement, violation[lane] == 0, "every placement was scored", proven=True)
    # The first placements leave the last sites closed, so a warm start or opening everything may well be better.
    others = (
        answers.starting_placement(problem, run, problem.candidates if fallback is None else fallback),
        problem.candidates,
    )
    found = [placement] if done else []
    chosen = min(*found, *others, key=lambda each: answers.cost_of(problem, each))
    return answers.answer(problem, chosen, False, answers.stop_reason(run, first_pass=chosen is not placement))


def _lanes(tables: scoring.Tables, count: int) -> int:
    """The answer is the same at any width. An accelerator takes a block of steps at least, which should not be idle."""
    if not platform().accelerator:
        return LANES
    return max(LANES, min(scoring.lanes_for(tables) // 2, count // STEPS_PER_WAIT))  # half, for 64-bit costs


@programs.jit
def scan(tables: scoring.Tables, digits: jax.Array, best: Best, chunk: Chunk) -> Best:
    """Placement number n opens the required sites and those whose bit in `digits` is set in n."""

    def score(step: jax.Array, best: Best) -> Best:
        number = step * len(best[0]) + jnp.arange(len(best[0]), dtype=jnp.int32)
        placed = (number[None, :] & digits[:, None] > 0) | (tables.forbidden == 0)[:, None]
        cost, _, violation = scoring.totals(tables, placed.astype(jnp.uint8))
        better = (violation < best[0]) | ((violation == best[0]) & (cost < best[1]))
        return jax.tree.map(lambda new, old: jnp.where(better, new, old), (violation, cost, number), best)

    return through(chunk, score, best, tables.form.accelerator)

"""A lower bound for a large grid: the sum of the bounds of overlapping blocks, among which each site's cost is split.

Beyond its border, a block has sites that are open, free and without limit. Its own sites cost less and less toward
that border, so that little is gained by pushing clients across it.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np

from jaxplace.compute.devices import usable_cores
from jaxplace.models.queue.problem import QueueProblem
from jaxplace.models.queue.solvers.exact import cpsat
from jaxplace.models.queue.solvers.exact.program import Program
from jaxplace.search.run import Run

SIDE = 20  # at most, before the overlap
OVERLAP = 4
UNITS = 8  # in the cost of a typical open site; cores are found far sooner among few distinct costs
LEAST_SECONDS = 3.0  # for a block; a grid with too many has only some of them bounded


def suits(problem: QueueProblem) -> bool:
    grid = problem.network.grid
    return grid is not None and max(grid) > SIDE and problem.candidates.sum() > SIDE**2


def bound(problem: QueueProblem, placement: np.ndarray, budget: float, run: Run) -> tuple[float, bool]:
    """Also whether every block was solved. `placement` is a good one, and `budget` counts only with no time limit."""
    assert problem.network.grid
    units, unit = _coarse_costs(problem, placement)
    by_row, by_column = (list(_spans(length)) for length in problem.network.grid)
    blocks, cells = list(product(by_row, by_column)), np.arange(len(units)).reshape(problem.network.grid)
    workers = min(usable_cores(), len(blocks))

    def solve(number: int) -> tuple[float, bool]:
        if run.over:
            return 0.0, False
        (rows, *row_shares), (columns, *column_shares) = blocks[number]
        sites = cells[rows, columns]
        # Rounding the running shares leaves whole parts, which add up to a site's units over all blocks.
        part = np.diff(np.round(units[sites][None] * np.array(row_shares)[:, :, None]), axis=0)
        part = np.diff(np.round(part * np.array(column_shares)[:, None, :]), axis=0)
        turns = -(-(len(blocks) - number) // workers)
        phase = run.phase(min(1.0, max(1 / turns, LEAST_SECONDS / max(run.remaining, 1e-9))))
        program = Program(problem, sites.ravel())
        if not program.build_block(phase, part.ravel().astype(np.int64)):
            return 0.0, False
        _, least, finished = cpsat.search(program, None, budget / len(blocks), phase, only_bound=True)
        return least, finished

    with ThreadPoolExecutor(workers) as pool:
        least, finished = zip(*pool.map(solve, range(len(blocks))), strict=True)
    return unit * sum(least), all(finished)


def _coarse_costs(problem: QueueProblem, placement: np.ndarray) -> tuple[np.ndarray, float]:
    """Float [site] whole numbers, and a unit such that their product is at most the cost."""
    cost = problem.cost * problem.candidates
    paid = cost[placement & (cost > 0)]
    # A power of two, so that the quotients are exact and costs that are whole lose nothing.
    unit = 2.0 ** np.round(np.log2(np.median(paid) / UNITS)) if len(paid) else 1.0
    units = np.minimum(np.floor(cost / unit), 2.0**20)
    common = max(int(np.gcd.reduce(units.astype(np.int64))), 1)
    return units / common, unit * common


def _spans(length: int) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
    """Each block's rows, and the share of a row's cost that is borne before that block and up to its end."""
    count, middles = -(-length // SIDE), np.arange(length) + 0.5
    cuts = np.linspace(0, length, count + 1)
    borne = [np.zeros(length), *(np.clip((cut - middles) / OVERLAP + 0.5, 0, 1) for cut in cuts[1:-1]), np.ones(length)]
    for block in range(count):
        paying = np.flatnonzero(borne[block + 1] > borne[block])
        rows = slice(max(paying[0] - 1, 0), paying[-1] + 2)
        yield rows, borne[block][rows], borne[block + 1][rows]

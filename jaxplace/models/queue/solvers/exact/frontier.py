"""Bounds and proofs for a narrow grid, by deciding its cells in turn and keeping all that could still win.

Partial placements that agree in all they remember are one, at the least of their costs. When there are too many, the
least promising forget all but their newest cells. Forgetting only drops limits, so a pass gives a bound at any width.
Passes alternate in direction, and each prunes by what the last one found that the remaining cells must cost.
"""

from typing import NamedTuple

import numpy as np

from jaxplace.models.queue.kernel import neighbours
from jaxplace.models.queue.problem import QueueProblem
from jaxplace.models.queue.solvers.exact.windows import MAX_DEMAND, TOP, Grid, Windows
from jaxplace.search.run import Run

MOST_ROWS, MOST_CELLS, MOST_RINGS = 9, 400, 6
MEMORY = 62  # cells
NEWEST = 15  # cells that are never forgotten; what the rest must cost is kept for each pattern of them
WIDTHS = tuple(2**power for power in (13, 13, 14, 15, 16, 17, 18, 19))
TIE = 1e-12  # relative; sums of the same costs in another order differ by less
ONE = np.uint64(1)


class Pass(NamedTuple):
    bound: float  # infinite if nothing is below the ceiling
    so_far: list[np.ndarray]  # for each run of `NEWEST` cells, float [pattern]: the least that the cells before it cost
    cheapest: np.ndarray | None  # bool [cell], a placement that costs `bound`, if nothing had to be forgotten


def suits(problem: QueueProblem) -> bool:
    grid = problem.network.grid
    if grid is None or min(grid) > MOST_ROWS or not NEWEST < len(problem.sites) <= MOST_CELLS:
        return False
    plain = len(problem.demands) == 1 and not problem.operating_cost.any() and problem.demands.max() <= MAX_DEMAND
    return plain and len(neighbours.ring_capacities(problem)) <= MOST_RINGS


def search(problem: QueueProblem, known_cost: float, run: Run) -> tuple[np.ndarray | None, float]:
    """A placement that is optimal if it is feasible, where one turns up, and a bound that is at most `known_cost`."""
    assert problem.network.grid
    order = np.arange(len(problem.sites)).reshape(problem.network.grid)
    order = order.T if order.shape[0] < order.shape[1] else order
    columns = (
        problem.cost,
        problem.candidates,
        problem.required,
        problem.demands[0],
        neighbours.ring_capacities(problem),
    )
    bound, back = 0.0, None
    for width in WIDTHS:
        done = one_pass(Grid(*(each[..., order] for each in columns)), width, known_cost * (1 - TIE), back, run)
        if done is None:
            break
        bound = min(max(bound, done.bound), known_cost)
        run.report(lower_bound=bound)
        if done.cheapest is not None:
            return done.cheapest[np.argsort(order.ravel())], bound
        if np.isinf(done.bound):
            break
        order, back = order[::-1, ::-1], done.so_far
    return None, bound


def one_pass(grid: Grid, width: int, ceiling: float, back: list[np.ndarray] | None, run: Run) -> Pass | None:
    """Over the placements that cost less than `ceiling`. It uses up `back`, the last pass's. None if time runs out."""
    windows, cost = Windows(grid, MEMORY), grid.cost.ravel()
    words, costs = np.array([TOP]), np.zeros(1)  # sorted by word, which every step keeps
    reversal = _by_pattern(2 ** np.arange(NEWEST)[::-1])
    so_far: list[np.ndarray] = []
    trail: list[tuple[np.ndarray, np.ndarray]] | None = []
    for cell, (candidate, required) in enumerate(zip(grid.candidate.ravel(), grid.required.ravel(), strict=True)):
        if run.over:
            return None
        words, costs = _least_of_equals(_shortened(words >> ONE, MEMORY), costs)
        children = [(words, costs)] * (not required) + [(words | TOP, costs + cost[cell])] * bool(candidate)
        words, costs = (np.concatenate(each) for each in zip(*children, strict=True))
        totals = costs + back.pop()[reversal[_patterns(words)]] if back and cell + 1 >= NEWEST else costs
        words, costs, totals = _kept(totals < ceiling, words, costs, totals)
        words, costs, totals = _kept(windows.possible(cell, words), words, costs, totals)
        if not len(words):
            return Pass(np.inf, [], None)
        if cell + 1 >= NEWEST:
            patterns, least = _least_of_equals(_patterns(words), costs)
            so_far.append(np.full(2**NEWEST, np.inf))
            # Rounding in the difference must not raise a bound, however dear one of the cells is.
            own = _by_pattern(cost[cell + 1 - NEWEST : cell + 1])[patterns]
            so_far[-1][patterns] = np.maximum(least - own * (1 + 2.0**-48), 0)
            if len(words) > width:
                (words, costs), trail = _narrowed(words, costs, totals, width), None
        if trail is not None:
            trail.append((words, costs))
    return Pass(float(costs.min()), so_far, _traced_back(trail) if trail else None)


def _traced_back(trail: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    opened, parents = [], np.ones(len(trail[-1][0]), bool)
    for cell in reversed(range(len(trail))):
        words, costs = trail[cell]
        word = words[np.where(parents, costs, np.inf).argmin()]
        opened.append(bool(word & TOP))
        parents = _shortened(trail[cell - 1][0] >> ONE, MEMORY) == word & ~TOP
    return np.array(opened[::-1])


def _narrowed(words: np.ndarray, costs: np.ndarray, totals: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    short = _shortened(words, NEWEST)
    keep = (totals < np.quantile(totals[:: len(words) // 4096 + 1], width / len(words))) | (short == words)
    merged, least = _least_of_equals(*_kept(~keep, short, costs))
    words, costs = _kept(keep, words, costs)
    places = np.searchsorted(words, merged)
    return np.insert(words, places, merged), np.insert(costs, places, least)


def _shortened(words: np.ndarray, cells: int) -> np.ndarray:
    """With no memory beyond the newest so many cells."""
    end = TOP >> np.uint64(cells)
    return np.where(words & (end - ONE), words & ~(end - ONE) | end, words)


def _patterns(words: np.ndarray) -> np.ndarray:
    return (words >> np.uint64(64 - NEWEST)).view(np.int64)


def _by_pattern(values: np.ndarray) -> np.ndarray:
    """The sum of the values whose bits are set, the first being the lowest, for every pattern."""
    sums = np.zeros(1, values.dtype)
    for value in values:
        sums = np.concatenate([sums, sums + value])
    return sums


def _kept(kept: np.ndarray, *arrays: np.ndarray) -> tuple[np.ndarray, ...]:
    positions = np.flatnonzero(kept)
    return tuple(each.take(positions) for each in arrays)


def _least_of_equals(keys: np.ndarray, costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For sorted keys."""
    first = np.ones(len(keys), bool)
    first[1:] = keys[1:] != keys[:-1]
    starts = np.flatnonzero(first)
    return keys.take(starts), np.minimum.reduceat(costs, starts)

"""For grids whose servers stand a few cells apart: a small grid is one sheet, and a large one is cut into tiles."""

import math
from collections.abc import Hashable, Iterator
from functools import cached_property
from itertools import product

import numpy as np

from jaxplace.compute.shapes import padded
from jaxplace.models.queue.kernel import neighbours
from jaxplace.models.queue.problem import QueueProblem
from jaxplace.models.queue.solvers.anneal.chains import Cut, Extent
from jaxplace.models.queue.solvers.anneal.prices import Prices, pick
from jaxplace.models.queue.solvers.anneal.sheets.grafts import Grafts
from jaxplace.models.queue.solvers.anneal.sheets.regions import tilings
from jaxplace.models.queue.solvers.anneal.sheets.steps import LANES, Sheet

FEWEST_RINGS, MOST_RINGS = 4, 5
CELLS_PER_SERVER = 6  # with more than these and a longer reach, a sheet would miss the best placements
CELLS_PER_CANDIDATE = 4
SERVERS_PER_REGION = 16
WHOLE_UP_TO, TILE_SIDE = 24_000, 104  # cells
AT_ONCE = 32  # tiles
STEPS_PER_SITE, FEWEST_STEPS = 4, 1000
OVERLAP = 2  # cells by which a tile reaches into the next, so that moves can cross the seam
COARSE_UP_TO = 768  # cells; small sheets come in few sizes, since compiling would take longer than their search


def suit(problem: QueueProblem, servers: float) -> bool:
    """Whether a problem that needs about so many servers is for sheets."""
    cells = len(problem.sites)
    if problem.network.grid is None or problem.candidates.sum() * CELLS_PER_CANDIDATE < cells:
        return False
    if not neighbours.reach_matters_only_to_feasibility(problem) or _reaches_farther(problem):
        return bool(problem.candidates.all() and cells <= CELLS_PER_SERVER * servers)
    return True


def _reaches_farther(problem: QueueProblem) -> bool:
    examples = neighbours.alike(problem)[0]
    return bool(problem.capacity(examples, np.full(len(examples), MOST_RINGS + 1.0)).any())


class Sheets:
    def __init__(self, problem: QueueProblem, prices: Prices, servers: float) -> None:
        assert problem.network.grid
        self.problem, self.prices = problem, prices
        self.examples, self.kind = neighbours.alike(problem)
        # The checker's ψ is at hand at once, and settles the shapes.
        capacity = problem.capacity(self.examples[None, :], np.arange(1.0, MOST_RINGS + 1)[:, None])
        kind = next(each for each in (np.uint8, np.uint16, np.uint32) if capacity.max() <= np.iinfo(each).max // 4)
        self.capacity = np.zeros_like(capacity[: max(FEWEST_RINGS, capacity.any(1).sum())], kind)
        self.reach = len(self.capacity) - 1
        # Loads are seldom above four fifths of ψ.
        self.radius = int(np.clip(np.sqrt(0.4 * SERVERS_PER_REGION * len(problem.sites) / servers), 4, 6))
        self.cells = np.arange(len(problem.sites)).reshape(problem.network.grid)
        self.whole = self.cells.size <= WHOLE_UP_TO
        self.lightest = problem.demands.sum(1).argsort(kind="stable")[: problem.scenarios_needed]
        self.bounds = [self._bounds(side) for side in self.cells.shape]

    @property
    def shape(self) -> Hashable:
        return self._length(*map(self._span, self.bounds)), self.radius, self.reach, self.capacity.dtype

    def samples(self, placement: np.ndarray) -> list[Cut]:
        """Pieces of the shapes that a search will need."""
        sheet, sites = self._sheet((0, 0))
        grafts = [self._graft(placement, placement[None], sheet, sites)] if self.whole else []
        return [self._cut(placement, sheet, sites), *grafts]

    def tabulate(self) -> None:
        """Fills in ψ, which is needed for all but `samples`."""
        rings = np.arange(1.0, len(self.capacity) + 1)
        self.capacity[:] = neighbours.capacities(self.problem, self.examples[None, :], rings[:, None])

    def extent(self, placement: np.ndarray) -> Extent:
        spans, tiles = [self._span(each) for each in self.bounds], math.prod(len(each) - 1 for each in self.bounds)
        free = (self.problem.candidates & ~self.problem.required).sum()
        return Extent(
            tiles,
            self._length(*spans) * LANES * len(self.problem.demands),
            max(FEWEST_STEPS, STEPS_PER_SITE * int(free) // tiles),
        )

    def graft(self, placement: np.ndarray, donors: np.ndarray) -> Cut:
        """For a whole grid, and bool [donor, site]."""
        return self._graft(placement, donors, *self._whole)

    def _graft(self, placement: np.ndarray, donors: np.ndarray, sheet: Sheet, sites: np.ndarray) -> Cut:
        position = np.array(np.divmod(np.arange(len(sites)), sheet.stride), np.int32)
        laid = pick(donors[np.arange(LANES) % len(donors)], sites).T.astype(np.uint8)
        grafts = Grafts(sheet._replace(tilings=None), laid, position, position[:, sites >= 0].max(1) + 1)
        return self._cut(placement, sheet, sites)._replace(piece=grafts, chain=grafts.chain(pick(placement, sites)))

    def cuts(self, placement: np.ndarray, random: np.random.Generator) -> Iterator[list[Cut]]:
        """One pass: sets of tiles too far apart to affect each other. Each set sees `placement` as it is by then."""
        down, across = (range(len(bounds) - 1) for bounds in self.bounds)
        for first, second in product(down[:2], across[:2]):
            tiles = list(product(down[first::2], across[second::2]))
            for start in range(0, len(tiles), AT_ONCE):
                sheets = [self._whole] if self.whole else map(self._sheet, tiles[start : start + AT_ONCE])
                yield [self._cut(placement, *each) for each in sheets]

    def _bounds(self, side: int) -> np.ndarray:
        """An even count of tiles, and four or more along the longer side, keeps two devices busy."""
        count = max(2 * -(-side // (2 * TILE_SIDE)), 4 if side == max(self.cells.shape) else 2)
        return np.arange(count + 1) * side // count if side > TILE_SIDE and not self.whole else np.array([0, side])

    def _span(self, bounds: np.ndarray) -> int:
        # A move reaches clients, they their servers, those their other clients, and these their other servers.
        return int(np.diff(bounds).max()) + (2 * (OVERLAP + 4 * self.reach) if len(bounds) > 2 else 0)

    def _length(self, rows: int, columns: int) -> int:
        length = int(rows * columns + min(rows, columns) * self.reach)
        if length <= COARSE_UP_TO:
            return 3 * padded(-(-length // 3), sizes_per_doubling=1, least=64)
        return padded(length, sizes_per_doubling=8)

    @cached_property
    def _whole(self) -> tuple[Sheet, np.ndarray]:
        return self._sheet((0, 0))

    def _cut(self, placement: np.ndarray, sheet: Sheet, sites: np.ndarray) -> Cut:
        free = sheet.free > 0
        return Cut(sheet, sheet.chain(pick(placement, sites)), sites[free], lambda placed: placed[free] > 0)

    def _sheet(self, tile: tuple[int, ...]) -> tuple[Sheet, np.ndarray]:
        """And the site in each of its cells, or -1."""
        lines, outside = [], []
        for bounds, number in zip(self.bounds, tile, strict=True):
            span = self._span(bounds)
            first = bounds[number] - (span - np.diff(bounds).max()) // 2
            line = np.clip(first, 0, bounds[-1] - span) + np.arange(span)
            lines.append(line)
            outside.append(np.maximum(bounds[number] - line, line + 1 - bounds[number + 1]) - OVERLAP)
        sites, beyond = self.cells[np.ix_(*lines)], np.maximum.outer(*outside)
        if sites.shape[1] < sites.shape[0]:  # long rows need fewer dead cells
            sites, beyond = sites.T, beyond.T
        shape, stride, length = sites.shape, sites.shape[1] + self.reach, self._length(*sites.shape)

        def laid(values: np.ndarray) -> np.ndarray:
            flat = np.pad(values, ((0, 0), (0, self.reach)), constant_values=-1).ravel()
            return np.pad(flat, (0, length - len(flat)), constant_values=-1)

        problem, sites, beyond = self.problem, laid(sites), laid(beyond)
        shares = -(-pick(problem.demands, sites)[:, None] // np.arange(1, 4 * self.reach + 1)[:, None])
        sheet = Sheet(
            stride=np.int32(stride),
            shares=np.minimum(shares, 2 ** (8 * self.capacity.itemsize - 1) - 1).astype(self.capacity.dtype),
            capacity=self.capacity[:, self.kind[sites]],
            free=(pick(problem.candidates, sites) & ~problem.required[sites] & (beyond <= 0)).astype(np.uint8),
            judged=((sites >= 0) & (beyond <= 2 * self.reach)).astype(np.float32),
            prices=self.prices.at(sites, None if self.whole else self.lightest),
            tilings=tilings(*shape, stride, length, self.radius),
        )
        return sheet, sites

"""Ways to cut a large problem into regions, each with a core so far inside that a change there stays in the region."""

import math
from typing import NamedTuple

import numpy as np

from jaxplace.compute.shapes import padded
from jaxplace.models.queue.problem import QueueProblem
from jaxplace.models.queue.solvers.genetic import geography
from jaxplace.models.queue.solvers.genetic.geography import Geography

CORE, MARGIN = 5.0, 2.5  # a grid core's side, and its distance from the region's edge, in typical gaps between servers
SERVERS_PER_REGION, CORE_SHARE = 80, 0.3  # on a network
LARGEST_CORE = 256  # sites, on a network
NETWORK_TILINGS = 32
MOST_ENTRIES = 2**23  # of tilings × sites, past which a grid has the fewest tilings that will do
FEWEST_REGIONS = 3


class Tilings(NamedTuple):
    """Lists are padded with the number of sites."""

    members: np.ndarray  # int32 [tiling, member, region]
    core: np.ndarray  # int32 [tiling, region, place]: the free sites that may change
    slot: np.ndarray  # int32 [tiling, site]: the site's index in the flattened `core`, or one past its end
    land: Geography  # of the places in a core. On a network, each array leads with [tiling, region]


def grid_tilings(grid: tuple[int, int], free: np.ndarray, gap: float) -> tuple[Tilings, tuple[int, int]] | None:
    """Squares, shifted so that each cell is in several cores, and the shape of a core. None if there are too few."""
    margin, side = math.ceil(MARGIN * gap), round(CORE * gap)
    axes = [_cuts(length, side, margin, 3 if 50 * len(free) <= MOST_ENTRIES else 1) for length in grid]
    (down, rows, inner_rows), (across, columns, inner_columns) = axes
    if len(free) < FEWEST_REGIONS * rows.shape[2] * columns.shape[2]:
        return None

    def cells(by_row: np.ndarray, by_column: np.ndarray) -> np.ndarray:
        """[tiling, region, cell] from [shift, piece, line] on each axis."""
        row, column = by_row[:, None, :, None, :, None], by_column[None, :, None, :, None, :]
        found = np.where((row < 0) | (column < 0), len(free), row * grid[1] + column).astype(np.int32)
        return found.reshape(down * across, by_row.shape[1] * by_column.shape[1], -1)

    order = np.random.default_rng(0).permutation(down * across)
    core, shape = cells(inner_rows, inner_columns)[order], (inner_rows.shape[2], inner_columns.shape[2])
    core[~np.append(free, False)[core]] = len(free)
    land = geography.grid_geography(shape, np.ones(math.prod(shape), bool))
    return Tilings(cells(rows, columns)[order].transpose(0, 2, 1).copy(), core, _slots(core, len(free)), land), shape


def _cuts(length: int, side: int, margin: int, overlap: int) -> tuple[int, np.ndarray, np.ndarray]:
    """The number of shifts, and the lines of each piece and of its core, int32 [shift, piece, line]; -1 is outside."""
    pieces = round(length / (side + 2 * margin))
    if pieces < 2:
        whole = np.arange(length, dtype=np.int32)[None, None]
        return 1, whole, whole
    period = max(-(-length // pieces), 2 * margin + 3)
    inner = period - 2 * margin
    shifts = math.ceil(period / max(1, inner / overlap if overlap > 1 else inner - 2))
    # The piece that hangs over the end goes on at the start, so that every shift has as many.
    lines = ((np.arange(shifts) * period // shifts)[:, None] + np.arange(pieces * period)) % (pieces * period)
    lines = np.where(lines < length, lines, -1).astype(np.int32).reshape(shifts, pieces, period)
    return shifts, lines, lines[..., margin:-margin]


def network_tilings(problem: QueueProblem, free: np.ndarray, servers: float) -> Tilings | None:
    """Cells round centres that lie far apart, until every free site has been in a core. None if there are too few."""
    count, sites = int(servers // SERVERS_PER_REGION), np.flatnonzero(problem.candidates)
    if count < FEWEST_REGIONS or free.sum() < 8 * count:
        return None
    apart, is_free = geography.between_candidates(problem), free[sites]
    size = min(padded(int(CORE_SHARE * is_free.sum() / count)), LARGEST_CORE)
    # A site that is no candidate still bears the overload of its own unserved clients, so it needs a region too.
    others = np.flatnonzero(~problem.candidates)
    client = np.searchsorted(problem.network.clients, problem.network.sites[others]).clip(0, len(problem.clients) - 1)
    beside = np.zeros(len(free), int)
    beside[sites], beside[others] = np.arange(len(sites)), problem.candidate_distances[client].argmin(1)
    random, uses = np.random.default_rng(0), np.zeros(len(sites))
    regions: list[np.ndarray] = []
    cores: list[list[np.ndarray]] = []
    while len(cores) < NETWORK_TILINGS or (not uses[is_free].all() and len(cores) < 8 * NETWORK_TILINGS):
        distances = apart[_centres(apart, is_free, uses + random.random(len(sites)), count)]
        region, (nearest, second) = distances.argmin(0), np.sort(distances, 0)[:2]
        # The core is what lies deepest inside the region.
        order = np.flatnonzero(is_free)[np.argsort(((nearest + 1e-9) / (second + 1e-9))[is_free], kind="stable")]
        cores.append([order[region[order] == number] for number in range(count)])
        cores[-1] = [each[: min(size, math.ceil(1.5 * CORE_SHARE * len(each)))] for each in cores[-1]]
        uses[np.concatenate(cores[-1])] += 1
        regions.append(region[beside])
    if not uses[is_free].all():
        return None
    most = padded(max(int(np.bincount(each).max()) for each in regions))
    members = _table([[np.flatnonzero(each == number) for number in range(count)] for each in regions], most, len(free))
    core = _table([[sites[each] for each in tiling] for tiling in cores], size, len(free))
    lands = [[_core_geography(apart, each, size) for each in tiling] for tiling in cores]
    land = Geography(*(np.array([[each[field] for each in tiling] for tiling in lands]) for field in range(3)))
    return Tilings(members.transpose(0, 2, 1).copy(), core, _slots(core, len(free)), land)


def _centres(apart: np.ndarray, free: np.ndarray, use: np.ndarray, count: int) -> list[int]:
    """Each is the least used of the free sites that are far from those before it."""
    centres: list[int] = []
    distance, remote = np.full(len(free), np.inf), free
    for _ in range(count):
        centres.append(int(np.where(remote, use, np.inf).argmin()))
        distance = np.minimum(distance, apart[centres[-1]])
        remote = free & (distance >= np.quantile(distance[free], 0.6, method="lower"))
    return centres


def _core_geography(apart: np.ndarray, core: np.ndarray, size: int) -> Geography:
    core = core if len(core) else np.zeros(1, int)
    return geography.network_geography(apart[np.ix_(core, core)], np.arange(len(core)), np.arange(size) < len(core), 8)


def _table(lists: list[list[np.ndarray]], length: int, padding: int) -> np.ndarray:
    table = np.full((len(lists), len(lists[0]), length), padding, np.int32)
    for tiling, regions in enumerate(lists):
        for region, sites in enumerate(regions):
            table[tiling, region, : len(sites)] = sites
    return table


def _slots(core: np.ndarray, sites: int) -> np.ndarray:
    flat = core.reshape(len(core), -1)
    slot = np.full((len(core), sites + 1), flat.shape[1], np.int32)
    np.put_along_axis(slot, flat, np.arange(flat.shape[1], dtype=np.int32)[None], 1)
    return slot[:, :-1].copy()

"""Ways to cut the sites into regions, so that a move in the core of one seldom touches another."""

from typing import NamedTuple

import numpy as np

from jaxplace.models.queue.problem import QueueProblem

SERVERS_PER_REGION = 16
SERVERS_PER_CORE = 4
SMALLEST_GRID_CORE, SMALLEST_NETWORK_CORE, LARGEST_CORE = 9, 16, 1024
MOST_TILINGS = 128
MOST_ENTRIES = 20_000_000  # of tilings × sites
PERIOD = 5  # regions of one colour are this many regions apart on a grid
COLOURS = 31


class Tilings(NamedTuple):
    """Lists are padded with the number of sites, or of regions."""

    members: np.ndarray  # int [tiling, member, region]
    core: np.ndarray  # int [tiling, region, place]: the sites that may change
    slot: np.ndarray  # int [tiling, site]: the site's index in the flattened `core`, or one past its end
    colour: np.ndarray  # int [tiling, region], below COLOURS
    around: np.ndarray  # int [tiling, neighbour, region]: the region and those about it, no other of its colour


class Cut(NamedTuple):
    region: np.ndarray  # int [site]
    distance: np.ndarray  # float [site], from the centre; infinite if the site may not be in the core
    colour: np.ndarray  # int [region]
    around: np.ndarray  # int [neighbour, region], -1 for none


def tilings(problem: QueueProblem, servers: int) -> Tilings:
    """Tilings for placements of about so many servers."""
    free = problem.candidates & ~problem.required
    # Rounding keeps the shapes, and so the compiled program, the same for similar problems.
    servers = round(2 ** (round(2 * np.log2(max(servers, 1))) / 2))
    smallest = SMALLEST_GRID_CORE if problem.network.grid else SMALLEST_NETWORK_CORE
    core_size = min(int(np.clip(SERVERS_PER_CORE * free.sum() / servers, smallest, LARGEST_CORE)), len(free))
    if problem.network.grid:
        return _tabulate(_grid_cuts(*problem.network.grid, servers, free), core_size)
    return _tabulate(_network_cuts(problem.distances, servers, core_size, free), core_size)


def _grid_cuts(rows: int, columns: int, servers: int, free: np.ndarray) -> list[Cut]:
    """Diamonds of one radius tile the plane exactly; shifting them gives the other tilings."""
    radius = max(3, round(np.sqrt(SERVERS_PER_REGION * len(free) / servers / 2) - 0.5))
    size, stride = 2 * radius * (radius + 1) + 1, 2 * radius + 1
    diamond = np.mgrid[-radius : radius + 1, -radius : radius + 1].reshape(2, -1)
    diamond = diamond[:, np.abs(diamond).sum(0) <= radius]
    diamond = diamond[:, np.argsort((diamond[0] + stride * diamond[1]) % size)]  # each cell has its own residue
    cells = np.indices((rows, columns)).reshape(2, -1)
    # Centres lie on a lattice with these two axes, at right angles and of squared length `size`.
    axes = np.array([[radius + 1, radius], [-radius, radius + 1]])
    random, cuts = np.random.default_rng(0), []
    for shift in random.permutation(size)[: min(MOST_TILINGS, max(16, MOST_ENTRIES // len(free)))]:
        offset = diamond[:, (cells[0] + stride * cells[1] + shift) % size]
        across, along = axes @ (cells - offset) // size
        across, along = across - across.min() + PERIOD // 2, along - along.min() + PERIOD // 2
        width = along.max() + PERIOD
        centres, region = np.unique(across * width + along, return_inverse=True)
        number = np.full((across.max() + PERIOD) * width, -1)
        number[centres] = np.arange(len(centres))
        window = np.add.outer(np.arange(PERIOD) * width, np.arange(PERIOD)).ravel() - PERIOD // 2 * (width + 1)
        distance = np.hypot(*offset) + 0.01 * random.random(len(free))
        distance[~free | (np.abs(offset).sum(0) > (radius + 1) // 2)] = np.inf
        colour = centres // width % PERIOD * PERIOD + centres % width % PERIOD
        cuts.append(Cut(region, distance, colour, number[window[:, None] + centres]))
    return cuts


def _network_cuts(distances: np.ndarray, servers: int, core_size: int, free: np.ndarray) -> list[Cut]:
    """Centres far from each other, favouring sites that few cores have held so far, until each has been in one."""
    home = distances.argmin(0)  # sites need not be clients, so a site stands where its nearest client does
    beyond = 2 * distances[np.isfinite(distances)].max(initial=0) + 1
    count = int(np.clip(servers // SERVERS_PER_REGION, 1, COLOURS))
    around = np.repeat(np.arange(count)[:, None], count, 1)
    random, uses = np.random.default_rng(0), np.zeros(len(free))
    cuts: list[Cut] = []
    while len(cuts) < MOST_TILINGS or not uses[free].all():
        region, distance, remote = np.zeros(len(free), int), np.full(len(free), np.inf), free
        for number in range(count):
            centre = np.where(remote, uses + random.random(len(free)), np.inf).argmin()
            own = np.minimum(distances[home[centre]], beyond) * (1 + 1e-3 * random.random(len(free)))
            own[centre] = -1
            region, distance = np.where(own < distance, number, region), np.minimum(own, distance)
            remote = free & (distance >= np.quantile(distance[free], 0.7, method="lower"))
        cuts.append(Cut(region, np.where(free, distance, np.inf), np.arange(count), around))
        uses += _ranks(cuts[-1]) < core_size
    return cuts


def _ranks(cut: Cut) -> np.ndarray:
    """Each site's place within its region, nearest the centre first."""
    order, rank = np.lexsort((cut.distance, cut.region)), np.empty_like(cut.region)
    rank[order] = np.arange(len(order)) - np.searchsorted(cut.region[order], cut.region[order])
    return rank


def _tabulate(cuts: list[Cut], core_size: int) -> Tilings:
    sites, ranks = np.arange(len(cuts[0].region)), [_ranks(cut) for cut in cuts]
    regions = max(len(cut.colour) for cut in cuts)
    laid = Tilings(
        members=np.full((len(cuts), max(rank.max() for rank in ranks) + 1, regions), len(sites), np.int32),
        core=np.full((len(cuts), regions, core_size), len(sites), np.int32),
        slot=np.empty((len(cuts), len(sites)), np.int32),
        colour=np.zeros((len(cuts), regions), np.int32),
        around=np.full((len(cuts), len(cuts[0].around), regions), regions, np.int32),
    )
    for tiling, (cut, rank) in enumerate(zip(cuts, ranks, strict=True)):
        in_core = np.isfinite(cut.distance) & (rank < core_size)
        laid.members[tiling, rank, cut.region] = sites
        laid.core[tiling, cut.region[in_core], rank[in_core]] = sites[in_core]
        laid.slot[tiling] = np.where(in_core, cut.region * core_size + rank, regions * core_size)
        laid.colour[tiling, : len(cut.colour)] = cut.colour
        laid.around[tiling, :, : len(cut.colour)] = np.where(cut.around < 0, regions, cut.around)
    return laid

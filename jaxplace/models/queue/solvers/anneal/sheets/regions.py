"""Ways to cut a sheet into regions, so that a move in the core of one seldom touches another."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from jaxplace.compute.shapes import padded

PERIOD = 3  # regions of one colour are this many regions apart
COLOURS = PERIOD**2
CORES = {4: 9, 5: 16, 6: 16}  # cells, by the radius of the region


class Tilings(NamedTuple):
    """Lists are padded with the sheet's last cell, which is dead, or its last region, which is empty."""

    members: Any  # int32 [tiling, member, region]
    core: Any  # int32 [tiling, place, region]: the cells that may change
    region: Any  # int32 [tiling, cell]
    bit: Any  # uint16 [tiling, cell]: 2 to the power of the cell's place in its core, or 0
    colour: Any  # int32 [tiling, region], from 1 to COLOURS
    around: Any  # int32 [tiling, neighbour, region]: the region and those about it, no other of its colour


@lru_cache(maxsize=4)
def tilings(rows: int, columns: int, stride: int, length: int, radius: int) -> Tilings:
    """For a grid laid row by row, `stride` cells apart, on a sheet of some length.

    Diamonds of one radius tile the plane exactly; shifting them gives the other tilings.
    """
    size, twist = 2 * radius * (radius + 1) + 1, 2 * radius + 1
    diamond = np.mgrid[-radius : radius + 1, -radius : radius + 1].reshape(2, -1)
    diamond = diamond[:, np.abs(diamond).sum(0) <= radius]
    diamond = diamond[:, np.argsort((diamond[0] + twist * diamond[1]) % size)]  # each cell has its own residue
    rank = np.hypot(*diamond).argsort(kind="stable").argsort()
    cells = np.indices((rows, columns)).reshape(2, -1)
    tiling, flat = np.arange(size)[:, None], cells[0] * stride + cells[1]
    residue = (cells[0] + twist * cells[1] + tiling) % size
    # Centres lie on a lattice with these two axes, at right angles and of squared length `size`.
    axes = np.array([[radius + 1, radius], [-radius, radius + 1]])
    lattice = ((axes @ cells)[:, None] - (axes @ diamond)[:, residue]) // size
    across, along = lattice - lattice.min((1, 2), keepdims=True) + 1
    width = along.max() + 2
    centre = across * width + along
    present = np.zeros((size, (across.max() + 2) * width), bool)
    present[tiling, centre] = True
    # Any grid that is not thin gets the same count, and so the same program.
    count = padded(max(int(present.sum(1).max()) + 1, int((np.sqrt(length) + 2 * radius) ** 2 / size)))
    number = np.where(present, present.cumsum(1) - 1, count - 1)
    region, place, places = number[tiling, centre], rank[residue], CORES[radius]

    members = np.full((size, size, count), length - 1, np.int32)
    members[tiling, place, region] = flat
    regions, bit = np.full((size, length), count - 1, np.int32), np.zeros((size, length), np.uint16)
    regions[:, flat], bit[:, flat] = region, np.where(place < places, 1 << np.minimum(place, places), 0)
    colour, around = np.ones((size, count), np.int32), np.full((size, COLOURS, count), count - 1, np.int32)
    which, where = np.nonzero(present)
    window = np.add.outer(np.arange(PERIOD) * width, np.arange(PERIOD)).ravel() - width - 1
    colour[which, number[which, where]] = where // width % PERIOD * PERIOD + where % width % PERIOD + 1
    around[which, :, number[which, where]] = number[which[:, None], where[:, None] + window]
    return Tilings(members, members[:, :places], regions, bit, colour, around)

"""What is known of a network, as plain data. Readers make one; `Network` settles it and adds the methods."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

MAX_CELLS = 1_000_000
MAX_NODES = 200_000
MAX_LINKS = 2_000_000
MAX_PAIRS = 250_000_000


@dataclass(frozen=True, eq=False)
class Links:
    """Links in file order. Parallel links stay apart."""

    source: np.ndarray  # int [link], node numbers
    target: np.ndarray  # int [link]
    columns: dict[str, np.ndarray] = field(default_factory=dict)  # lower-case name -> float [link], NaN where blank
    modules: tuple[tuple[tuple[float, float], ...], ...] | None = None  # per link, its (capacity, cost) choices


class Reading(NamedTuple):
    """How a file was read, for `jaxplace inspect`."""

    layout: str
    columns: tuple[tuple[int, str, str], ...] = ()  # each one's position from 1, heading and role
    rows: tuple[tuple[str, ...], ...] = ()  # the first few, as saved


@dataclass(frozen=True, eq=False)
class NetworkData:
    names: tuple[str, ...]  # [node], distinct
    clients: np.ndarray  # int [client], the nodes that can have demand
    sites: np.ndarray  # int [site], the nodes that can hold a server
    grid: tuple[int, int] | None = None  # rows and columns; nodes are in row order
    links: Links | None = None
    matrix: np.ndarray | None = None  # float [client, site] as measured, infinite where unreachable
    coordinates: np.ndarray | None = None  # float [node, 2], x and y or longitude and latitude; NaN where missing
    geographic: bool = False  # whether the coordinates are degrees
    directed: bool = False
    distance: str | None = None  # "hops", "km", "ms" or a link column; None takes the network's own
    rounding: str | None = None
    demand: np.ndarray | None = None  # float [node], if the source gives it
    cost: np.ndarray | None = None  # float [node], if the source gives it
    traffic: tuple[tuple[int, int, float], ...] = ()  # node-to-node rates, if the source gives them
    site_count: int | None = None  # how many sites to open, if the source says
    notes: tuple[str, ...] = ()  # how quirks of the source were treated, for the user to see
    stated_unit: str | None = None  # of distances, where a key or the cells give one
    reading: Reading | None = None
    metric: str | None = None  # one of TSPLIB's, where coordinates give neither straight lines nor great circles
    site_points: np.ndarray | None = None  # float [site, 2], where a site is not just where the client of its name is
    from_kilometres: bool = False  # whether the matrix holds kilometres that were turned into light times
    waypoints: tuple[int, ...] = ()  # nodes that only carry traffic, unless a problem names them
    only_for_maps: bool = False  # whether the coordinates came from another table, and so measure nothing

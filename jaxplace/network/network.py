"""The network that every model stands on: named nodes, and links, a table or places that give their distances."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from jaxplace.errors import InputError, refuse_past
from jaxplace.network.names import Names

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


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes and the distances between them. Build one with a `from_` method."""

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

    @classmethod
    def from_grid(cls, rows: int, columns: int) -> "Network":
        """Cells named r1c1, r1c2, ... whose distance is Manhattan + 1."""
        if not all(isinstance(size, Integral) and not isinstance(size, bool) for size in (rows, columns)):
            raise InputError(f"a grid's rows and columns should be whole numbers, not {rows!r} and {columns!r}")
        rows, columns = int(rows), int(columns)
        if rows < 1 or columns < 1:
            raise InputError(f"a grid needs at least one row and one column, not {rows}×{columns}")
        refuse_past(MAX_CELLS, rows * columns, "cells", 2000)
        names = tuple(f"r{row + 1}c{column + 1}" for row in range(rows) for column in range(columns))
        return cls(names, np.arange(len(names)), np.arange(len(names)), grid=(rows, columns))

    @classmethod
    def from_links(cls, rows: Iterable[Any], *, directed: bool = False, distance: str | None = None) -> "Network":
        """From (source, target) pairs, (source, target, distance) triples, or dicts of `source`, `target` and columns.

        Nodes are numbered as they first appear.
        """
        from jaxplace.network import build, settle

        return settle.settled(build.from_rows(rows, directed), distance)

    @classmethod
    def from_graph(cls, graph: Any, distance: str | None = None) -> "Network":
        """From a networkx graph. Numeric edge attributes become link columns.

        Nodes may have `demand`, `cost`, and `latitude` and `longitude` or `pos`.
        """
        from jaxplace.network import build, settle

        if not hasattr(graph, "is_directed"):
            raise InputError(f"expected a networkx graph, not {type(graph).__name__}", "network")
        nodes, links = list(graph.nodes(data=True)), graph.edges(data=True)
        return settle.settled(build.from_records(nodes, links, graph.is_directed(), labelled=False), distance)

    @classmethod
    def from_matrix(
        cls, matrix: Any, clients: Sequence[Any] | None = None, sites: Sequence[Any] | None = None
    ) -> "Network":
        """From distances [client, site], used as given. NaN is unreachable, or 0 from a node to itself.

        Names default to "0", "1", ...; a square matrix with names for one side has them on both.
        """
        from jaxplace.network import measured, settle

        return settle.settled(measured.from_matrix(matrix, clients, sites))

    @classmethod
    def from_places(
        cls, names: Sequence[Any], latitude: Any, longitude: Any, *, distance: str | None = None
    ) -> "Network":
        """From places in degrees, whose distance is the great circle in "km" (the default) or "ms"."""
        from jaxplace.network import measured, settle

        return settle.settled(measured.from_places(names, latitude, longitude), distance)

    @cached_property
    def client_names(self) -> tuple[str, ...]:
        return Names.of((self.names[node] for node in self.clients), "client", self.names)

    @cached_property
    def site_names(self) -> tuple[str, ...]:
        return Names.of((self.names[node] for node in self.sites), "site", self.names)

    def distances(self, dtype: Any = np.float64, *, clients: Any = None, sites: Any = None) -> np.ndarray:
        """Float [client, site] from client to site, infinite where unreachable. Each call makes a new array.

        `clients` and `sites` pick rows and columns by position or by mask, and only those are computed.
        Paths of equal length compare equal, whatever the order of their links.
        """
        from jaxplace.network.distances import distances

        return distances(self, dtype, clients, sites)

    def lengths(self) -> np.ndarray:
        """Float [link], by the chosen distance."""
        from jaxplace.network.lengths import lengths

        return lengths(self)

    def column(self, name: str, default: float | None = None) -> np.ndarray:
        """Float [link], finite and not negative. `default` stands in for blanks, or for the whole column."""
        from jaxplace.network.lengths import column

        return column(self, name, default)

    def __repr__(self) -> str:
        links = "" if self.links is None else f", {len(self.links.source)} links"
        return f"<Network: {len(self.clients)} clients, {len(self.sites)} sites{links}>"


def as_network(source: Any) -> Network:
    """A network from whatever a problem's constructor was given."""
    if isinstance(source, Network):
        return source
    if hasattr(source, "is_directed"):
        return Network.from_graph(source)
    if hasattr(source, "__array__") or (isinstance(source, list | tuple) and not all(map(np.isscalar, source))):
        return Network.from_matrix(source)
    hint = "; for a grid, use Network.from_grid(rows, columns)" if isinstance(source, list | tuple) else ""
    cause = f"expected a Network, a networkx graph or a matrix of distances, not {type(source).__name__}{hint}"
    raise InputError(cause, "network")

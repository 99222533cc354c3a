"""The network that every model stands on: named nodes, and links, a table or places that give their distances."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from jaxplace.errors import InputError, refuse_past
from jaxplace.network import build, distances, lengths, measured, units
from jaxplace.network.data import MAX_CELLS, MAX_PAIRS, NetworkData
from jaxplace.network.names import Names
from jaxplace.network.settle import settled

__all__ = ["MAX_CELLS", "MAX_PAIRS", "Network", "as_network"]


@dataclass(frozen=True, eq=False)
class Network(NetworkData):
    """Nodes and the distances between them. Build one with a `from_` method."""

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
        return cls(**vars(settled(build.from_rows(rows, directed), distance)))

    @classmethod
    def from_graph(cls, graph: Any, distance: str | None = None) -> "Network":
        """From a networkx graph. Numeric edge attributes become link columns.

        Nodes may have `demand`, `cost`, and `latitude` and `longitude` or `pos`.
        """
        if not hasattr(graph, "is_directed"):
            raise InputError(f"expected a networkx graph, not {type(graph).__name__}", "network")
        nodes, links = list(graph.nodes(data=True)), graph.edges(data=True)
        return cls(**vars(settled(build.from_records(nodes, links, graph.is_directed(), labelled=False), distance)))

    @classmethod
    def from_matrix(
        cls, matrix: Any, clients: Sequence[Any] | None = None, sites: Sequence[Any] | None = None
    ) -> "Network":
        """From distances [client, site], used as given. NaN is unreachable, or 0 from a node to itself.

        Names default to "0", "1", ...; a square matrix with names for one side has them on both.
        """
        return cls(**vars(settled(measured.from_matrix(matrix, clients, sites))))

    @classmethod
    def from_places(
        cls, names: Sequence[Any], latitude: Any, longitude: Any, *, distance: str | None = None
    ) -> "Network":
        """From places in degrees, whose distance is the great circle in "km" (the default) or "ms"."""
        return cls(**vars(settled(measured.from_places(names, latitude, longitude), distance)))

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
        return distances.table(self, dtype, clients, sites)

    def distance_blocks(
        self, dtype: Any = np.float64, *, clients: Any = None, sites: Any = None, seconds: float = math.inf
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """The columns of `distances`, a few at a time in the order of `sites`, for callers that watch a clock.

        Each item is a slice of the picked sites, and float [client, site] for them. No limit on size applies.
        `seconds` is how long the caller expects to go on; it chooses the method, and changes no value.
        """
        return distances.blocks(self, dtype, clients, sites, seconds)

    def nearest(self, sites: Any, *, clients: Any = None) -> np.ndarray:
        """Float [client]: `distances(sites=sites).min(axis=1)`, which over links is one search for all the sites."""
        return distances.nearest(self, clients, sites)

    @property
    def unit(self) -> str | None:
        """What distances are in, such as "ms", "km" or "hops". None if nothing says."""
        return units.unit(self)

    @property
    def light_times(self) -> bool:
        """Whether distances are the one-way milliseconds of light in fibre, worked out from kilometres."""
        return units.light_times(self)

    def lengths(self) -> np.ndarray:
        """Float [link], by the chosen distance."""
        return lengths.lengths(self)

    def column(self, name: str, default: float | None = None) -> np.ndarray:
        """Float [link], finite and not negative. `default` stands in for blanks, or for the whole column."""
        return lengths.column(self, name, default)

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

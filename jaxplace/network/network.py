"""The network that every model stands on: named nodes, and links, a table or places that give their distances."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from jaxplace.errors import InputError, refuse_past

MAX_CELLS = 1_000_000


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
        if rows < 1 or columns < 1:
            raise InputError(f"a grid needs at least one row and one column, not {rows}×{columns}")
        refuse_past(MAX_CELLS, rows * columns, "cells", 2000)
        names = tuple(f"r{row + 1}c{column + 1}" for row in range(rows) for column in range(columns))
        return cls(names, np.arange(len(names)), np.arange(len(names)), grid=(rows, columns))

    @cached_property
    def client_names(self) -> tuple[str, ...]:
        return tuple(self.names[node] for node in self.clients)

    @cached_property
    def site_names(self) -> tuple[str, ...]:
        return tuple(self.names[node] for node in self.sites)


def as_network(source: Any) -> Network:
    """A network from whatever a problem's constructor was given."""
    if isinstance(source, Network):
        return source
    raise InputError(f"expected a Network, not {type(source).__name__}", "network")

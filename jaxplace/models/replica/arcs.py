"""The network as this model sees it: one-way links, each with a delay and a cost."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxplace.errors import InputError
from jaxplace.network.lengths import find_column, own_distance
from jaxplace.network.network import Network


class Arcs(NamedTuple):
    tail: Any  # int [arc], node numbers
    head: Any  # int [arc]
    delay: Any  # float [arc]
    cost: Any  # float [arc]

    def reversed(self) -> "Arcs":
        return self._replace(tail=self.head, head=self.tail)

    def graph(self, length: np.ndarray, nodes: int) -> Any:
        """Sparse [tail, head], with the shortest of any parallel arcs."""
        from scipy.sparse import csr_array

        order = np.argsort(length, kind="stable")
        kept = order[np.unique(self.tail[order].astype(int) * nodes + self.head[order], return_index=True)[1]]
        ends = self.tail[kept].astype(np.int32), self.head[kept].astype(np.int32)
        return csr_array((length[kept], ends), shape=(nodes, nodes))


def read_arcs(network: Network, link_cost: str | float | None) -> tuple[Arcs, str | None, list[str]]:
    """The arcs, the unit of their delays if it is known, and notes on what stood in for a missing column."""
    links, notes = network.links, []
    assert links is not None
    column = next(filter(None, (find_column(name, links.columns) for name in ("delay", "latency", "ms"))), None)
    if column and network.distance in (None, own_distance(network)):
        # A network built in Python always has a distance, whether or not one was chosen.
        delay, measure = _measure(network, column, network.rounding), column
        if network.distance not in (None, column):
            notes.append(f"delays are the column {column!r}, not {network.distance!r}")
    elif network.distance not in (None, "cost"):
        delay, measure = network.lengths(), network.distance
    else:
        try:
            delay, measure = _measure(network, "ms", network.rounding), "ms"
        except InputError:
            columns = ", ".join(['"hops"', *(f'"{name}"' for name in links.columns)])
            cause = f"the links have no delay column; say what stands for it: one of {columns}"
            raise InputError(cause, "network.distance") from None
        notes.append("the links have no delay column, so delays are milliseconds of light in fibre")
    if link_cost is None and not find_column("cost", links.columns):
        link_cost = 1.0
        notes.append("the links have no cost column, so each costs 1; replica.link_cost sets another cost")
    name = "cost" if link_cost is None else link_cost
    try:
        cost = _measure(network, name) if isinstance(name, str) else np.full(len(delay), name)
    except InputError as error:
        raise error if link_cost is None else InputError(error.cause, "replica.link_cost") from None
    arcs = Arcs(links.source, links.target, np.asarray(delay, float), np.asarray(cost, float))
    if not network.directed:
        arcs = Arcs(*(np.concatenate(pair) for pair in zip(arcs, arcs.reversed(), strict=True)))
    return Arcs(*(column[arcs.tail != arcs.head] for column in arcs)), replace(network, distance=measure).unit, notes


def _measure(network: Network, name: str, rounding: str | None = None) -> np.ndarray:
    return replace(network, distance=name, rounding=rounding).lengths()

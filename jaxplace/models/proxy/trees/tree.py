"""A tree over a network's nodes, and the tree of shortest paths."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxplace.network.network import Network

NO_PARENT = -1


@dataclass(frozen=True, eq=False)
class Tree:
    """Joins the root to every client that can reach it. Other nodes are on it only as far as they are needed."""

    root: int
    parents: np.ndarray  # int [node]; NO_PARENT for the root and for nodes off the tree
    lengths: np.ndarray  # float [node], of the link to the parent
    kind: str = "shortest"
    exact: bool = True  # whether it is proven to be what `kind` says

    @property
    def length(self) -> float:
        return float(self.lengths.sum())

    def upstream_distances(self, clients: np.ndarray, sites: np.ndarray) -> np.ndarray:
        """Float [client, site]: along the tree to each site on the client's path to the root, else infinite."""
        column = np.full(len(self.parents), -1)
        column[sites] = np.arange(len(sites))
        distances = np.full((len(clients), len(sites)), np.inf)
        rows = np.flatnonzero((self.parents[clients] != NO_PARENT) | (clients == self.root))
        nodes, walked = clients[rows], np.zeros(len(rows))
        while len(rows):
            at_site = column[nodes] >= 0
            distances[rows[at_site], column[nodes[at_site]]] = walked[at_site]
            onward = nodes != self.root
            rows, walked, nodes = rows[onward], (walked + self.lengths[nodes])[onward], self.parents[nodes[onward]]
        return distances

    def describe(self, names: Sequence[str]) -> dict[str, Any]:
        """The tree as a result holds it."""
        parents = {names[node]: names[above] for node, above in enumerate(self.parents.tolist()) if above != NO_PARENT}
        return {"kind": self.kind, "exact": self.exact, "length": self.length, "parents": parents}


def outward_graph(network: Network) -> Any:
    """Sparse [parent, child]: the shortest link by which a request can go from the child to the parent."""
    assert network.links is not None
    child, parent, lengths = network.links.source, network.links.target, network.lengths()
    if not network.directed:
        child, parent, lengths = np.r_[child, parent], np.r_[parent, child], np.r_[lengths, lengths]
    order = np.argsort(lengths, kind="stable")
    kept = order[np.unique(np.c_[parent, child][order], axis=0, return_index=True)[1]]
    kept = kept[parent[kept] != child[kept]]
    return sparse_graph(parent[kept], child[kept], lengths[kept], len(network.names))


def sparse_graph(parent: np.ndarray, child: np.ndarray, lengths: np.ndarray, nodes: int) -> Any:
    from scipy.sparse import csr_array

    return csr_array((lengths.astype(float), (parent.astype(np.int32), child.astype(np.int32))), (nodes, nodes))


def shortest_path_tree(graph: Any, root: int, terminals: np.ndarray) -> Tree:
    """Each terminal in turn follows a shortest path to the root, until it meets the tree so far."""
    from scipy.sparse.csgraph import dijkstra

    towards_root = dijkstra(graph, indices=root, return_predecessors=True)[1]
    parents = np.full(len(towards_root), NO_PARENT)
    for node in terminals:
        while parents[node] == NO_PARENT and towards_root[node] >= 0:
            parents[node] = towards_root[node]
            node = parents[node]
    arcs, lengths = graph.tocoo(), np.zeros(len(parents))
    used = parents[arcs.col] == arcs.row
    lengths[arcs.col[used]] = arcs.data[used]
    return Tree(int(root), parents, lengths)

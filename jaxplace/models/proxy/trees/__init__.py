"""Distribution trees: the paths along which content flows from the origin to the clients."""

import numpy as np

from jaxplace.models.proxy.trees.tree import NO_PARENT, Tree, outward_graph, shortest_path_tree
from jaxplace.network.network import Network


def distribution_tree(network: Network, root: int, terminals: np.ndarray, kind: str) -> Tree:
    """The tree of shortest paths, or the Steiner tree: the one of least total length."""
    graph = outward_graph(network)
    shortest = shortest_path_tree(graph, root, terminals)
    if kind == "shortest":
        return shortest
    from jaxplace.models.proxy.trees.steiner import steiner_tree

    return steiner_tree(graph, shortest, terminals[shortest.parents[terminals] != NO_PARENT], network.directed)

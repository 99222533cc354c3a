"""The distribution tree of least total length: exact where the graph is small, otherwise approximate."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxplace.models.proxy.trees.tree import NO_PARENT, Tree, shortest_path_tree, sparse_graph
from jaxplace.search import highs
from jaxplace.search.run import Run

MAX_FLOWS = 12_000  # terminals × arcs, once dead ends are cut off
MAX_NODES = 20  # of HiGHS's search; the relaxation is nearly always integral


def steiner_tree(graph: Any, shortest: Tree, terminals: np.ndarray, directed: bool) -> Tree:
    """A tree from the root of `shortest` to `terminals`, all of which it reaches; never longer than `shortest`."""
    from scipy.sparse.csgraph import dijkstra

    root, arcs = shortest.root, graph.tocoo()
    reached = np.isfinite(dijkstra(graph, indices=root))
    inner, needed = _without_dead_ends(arcs, reached, shortest, terminals)
    undecided = inner[arcs.row] & inner[arcs.col] & (arcs.col != root)
    # Arcs into dead ends leave no choice.
    chosen = ~inner[arcs.col] & (shortest.parents[arcs.col] == arcs.row)
    parent, child, lengths = arcs.row[undecided], arcs.col[undecided], arcs.data[undecided]
    spanning = not directed and len(needed) == inner.sum() - 1
    used, exact = None, spanning or len(needed) <= 1
    if not exact and len(needed) * len(lengths) <= MAX_FLOWS:
        used, exact = _by_flows(parent, child, lengths, root, needed)
    if used is None and not directed and len(needed) > 1:
        used = _by_spanning_tree(parent, child, lengths, [root, *needed])
    tree = shortest
    if used is not None:
        chosen[undecided] = used
        part = sparse_graph(arcs.row[chosen], arcs.col[chosen], arcs.data[chosen], len(inner))
        tree = min(shortest, shortest_path_tree(part, root, terminals), key=lambda each: each.length)
    return replace(tree, kind="steiner", exact=bool(exact))


def _without_dead_ends(
    arcs: Any, reached: np.ndarray, shortest: Tree, terminals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Peels off nodes with one neighbour, which inherits their need. Returns bool [node] left, and the needed nodes."""
    inner, needed = reached.copy(), np.zeros(len(reached), bool)
    needed[terminals] = True
    edges = np.unique(np.sort(np.c_[arcs.row, arcs.col], axis=1), axis=0)
    while True:
        edges = edges[inner[edges].all(axis=1)]
        leaves = inner & (np.bincount(edges.ravel(), minlength=len(inner)) == 1)
        leaves[shortest.root] = False
        if not leaves.any():
            return inner, np.flatnonzero(needed & inner & (shortest.parents != NO_PARENT))
        needed[shortest.parents[leaves & needed]] = True
        inner &= ~leaves


def _by_flows(
    parent: np.ndarray, child: np.ndarray, lengths: np.ndarray, root: int, terminals: np.ndarray
) -> tuple[np.ndarray | None, bool]:
    """Buys arcs so that each terminal can draw its own unit of flow from the root."""
    from scipy.sparse import block_array, coo_array, eye_array, kron

    nodes, ends = np.unique(np.r_[child, parent], return_inverse=True)
    arcs, each = len(lengths), eye_array(len(terminals))
    inflow = coo_array((np.repeat([1.0, -1.0], arcs), (ends, np.tile(np.arange(arcs), 2))))
    drawn = ((nodes[None] == terminals[:, None]) * 1.0 - (nodes[None] == root)).ravel()
    flows = len(terminals) * arcs
    matrix = block_array(
        [[None, kron(each, inflow)], [-kron(np.ones((len(terminals), 1)), eye_array(arcs)), eye_array(flows)]]
    )
    program = highs.Program(
        np.r_[lengths * (1e4 / (lengths.max() or 1.0)), np.zeros(flows)],
        matrix,
        np.r_[drawn, np.full(flows, -np.inf)],
        np.r_[drawn, np.zeros(flows)],
        upper=1.0,
        integral=np.arange(arcs + flows) < arcs,
    )
    outcome = highs.minimise(program, Run(), nodes=MAX_NODES)
    return (None, False) if outcome.values is None else (outcome.values[:arcs] > 0.5, outcome.proven)


def _by_spanning_tree(parent: np.ndarray, child: np.ndarray, lengths: np.ndarray, terminals: list[int]) -> np.ndarray:
    """Bool [arc] by Mehlhorn's method: at most twice the least length, and least if every node is a terminal."""
    import networkx

    graph, pairs = networkx.Graph(), list(zip(parent.tolist(), child.tolist(), strict=True))
    graph.add_weighted_edges_from((*pair, length) for pair, length in zip(pairs, lengths.tolist(), strict=True))
    if len(terminals) < len(graph):
        graph = graph.subgraph(networkx.approximation.steiner_tree(graph, list(map(int, terminals)), method="mehlhorn"))
    tree = networkx.minimum_spanning_tree(graph)
    return np.array([tree.has_edge(*pair) for pair in pairs])

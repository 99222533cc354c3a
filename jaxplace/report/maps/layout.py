"""Where to draw each node: at its coordinates if it has any, else so that near nodes lie close."""

from typing import Any

import numpy as np

from jaxplace.network.network import Network

PIVOTS = 50
MOST_RELAXED = 300  # nodes; Kamada and Kawai's layout takes seconds beyond this
MOST_IN_BRANCHES = 100  # nodes; in a larger tree the leaves crowd, unless it is drawn in rings
LEAST_LOCATED = 0.6  # the share of nodes that must have coordinates for these to be used


def is_located(network: Network) -> bool:
    coordinates = network.coordinates
    return coordinates is not None and bool(np.isfinite(coordinates).all(axis=1).mean() >= LEAST_LOCATED)


def positions(network: Network) -> np.ndarray:
    """Float [node, 2], all finite. A grid's x is its column and its y its row, both from 1."""
    if network.grid:
        rows, columns = np.divmod(np.arange(len(network.names)), network.grid[1])
        return np.stack([columns + 1.0, rows + 1.0], axis=1)
    if is_located(network):
        return fill_gaps(network, np.array(network.coordinates, float))
    return _from_table(network) if network.links is None else _from_links(network)


def _from_links(network: Network) -> np.ndarray:
    import networkx
    from scipy import sparse

    assert network.links is not None
    count, ends = len(network.names), (network.links.source, network.links.target)
    graph = sparse.csr_matrix((np.ones(len(ends[0])), ends), shape=(count, count))
    if count > MOST_IN_BRANCHES and len(ends[0]) < 1.3 * count and (rings := _in_rings(graph)) is not None:
        return rings
    pivots = _spaced(count, count if count <= MOST_RELAXED else PIVOTS)
    hops = _finite(sparse.csgraph.shortest_path(graph, directed=False, unweighted=True, indices=pivots).T)
    points = _scale_to_plane(hops)
    # Twins, such as the leaves of one parent, would fall on one point.
    points += np.random.default_rng(0).normal(scale=0.004, size=points.shape)
    if 2 < count <= MOST_RELAXED:
        lengths = {node: dict(enumerate(row)) for node, row in enumerate(hops)}
        start = dict(enumerate(points * hops.max()))
        relaxed = networkx.kamada_kawai_layout(networkx.empty_graph(count), dist=lengths, pos=start)
        points = np.array([relaxed[node] for node in range(count)])
    return points


def _in_rings(graph: Any) -> np.ndarray | None:
    """A tree, or nearly one, in rings round its middle, each leaf with an equal angle. None if it is in pieces."""
    from scipy.sparse import csgraph

    def hops_from(node: int) -> np.ndarray:
        return csgraph.shortest_path(graph, directed=False, unweighted=True, indices=node)

    if csgraph.connected_components(graph, directed=False)[0] > 1:
        return None
    from_one_end = hops_from(int(hops_from(0).argmax()))
    middle = int(np.maximum(from_one_end, hops_from(int(from_one_end.argmax()))).argmin())
    order, parents = csgraph.breadth_first_order(graph, middle, directed=False)
    leaves, first, used = np.zeros((3, len(order)))
    for node in order[:0:-1]:
        leaves[node] = max(leaves[node], 1)
        leaves[parents[node]] += leaves[node]
    for node in order[1:]:
        first[node] = first[parents[node]] + used[parents[node]]
        used[parents[node]] += leaves[node]
    angle = 2 * np.pi * (first + leaves / 2) / leaves[middle]
    return hops_from(middle)[:, None] * np.stack([np.cos(angle), np.sin(angle)], axis=1)


def _from_table(network: Network) -> np.ndarray:
    apart = np.flatnonzero(~np.isin(network.sites, network.clients))
    distances = _finite(network.distances(sites=_spaced(len(network.sites), PIVOTS)))
    # Where sites are no clients, a table often holds costs that grow with each client's size.
    scale = distances.mean(axis=1, keepdims=True).clip(1e-30) if len(apart) else 1.0
    points = np.full((len(network.names), 2), np.nan)
    points[network.clients] = _scale_to_plane(distances / scale)
    if len(apart):  # each goes among its nearest clients
        nearest = np.argsort(network.distances(np.float32, sites=apart) / scale, axis=0, kind="stable")[:3]
        points[network.sites[apart]] = points[network.clients[nearest]].mean(axis=0)
        points[network.sites[apart]] += np.random.default_rng(0).normal(scale=0.02, size=(len(apart), 2))
    return fill_gaps(network, points)


def _scale_to_plane(distances: np.ndarray) -> np.ndarray:
    """Multidimensional scaling from distances [node, pivot], into a box of width 1."""
    squares = distances**2
    if squares.shape[1] > 1:
        squares = squares - squares.mean(axis=1, keepdims=True)
    vectors, strengths, _ = np.linalg.svd(squares - squares.mean(axis=0), full_matrices=False)
    points = np.zeros((len(squares), 2))
    points[:, : len(strengths[:2])] = vectors[:, :2] * np.sqrt(strengths[:2])
    return points / (np.ptp(points) or 1.0)


def fill_gaps(network: Network, points: np.ndarray) -> np.ndarray:
    """Puts each node without a position among its neighbours, or failing that in the middle."""
    known = np.isfinite(points).all(axis=1)
    if not known.all() and network.links is not None:
        here = np.concatenate([network.links.source, network.links.target])
        there = np.concatenate([network.links.target, network.links.source])
        while (usable := ~known[here] & known[there]).any():
            reached = np.unique(here[usable])
            points[reached] = 0
            np.add.at(points, here[usable], points[there[usable]])
            points[reached] /= np.bincount(here[usable])[reached, None]
            known[reached] = True
    points[~known] = points[known].mean(axis=0)
    return points


def _spaced(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def _finite(distances: np.ndarray) -> np.ndarray:
    """Unreachable pairs become a little farther than the farthest."""
    reachable = np.isfinite(distances)
    return np.where(reachable, distances, 1.3 * distances[reachable].max(initial=1.0))

"""The links that carry each client's traffic, for drawing."""

from itertools import pairwise

import numpy as np

from jaxplace.report.maps.areas import Areas
from jaxplace.report.placed import Placed

MOST_SEARCHED = 3000  # assignments; more are drawn as straight lines


def served_links(placed: Placed, areas: Areas) -> np.ndarray | None:
    """Int [hop, 3]: the two ends of each link in use, and a site that uses it. None if no routes are known."""
    problem = placed.problem
    if (named := placed.reading.view.paths(problem, placed.result, placed.check)) is not None:
        paths = [[areas.nodes[name] for name in path if name in areas.nodes] for path in named]
    elif problem.network.links is not None and len(areas.pairs) <= MOST_SEARCHED:
        paths = _shortest(placed, areas)
    else:
        return None
    hops = [(*ends, path[-1]) for path in paths for ends in pairwise(path)]
    return np.unique(np.array(hops, int).reshape(-1, 3), axis=0)


def _shortest(placed: Placed, areas: Areas) -> list[list[int]]:
    import networkx

    network = placed.problem.network
    assert network.links is not None
    graph = networkx.empty_graph(len(network.names), networkx.MultiDiGraph if network.directed else networkx.MultiGraph)
    columns = network.links.source, network.links.target, network.lengths()
    graph.add_weighted_edges_from(zip(*(column.tolist() for column in columns), strict=True))
    return [networkx.bidirectional_dijkstra(graph, client, site)[1] for client, site in areas.pairs.tolist()]

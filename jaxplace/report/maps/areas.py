"""Service areas: who serves whom, by node number, and a colour for each site that differs from its neighbours'."""

from dataclasses import dataclass

import numpy as np
from matplotlib.colors import to_rgb
from scipy.spatial import KDTree

from jaxplace.report.canvas import PALETTE
from jaxplace.report.reading import Reading

NOBODY, SHARED = -1, -2


@dataclass(frozen=True)
class Areas:
    nodes: dict[str, int]  # by name
    points: np.ndarray  # float [node, 2], NaN for a node that is not drawn
    sites: np.ndarray  # int [open site], node numbers
    pairs: np.ndarray  # int [pair, 2], each client and a site that serves it
    demand: np.ndarray  # float [node]
    owner: np.ndarray  # int [node], its one site, or NOBODY or SHARED
    colours: np.ndarray  # float [node, 3], set for the open sites

    @classmethod
    def of(cls, reading: Reading, points: np.ndarray) -> "Areas":
        network, check = reading.problem.network, reading.check
        nodes = {name: node for node, name in enumerate(network.names)}
        sites = np.array(list(dict.fromkeys(nodes[row["site"]] for row in check.sites)), int)
        ends = np.array([(nodes[each.client], nodes[each.site]) for each in check.assignments], int).reshape(-1, 2)
        pairs = np.unique(ends, axis=0)
        demand = np.zeros(len(nodes))
        demand[network.clients] = reading.view.demand(reading.problem, check)
        owner = np.full(len(nodes), NOBODY)
        owner[pairs[:, 0]] = pairs[:, 1]
        owner[np.bincount(pairs[:, 0], minlength=len(nodes)) > 1] = SHARED
        colours = np.zeros((len(nodes), 3))
        colours[sites] = np.array([to_rgb(colour) for colour in PALETTE])[_contrasting(np.nan_to_num(points[sites]))]
        return cls(nodes, points, sites, pairs, demand, owner, colours)

    def tints(self, strength: float, shared: str, nobody: str) -> np.ndarray:
        """Float [node, 3]: the colour of each node's site, mixed with white."""
        tints = 1 - strength * (1 - self.colours[np.maximum(self.owner, 0)])
        tints[self.owner == SHARED], tints[self.owner == NOBODY] = to_rgb(shared), to_rgb(nobody)
        return tints


def _contrasting(points: np.ndarray) -> np.ndarray:
    """Int [site] into the palette: for each site, the colour whose nearest use is farthest away."""
    if len(points) <= len(PALETTE):
        return np.arange(len(points))
    _, neighbours = KDTree(points).query(points, k=min(len(points), 24))
    chosen = np.full(len(points), -1)
    for site, near in enumerate(neighbours):
        taken = chosen[near].tolist()
        chosen[site] = max(range(len(PALETTE)), key=lambda each: taken.index(each) if each in taken else len(taken))
    return chosen

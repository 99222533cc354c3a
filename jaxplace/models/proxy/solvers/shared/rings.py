"""Each client pays its least cost, plus a step for each ring of its nearest sites in which none is open.

Clients share the rings that hold the same sites, so a program grows with the sites far more than with the clients.
"""

from typing import NamedTuple

import numpy as np

from jaxplace.models.proxy.kernel.instance import blocks


class Rings(NamedTuple):
    least: float  # the sum of the least costs
    steps: np.ndarray  # float [ring]
    parents: np.ndarray  # int [ring], the ring inside it, or -1
    members: np.ndarray  # int [entry], the sites that rings add to the one inside
    of_ring: np.ndarray  # int [entry]

    def entries(self, site_columns: np.ndarray, first: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Rows, columns and entries of: a ring is empty if the one inside it is, unless one of its own sites is open.

        The rings' variables begin at column `first`. A row is at least 1 if its ring has none inside it, else 0.
        """
        rings, inner = np.arange(len(self.steps)), self.parents >= 0
        return (
            np.concatenate([self.of_ring, rings, rings[inner]]),
            np.concatenate([site_columns[self.members], first + rings, first + self.parents[inner]]),
            np.concatenate([np.ones(len(self.members) + len(rings)), -np.ones(inner.sum())]),
        )

    def empty(self, opened: np.ndarray) -> np.ndarray:
        """Bool [ring]: whether none of its sites, nor any inside it, is open."""
        parents = self.parents
        empty = np.bincount(self.of_ring, opened[self.members], len(parents)) == 0
        while (inner := parents >= 0).any():
            empty, parents = empty & (empty[parents] | ~inner), np.where(inner, parents[parents], -1)
        return empty


def rings_of(costs: np.ndarray, sites: np.ndarray, fallback: np.ndarray) -> Rings:
    """From rows `sites` of float [site, client]. No client pays more than its `fallback`."""
    pairs = [(np.zeros(0, int), np.zeros(0, int))]
    for part in blocks(len(sites), len(fallback)):
        site, client = np.nonzero(costs[sites[part]] < fallback)
        pairs.append((site + part.start, client))
    site, client = map(np.concatenate, zip(*pairs, strict=True))
    cost = costs[sites[site], client]
    order = np.lexsort((cost, client))
    site, client, cost = site[order], client[order], cost[order]
    opens, closes = np.diff(client, prepend=-1) > 0, np.diff(client, append=len(fallback)) > 0
    least = fallback.copy()
    least[client[opens]] = cost[opens]
    steps = np.where(closes, fallback[client], np.roll(cost, -1)) - cost

    # A set of sites is known by the sum of their random 64-bit tags.
    tags = np.random.default_rng(0).integers(2**64, size=len(sites), dtype=np.uint64)[site]
    sums = np.cumsum(tags)
    sums -= (sums - tags)[opens][np.cumsum(opens) - 1]
    ends = steps > 0
    _, examples, ring = np.unique(sums[ends], return_index=True, return_inverse=True)
    parents = np.where(np.diff(client[ends], prepend=-1) > 0, -1, np.roll(ring, 1))[examples]
    level = np.cumsum(ends) - ends
    shown = examples[ring[level]] == level
    return Rings(float(least.sum()), np.bincount(ring, steps[ends]), parents, site[shown], ring[level[shown]])

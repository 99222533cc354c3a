"""The real mix of distances at each open site, and what its worst-off clients get."""

from typing import NamedTuple

import numpy as np

from jaxplace.queueing.measures import measure
from jaxplace.queueing.servers import Servers


class Mix(NamedTuple):
    """Groups of clients with one site, class and distance; in order of site, and within it from far to near."""

    kinds: np.ndarray  # int [site]
    site: np.ndarray  # int [group]
    client_class: np.ndarray  # int [group]
    think: np.ndarray  # float [group], seconds
    clients: np.ndarray  # int [group], positive

    def farthest(self) -> np.ndarray:
        """The farthest group of each class at each site. It is that class's worst off, in throughput and P(late)."""
        return np.unique(self.site * (self.client_class.max(initial=0) + 1) + self.client_class, return_index=True)[1]


def gather(servers: Servers, kinds: np.ndarray, site: np.ndarray, distance: np.ndarray, count: np.ndarray) -> Mix:
    """Merges clients, given in the order of a `Mix`, into groups, and deals each site's classes out over them."""
    site, distance, count = site[count > 0], distance[count > 0], count[count > 0]
    starts = np.flatnonzero((np.diff(site, prepend=-1) != 0) | (np.diff(distance, prepend=-1.0) != 0))
    site, distance, count = site[starts], distance[starts], np.add.reduceat(count, starts)
    before = np.cumsum(count) - count
    before -= before[np.searchsorted(site, site)]
    counts = servers.split(before + count) - servers.split(before)
    groups, classes = np.nonzero(counts)
    think = servers.think(kinds[site], distance)
    return Mix(kinds, site[groups], classes, think[groups, classes], counts[groups, classes])


def worst_off(servers: Servers, mix: Mix) -> tuple[np.ndarray, np.ndarray]:
    """Exact throughput and P(late), first come, first served; each float [site, class], NaN where there is nobody."""
    shape = (len(mix.kinds), len(servers.shares))
    throughput, late = np.full(shape, np.nan), np.full(shape, np.nan)
    farthest = mix.farthest()
    starts = np.searchsorted(mix.site, mix.site[farthest])
    sizes = np.bincount(mix.site)[mix.site[farthest]]
    # Sites with a like number of groups go together, so that one large site does not pad all the others.
    batches = np.ceil(np.log2(np.maximum(sizes, 4)))
    for batch in set(batches.tolist()):
        rows = batches == batch
        tagged, slots = farthest[rows], np.arange(sizes[rows].max())[None, :]
        groups = starts[rows, None] + np.minimum(slots, sizes[rows, None] - 1)
        others = np.where(slots < sizes[rows, None], mix.clients[groups] - (groups == tagged[:, None]), 0)
        sites, classes = mix.site[tagged], mix.client_class[tagged]
        kinds = mix.kinds[sites]
        rate = servers.service_rate[kinds]
        sent, late[sites, classes] = measure(
            mix.think[tagged] * rate,
            mix.think[groups] * rate[:, None],
            others,
            servers.delay[kinds, classes] * rate,
            servers.processors[kinds],
            servers.requests,
        )
        throughput[sites, classes] = sent * rate
    return throughput, late

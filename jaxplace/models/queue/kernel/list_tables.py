"""Lays pairs out as the tables of `Lists`."""

from typing import Any

import numpy as np

from jaxplace.compute.shapes import padded
from jaxplace.models.queue.kernel.integers import narrowest
from jaxplace.models.queue.kernel.lists import BLOCK, Lists, padding
from jaxplace.models.queue.kernel.neighbours import Pairs


class Layout:
    """Where each pair stands in its client's list and in its site's."""

    def __init__(self, pairs: Pairs, clients: int, is_candidate: np.ndarray) -> None:
        self.pairs, self.clients, self.sites, self.site = pairs, clients, len(is_candidate), pairs.site
        self.candidates = self.positions = None
        if 2 * is_candidate.sum() <= self.sites:
            self.candidates = np.flatnonzero(is_candidate).astype(np.int32)
            self.sites = len(self.candidates)
            self.positions = np.where(is_candidate, np.cumsum(is_candidate) - 1, self.sites).astype(np.int32)
            self.site = self.positions[pairs.site]
        self._listed = _listed(pairs.client, clients)
        # Client tables run rank by rank, so a stable sort by site leaves each site's clients in order of rank.
        by_rank = self._listed[self._listed >= 0]
        by_site = by_rank[np.argsort(self.site.astype(narrowest(self.sites))[by_rank], kind="stable")]
        counts = np.bincount(self.site, minlength=self.sites)
        self._drawn = np.full((_depth(counts.max()), self.sites), -1, np.int32)
        self._drawn.T[np.arange(len(self._drawn))[None, :] < counts[:, None]] = by_site

    def by_client(self, values: np.ndarray, fill: Any) -> np.ndarray:
        """[block, entry, client] from [pair], in the type of `fill`."""
        return _table(self._listed, values, fill)

    def by_site(self, values: np.ndarray, fill: Any) -> np.ndarray:
        """[block, entry, site] from [pair], in the type of `fill`."""
        return _table(self._drawn, values, fill)

    def lists(self, demands: np.ndarray, least: Any = np.uint16) -> Lists:
        """For demand [scenario, client]. Loads get the narrowest safe type from `least` up."""
        client, _, rank, level, capacity, _ = self.pairs
        # Clients that no site can serve are overload at the first site, but not its load, which may have a cost.
        lost = demands[:, self._listed[0] < 0].sum(1)
        most = int(demands.sum(1).max())
        if most > np.iinfo(least).max:  # no site gets more than the whole demand of the clients that list it
            most = int(np.bincount(self.site, demands.max(0)[client]).max(initial=0) + lost.max())
        wide = narrowest(max(np.iinfo(least).max, most))
        pad, index = padding(narrowest(len(self._listed) + 2)), np.zeros((), np.int32)
        # Ranks only rise along a site's list, so a block is needed from the least rank of its first entries on.
        opening = np.append(rank, np.int32(2**31 - 1))[self._drawn[::BLOCK]].min(1)
        needed = np.searchsorted(opening, np.arange(0, len(self._listed) + 1, BLOCK))
        return Lists(
            demands=demands.astype(wide),
            sites=self.by_client(self.site, index),
            site_levels=self.by_client(level, pad),
            clients=self.by_site(client, index),
            client_levels=self.by_site(level, pad),
            orphan_levels=self.by_site(pad - (rank == 0).astype(pad.dtype), pad) if (rank != level).any() else None,
            capacity=self.by_site(_at_most(capacity, wide), np.zeros((), wide)),
            blocks_needed=needed.astype(np.int32),
            lost=lost.astype(wide) if lost.any() else None,
            candidates=self.candidates,
            positions=self.positions,
        )


def _at_most(values: np.ndarray, kind: np.dtype) -> np.ndarray:
    return np.minimum(values, np.iinfo(kind).max, out=np.empty(len(values), kind), casting="unsafe")


def _depth(longest: int) -> int:
    """Whole blocks, and only a few numbers of them, so that a new target rarely makes a new shape."""
    return BLOCK * padded(-(-int(longest) // BLOCK), sizes_per_doubling=8, least=1)


def _listed(client: np.ndarray, clients: int) -> np.ndarray:
    """Int [entry, client] pair numbers, or -1."""
    lengths = np.bincount(client, minlength=clients)
    entries = np.arange(_depth(lengths.max()), dtype=np.int32)[:, None]
    return np.where(entries < lengths[None, :], entries + (np.cumsum(lengths) - lengths).astype(np.int32)[None, :], -1)


def _table(pairs: np.ndarray, values: np.ndarray, fill: Any) -> np.ndarray:
    laid = np.concatenate([values, np.reshape(fill, 1)], dtype=fill.dtype, casting="unsafe")[pairs]
    return laid.reshape(-1, BLOCK, pairs.shape[1])

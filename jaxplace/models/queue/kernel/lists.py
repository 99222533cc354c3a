"""Loads over neighbour lists, for a network or a grid with few candidates. The population is the innermost axis."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxplace.compute.fusion import stored
from jaxplace.models.queue.kernel.integers import excess, narrowest, share
from jaxplace.models.queue.kernel.neighbours import Pairs

BLOCK = 8  # list entries visited in one pass over the population


class Lists(NamedTuple):
    demands: Any  # [scenario, client]
    # Each client's sites, nearest first, [block, entry, client]:
    sites: Any
    site_levels: Any  # equal for sites that tie; the type's maximum marks padding
    # Each site's clients, first those that rank it highest, [block, entry, site]:
    clients: Any
    client_levels: Any  # the site's level in that client's list
    orphan_levels: Any  # "none found" where the site is blamed if the client goes unserved, else padding
    capacity: Any  # ψ at the pair's distance, in a type that holds any load
    blocks_needed: Any  # int [block + 1]: site blocks that cover the first so many client blocks
    lost: Any  # [scenario]: the demand that no candidate can serve; None if there is none
    # With few candidates, "site" above means candidate, and these translate. Otherwise they are None.
    candidates: Any  # int [candidate], site numbers
    positions: Any  # int [site]: the place in `candidates`, or one past its end

    def loads(self, scenario: jax.Array | int, placed: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Each site's load and overload, [site, lane]. An unserved client is the overload of its nearest site."""
        lists = jax.tree.map(jnp.asarray, self)
        if lists.candidates is not None:
            among = lists._replace(candidates=None).loads(scenario, stored(rows(placed, lists.candidates)))
            load, overload = (rows(stored(jnp.pad(each, ((0, 1), (0, 0)))), lists.positions) for each in among)
            return load, overload
        depth, nearest, tied = _find_nearest(lists, placed)
        given = share(lists.demands[scenario][:, None], jnp.maximum(tied, 1))
        nearest = jnp.where(given > 0, nearest, _padding(nearest.dtype) - 2)
        opened = placed > 0

        def gather(block: jax.Array, state: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
            load, limit = state
            for entry in range(BLOCK):
                at = block, entry
                level = jnp.where(opened, lists.client_levels[at][:, None], lists.orphan_levels[at][:, None])
                mine = rows(nearest, lists.clients[at]) == level
                load += rows(given, lists.clients[at]) * mine
                limit = jnp.where(mine, jnp.minimum(limit, lists.capacity[at][:, None]), limit)
            return load, limit

        nothing = jnp.zeros_like(placed, lists.capacity.dtype)
        load, limit = lax.fori_loop(0, lists.blocks_needed[depth], gather, (nothing, ~nothing))
        overload = excess(load, limit * opened)
        return load * opened, overload if lists.lost is None else overload.at[0].add(lists.lost[scenario])


def rows(table: jax.Array, index: jax.Array) -> jax.Array:
    """`table[index]` for indices known to be in range."""
    return table.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _padding(kind: np.dtype) -> np.ndarray:
    """The level that pads lists. One less means "no open site found", two less "no demand"."""
    return np.array(np.iinfo(kind).max, kind)


def _find_nearest(lists: Lists, placed: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Blocks visited, and each client's nearest open level and the number of open sites there, [client, lane]."""
    sites, levels = jnp.asarray(lists.sites), jnp.asarray(lists.site_levels)

    def unsettled(state: tuple[jax.Array, jax.Array, jax.Array]) -> jax.Array:
        block, nearest, _ = state
        return (block < len(sites)) & (nearest.max(1) >= levels[block, 0]).any()

    def visit(state: tuple[jax.Array, jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array, jax.Array]:
        block, nearest, tied = state
        for entry in range(BLOCK):
            level = levels[block, entry][:, None]
            found = (rows(placed, sites[block, entry]) > 0) & (level <= nearest)
            nearest, tied = jnp.where(found, level, nearest), tied + found
        return block + 1, nearest, tied

    nothing = jnp.zeros_like(placed, levels.dtype, shape=(sites.shape[2], placed.shape[1]))
    return lax.while_loop(unsettled, visit, (jnp.int32(0), nothing + _padding(levels.dtype) - 1, nothing))


def lists(demands: np.ndarray, pairs: Pairs, is_candidate: np.ndarray) -> Lists:
    """From demand [scenario, client], the pairs within reach and bool [site]."""
    client, site, rank, level, capacity, _ = pairs
    site_count, candidates, positions = len(is_candidate), None, None
    if 2 * is_candidate.sum() <= site_count:
        candidates = np.flatnonzero(is_candidate).astype(np.int32)
        site_count = len(candidates)
        positions = np.where(is_candidate, np.cumsum(is_candidate) - 1, site_count).astype(np.int32)
        site = positions[site]
    # Clients that no site can serve count as overload at the first site, but not as its load, which may have a cost.
    lost = np.delete(demands, client, axis=1).sum(1)
    by_site = np.lexsort((rank, site))
    place = np.empty_like(rank)
    place[by_site] = np.arange(len(site)) - np.searchsorted(site[by_site], site[by_site])

    def table(position: np.ndarray, owner: np.ndarray, owners: int, values: np.ndarray, fill: np.ndarray) -> np.ndarray:
        laid = np.full(((position.max(initial=0) // BLOCK + 1) * BLOCK, owners), fill)
        laid[position, owner] = values
        return laid.reshape(-1, BLOCK, owners)

    # No site gets more than the whole demand of the clients that list it.
    wide = narrowest(max(2**16 - 1, int(np.bincount(site, demands.max(0)[client]).max(initial=0) + lost.max())))
    padding = _padding(narrowest(rank.max(initial=0) + 3))
    blocks_needed = np.zeros(rank.max(initial=0) // BLOCK + 2, np.int32)
    np.maximum.at(blocks_needed, rank // BLOCK + 1, place // BLOCK + 1)
    index = np.zeros((), np.int32)
    return Lists(
        demands=demands.astype(wide),
        sites=table(rank, client, demands.shape[1], site, index),
        site_levels=table(rank, client, demands.shape[1], level, padding),
        clients=table(place, site, site_count, client, index),
        client_levels=table(place, site, site_count, level, padding),
        orphan_levels=table(place, site, site_count, padding - (rank == 0).astype(padding.dtype), padding),
        capacity=table(place, site, site_count, np.minimum(capacity, np.iinfo(wide).max), np.zeros((), wide)),
        blocks_needed=np.maximum.accumulate(blocks_needed),
        lost=lost.astype(wide) if lost.any() else None,
        candidates=candidates,
        positions=positions,
    )

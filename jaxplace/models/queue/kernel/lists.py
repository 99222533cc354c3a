"""Loads over neighbour lists, for a network or a grid with few candidates. The population is the innermost axis."""

from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxplace.compute.fusion import stored
from jaxplace.models.queue.kernel.integers import excess, share

BLOCK = 8  # list entries that a CPU visits in one pass over the population


class Lists(NamedTuple):
    demands: Any  # [scenario, client]
    # Each client's sites, nearest first, [block, entry, client]:
    sites: Any
    site_levels: Any  # equal for sites that tie; the type's maximum marks padding
    # Each site's clients, first those that rank it highest, [block, entry, site]:
    clients: Any
    client_levels: Any  # the site's level in that client's list
    # "None found" where the site is blamed if the client goes unserved, else padding. None if no sites tie.
    orphan_levels: Any
    capacity: Any  # ψ at the pair's distance, in a type that holds any load
    blocks_needed: Any  # int [block + 1]: site blocks that cover the first so many client blocks
    lost: Any  # [scenario]: the demand that no candidate can serve; None if there is none
    # With few candidates, "site" above means candidate, and these translate. Otherwise they are None.
    candidates: Any  # int [candidate], site numbers
    positions: Any  # int [site]: the place in `candidates`, or one past its end

    def loads(self, scenario: jax.Array | int, placed: jax.Array, accelerator: bool) -> tuple[jax.Array, jax.Array]:
        """Each site's load and overload, [site, lane]. An unserved client is the overload of its nearest site."""
        lists = jax.tree.map(jnp.asarray, self)
        if lists.candidates is not None:
            among = lists._replace(candidates=None).loads(scenario, stored(rows(placed, lists.candidates)), accelerator)
            load, overload = (rows(stored(jnp.pad(each, ((0, 1), (0, 0)))), lists.positions) for each in among)
            return load, overload
        opened, kind = placed > 0, lists.site_levels.dtype
        unfound = padding(kind) - 1
        barred = jnp.where(opened, np.zeros((), kind), unfound)
        depth, nearest, tied = _find_at_once(lists, barred) if accelerator else _find_in_blocks(lists, stored(barred))
        given = lists.demands[scenario][:, None]
        if tied is None:
            # Without ties a closed site shares its level with no open one, so level 0 is free to take the blame.
            nearest = jnp.where(nearest == unfound, 0, nearest)
        else:
            given = stored(share(given, jnp.where(nearest == unfound, 1, tied)))
        nearest = stored(jnp.where(lists.demands[scenario][:, None] > 0, nearest, unfound - 1))

        def offers(at: Any) -> tuple[jax.Array, jax.Array]:
            """What the entries `at` add to each site's load, and the ψ that they hold it to."""
            level = lists.client_levels[at][..., None]
            if lists.orphan_levels is not None:
                level = jnp.where(opened[(None,) * (level.ndim - 2)], level, lists.orphan_levels[at][..., None])
            mine = rows(nearest, lists.clients[at]) == level
            return jnp.where(mine, rows(given, lists.clients[at]), 0), jnp.where(
                mine, lists.capacity[at][..., None], full
            )

        def gather(block: jax.Array, state: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
            loads, limits = zip(*(offers((block, entry)) for entry in range(BLOCK)), strict=True)
            return reduce(jnp.add, loads, state[0]), reduce(jnp.minimum, limits, state[1])

        full, nothing = padding(given.dtype), jnp.zeros_like(placed, given.dtype)
        if accelerator:
            load, limit = lax.reduce(offers(...), (~full, full), _sum_and_least, (0, 1))
        else:
            load, limit = lax.fori_loop(0, lists.blocks_needed[depth], gather, (nothing, ~nothing))
        overload = excess(load, limit * opened)
        return load * opened, overload if lists.lost is None else overload.at[0].add(lists.lost[scenario])


def rows(table: jax.Array, index: jax.Array) -> jax.Array:
    """`table[index]` for indices known to be in range."""
    return table.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def padding(kind: Any) -> np.ndarray:
    """The level that pads lists. One less means "no open site found", two less "no demand"."""
    return np.array(np.iinfo(kind).max, kind)


def _sum_and_least(left: tuple[jax.Array, ...], right: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
    return left[0] + right[0], jnp.minimum(left[1], right[1])


def _find_at_once(lists: Lists, barred: jax.Array) -> tuple[None, jax.Array, jax.Array | None]:
    """`_find_in_blocks` as two reductions over whole lists: no loop, and so no wait for the host."""
    levels = jnp.maximum(rows(barred, lists.sites), lists.site_levels[..., None])
    nearest = levels.min((0, 1), initial=padding(barred.dtype) - 1)
    if lists.orphan_levels is None:
        return None, nearest, None
    # The barrier makes these levels a second gather, where the first would else be kept in memory for them.
    barred, nearest = lax.optimization_barrier((barred, nearest))
    levels = jnp.maximum(rows(barred, lists.sites), lists.site_levels[..., None])
    return None, nearest, (levels == nearest[None, None]).sum((0, 1), dtype=barred.dtype)


def _find_in_blocks(lists: Lists, barred: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array | None]:
    """Blocks visited, each client's nearest open level, and the open sites there if any can tie, [client, lane]."""
    sites, levels = lists.sites, lists.site_levels

    def unsettled(state: tuple[Any, ...]) -> jax.Array:
        block, nearest, _ = state
        return (block < len(sites)) & (nearest.max(1) >= levels[block, 0]).any()

    def visit(state: tuple[Any, ...]) -> tuple[Any, ...]:
        block, before, tied = state
        found = [jnp.maximum(rows(barred, sites[block, at]), levels[block, at][:, None]) for at in range(BLOCK)]
        nearest = reduce(jnp.minimum, found, before)
        if tied is not None:
            tied = reduce(jnp.add, (each == nearest for each in found), tied * (before == nearest))
        return block + 1, nearest, tied

    nothing = jnp.zeros_like(barred, shape=(sites.shape[2], barred.shape[1]))
    start = jnp.int32(0), nothing + padding(levels.dtype) - 1, None if lists.orphan_levels is None else nothing
    return lax.while_loop(unsettled, visit, start)

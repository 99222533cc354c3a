"""Loads over neighbour lists, for a network or a grid with few candidates. The population is the innermost axis."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxplace.compute.fusion import stored
from jaxplace.models.queue.kernel.integers import excess, share
from jaxplace.models.queue.kernel.sums import Add, anywhere

BLOCK = 8  # list entries that a CPU visits in one pass over the population

Term = Callable[[Any], jax.Array]  # [..., owner, lane] at a block and entry, or at `...` for all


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
        unfound, demand = padding(kind) - 1, lists.demands[scenario][:, None]
        barred = jnp.where(opened, np.zeros((), kind), unfound)
        barred = barred if accelerator else stored(barred)

        def level_found(at: Any) -> jax.Array:
            return jnp.maximum(rows(barred, lists.sites[at]), lists.site_levels[at][..., None])

        nothing = jnp.zeros_like(barred, shape=(len(demand), placed.shape[1]))
        if accelerator:
            depth, nearest = None, _over_lists(level_found, lax.min, nothing + unfound, None)
        else:
            depth, nearest = _find_nearest(level_found, lists.site_levels, nothing + unfound)
        if lists.orphan_levels is None:
            # Without ties a closed site shares its level with no open one, so level 0 is free to take the blame.
            given, nearest = demand, jnp.where(nearest == unfound, 0, nearest)
        else:
            # Else the levels of the first pass would be kept in memory for this one.
            barred, nearest = lax.optimization_barrier((barred, nearest))
            tied = _over_lists(
                lambda at: (level_found(at) == _aligned(nearest, at)).astype(kind), lax.add, nothing, depth
            )
            given = stored(share(demand, jnp.where(nearest == unfound, 1, tied)))
        nearest = stored(jnp.where(demand > 0, nearest, unfound - 1))

        def if_served(at: Any, value: jax.Array, otherwise: np.ndarray) -> jax.Array:
            level = lists.client_levels[at][..., None]
            if lists.orphan_levels is not None:
                level = jnp.where(_aligned(opened, at), level, lists.orphan_levels[at][..., None])
            return jnp.where(rows(nearest, lists.clients[at]) == level, value, otherwise)

        # Two passes, since XLA stores a gather that has two readers, which costs more than making it twice.
        full, empty = padding(given.dtype), jnp.zeros_like(placed, given.dtype)
        depth = None if accelerator else lists.blocks_needed[depth]
        load = _over_lists(lambda at: if_served(at, rows(given, lists.clients[at]), ~full), lax.add, empty, depth)
        nearest, opened = lax.optimization_barrier((nearest, opened))
        limit = _over_lists(lambda at: if_served(at, lists.capacity[at][..., None], full), lax.min, ~empty, depth)
        overload = excess(load, limit * opened)
        return load * opened, overload if lists.lost is None else overload.at[0].add(lists.lost[scenario])


def rows(table: jax.Array, index: jax.Array) -> jax.Array:
    """`table[index]` for indices known to be in range."""
    return table.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def padding(kind: Any) -> np.ndarray:
    """The level that pads lists. One less means "no open site found", two less "no demand"."""
    return np.array(np.iinfo(kind).max, kind)


def _over_lists(term: Term, join: Add, start: jax.Array, blocks: jax.Array | None) -> jax.Array:
    """Joins the terms of so many blocks to `start`. None takes whole lists in one reduction, with no loop."""
    if blocks is None:
        terms = term(...)
        return join(start, terms.min((0, 1)) if join is lax.min else terms.sum((0, 1), dtype=terms.dtype))
    return lax.fori_loop(0, blocks, partial(_join_block, term, join), start)


def _join_block(term: Term, join: Add, block: jax.Array, joined: jax.Array) -> jax.Array:
    return reduce(join, (term((block, entry)) for entry in range(BLOCK)), joined)


def _aligned(values: jax.Array, at: Any) -> jax.Array:
    return values[None, None] if at is ... else values


def _find_nearest(level_found: Term, levels: jax.Array, unfound: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The blocks that hold every client's nearest open sites, and the level of those, [client, lane]."""

    def unsettled(state: tuple[jax.Array, jax.Array]) -> jax.Array:
        block, nearest = state
        return (block < len(levels)) & anywhere(jnp.greater_equal, nearest, levels[block, 0][:, None])

    def visit(state: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        return state[0] + 1, _join_block(level_found, lax.min, *state)

    return lax.while_loop(unsettled, visit, (jnp.int32(0), unfound))

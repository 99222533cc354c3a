"""Routes, sizes and prices placements that are given as int32 [lane, slot]: open sites in any order, or `empty`.

A failure moves clients only from their nearest site to their second nearest. So one sum for each such pair of sites
gives the loads of every failure, and only those pairs are sized.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxplace.compute.platforms import Platform
from jaxplace.models.result import Scores
from jaxplace.models.service.kernel.sizing import servers_for
from jaxplace.models.service.kernel.tables import UNCOVERED, UNREACHABLE, Sites, Tables

SLOT_BITS = 16
PAIRS_PER_CLIENT = 64  # past this, clearing a table of all pairs of slots costs more than sorting the clients
LEAST_VIOLATION = 1e-6
SURE: dict[str, Any] = {"mode": "promise_in_bounds", "wrap_negative_indices": False}


class Route(NamedTuple):
    """Each field is [lane, client]."""

    slot: jax.Array
    margin: jax.Array
    stranded: jax.Array


def score(tables: Tables, slots: jax.Array) -> Scores:
    """The violation adds up shares: of demand that is not covered or not served, and of servers and sites too many."""
    width, demands, is_open = slots.shape[1], tables.demands, slots < tables.empty
    sites = Sites(*tables.sites.at[:, slots].get(**SURE))
    routes = _nearest(tables, slots)
    first, last = routes[0], routes[-1]

    def missed(route: Route) -> jax.Array:
        return jnp.where(route.margin[..., None] < UNCOVERED, 0, demands[None])

    rate = _gathered(jnp.add, first.slot, jnp.where(first.stranded[..., None], 0, demands[None]), width)
    margin = _least_margin(tables, first, first.slot, width)
    uncovered = missed(first).sum(axis=1)  # [lane, period]
    if tables.survive:
        lost = _gathered(jnp.add, first.slot, missed(last) - missed(first), width)
        uncovered += jnp.maximum(lost.max(axis=1), 0)
        servers = _size_for_failures(tables, sites, first, last, rate, margin)
    else:
        servers = _size(tables, sites, rate, margin)
    servers = jnp.where(is_open, servers, 0)

    cost = (sites.fee + sites.price * servers + sites.request_cost * rate.mean(axis=2)).sum(axis=1)
    totals = demands.sum(axis=0)
    allowed = jnp.where(tables.spare_share > 0, tables.spare_share * (1 + tables.rounding) + 1e-12, 0) * totals
    short = jnp.maximum(uncovered - allowed[None], 0)
    stranded = jnp.where(last.stranded, demands.sum(axis=1)[None], 0).sum(axis=1)
    surplus = jnp.maximum(servers - sites.max_servers, 0).sum(axis=1)
    too_new = jnp.maximum(sites.new.sum(axis=1) - tables.max_new, 0)
    feasible = (short.max(axis=1) + stranded + surplus + too_new) == 0
    violation = (
        (short / jnp.maximum(totals, 1e-30)[None]).max(axis=1)
        + stranded / jnp.maximum(totals.sum(), 1e-30)
        + surplus / jnp.maximum(servers.sum(axis=1), 1)
        + too_new / jnp.maximum(is_open.sum(axis=1), 1)
    )
    return Scores(cost, feasible, jnp.where(feasible, 0, jnp.maximum(violation, LEAST_VIOLATION)))


def score_in_turns(tables: Tables, slots: jax.Array, lanes: int) -> Scores:
    """`score` for so many placements at a time, to bound the memory."""
    turns = -(-len(slots) // lanes)
    filled = jnp.pad(slots, ((0, turns * lanes - len(slots)), (0, 0)), mode="edge")
    scores = lax.map(lambda turn: score(tables, turn), filled.reshape(turns, lanes, -1))
    return Scores(*(each.ravel()[: len(slots)] for each in scores))


def lanes_for(tables: Tables, width: int, target: Platform, on_cpu: int = 32) -> int:
    """How many placements of `width` slots to score at once."""
    clients, periods = tables.demands.shape
    elements = (clients + min(width**2, PAIRS_PER_CLIENT * clients) // 8) * periods + clients * width // 16
    fitting = max(1, min(on_cpu, 2**19 // elements))
    return target.width(1 << fitting.bit_length() - 1, elements=elements, bytes_each=128 * elements, most=2**16)


def _nearest(tables: Tables, slots: jax.Array) -> list[Route]:
    """Each client's nearest site and, if failures count, the next. A key is a rank with its slot in the low bits."""
    numbers = jnp.arange(slots.shape[1], dtype=jnp.int32)[None, :, None]
    keys = tables.rank.at[slots].get(**SURE).astype(jnp.int32) << SLOT_BITS | numbers
    found = [keys.min(axis=1)]
    if tables.survive:
        found.append(jnp.where(keys == found[0][:, None, :], UNREACHABLE << SLOT_BITS, keys).min(axis=1))
    routes, clients = [], keys.shape[2]
    for key in found:
        slot, stranded = key & (1 << SLOT_BITS) - 1, key >> SLOT_BITS == UNREACHABLE
        margin = tables.margin.ravel().at[(_picked(slots, slot) * clients + jnp.arange(clients, dtype=jnp.int32)[None, :]).ravel()].get(**SURE).reshape(key.shape)
        routes.append(Route(slot, jnp.where(stranded, UNCOVERED, margin), stranded))
    return routes


def _size(tables: Tables, sites: Sites, rate: jax.Array, margin: jax.Array) -> jax.Array:
    """Float [lane, queue] from rates and margins with a last axis of periods."""
    if tables.steady:
        rate = rate.max(axis=2, keepdims=True)
    seconds, workers, usable = (each[..., None] for each in (sites.seconds, sites.workers, sites.usable))
    return servers_for(tables, rate * seconds, margin, workers, usable).max(axis=2)


def _size_for_failures(
    tables: Tables, sites: Sites, first: Route, second: Route, rate: jax.Array, margin: jax.Array
) -> jax.Array:
    """Float [lane, slot]. A queue here is a site with its own clients and those of one site that is down."""
    (lanes, clients), width = first.slot.shape, rate.shape[1]
    pair, count = second.slot * width + first.slot, width**2
    if count > PAIRS_PER_CLIENT * clients:
        pair, count = _renumbered(pair), clients
    moved = _gathered(jnp.add, pair, jnp.where(second.stranded[..., None], 0, tables.demands[None]), count)
    reached = _least_margin(tables, second, pair, count)
    if width**2 <= clients + width:
        # All pairs are sized. A site that is paired with itself stands for all sites being up.
        def each_pair(values: jax.Array) -> jax.Array:
            return jnp.repeat(values, width, axis=1)

        rate, margin = each_pair(rate) + moved, jnp.minimum(each_pair(margin), reached)
        return _size(tables, Sites(*map(each_pair, sites)), rate, margin).reshape(lanes, width, width).max(axis=2)
    # There are fewer clients than pairs, so each client's own pair is sized.
    rate = jnp.concatenate([rate, _picked(rate, second.slot) + _picked(moved, pair)], axis=1)
    margin = jnp.concatenate([margin, jnp.minimum(_picked(margin, second.slot), _picked(reached, pair))], axis=1)
    helpers = Sites(*(jnp.concatenate([each, _picked(each, second.slot)], axis=1) for each in sites))
    needs = _size(tables, helpers, rate, margin)
    return needs[:, :width].ravel().at[_flat(second.slot, width)].max(needs[:, width:].ravel(), **SURE).reshape(lanes, width)


def _least_margin(tables: Tables, route: Route, group: jax.Array, count: int) -> jax.Array:
    """Float [lane, group, period], with one period for all where they have the same clients."""
    present = tables.demands[:, :1] > 0 if tables.steady else tables.demands > 0
    return _gathered(jnp.minimum, group, jnp.where(present[None], route.margin[..., None], UNCOVERED), count)


def _gathered(combine: Any, group: jax.Array, values: jax.Array, count: int) -> jax.Array:
    """The sum or the least of float [lane, client, period] in each group: float [lane, group, period]."""
    lanes, periods = len(group), values.shape[2]
    values = jnp.broadcast_to(values, (*group.shape, periods)).reshape(-1, periods)
    table = jnp.full((lanes * count, periods), 0 if combine is jnp.add else UNCOVERED, values.dtype).at[_flat(group, count)]
    return (table.add if combine is jnp.add else table.min)(values, **SURE).reshape(lanes, count, periods)


def _picked(values: jax.Array, index: jax.Array) -> jax.Array:
    """Each lane's own entries."""
    return values.reshape(-1, *values.shape[2:]).at[_flat(index, values.shape[1])].get(**SURE).reshape(*index.shape, *values.shape[2:])


def _flat(index: jax.Array, count: int) -> jax.Array:
    return (index + count * jnp.arange(len(index), dtype=jnp.int32)[:, None]).ravel()


def _renumbered(pair: jax.Array) -> jax.Array:
    """Numbers below the count of clients, equal where the pairs are."""
    ordered, client = lax.sort((pair, lax.broadcasted_iota(jnp.int32, pair.shape, 1)), num_keys=1)
    number = jnp.cumsum(jnp.diff(ordered, axis=1, prepend=ordered[:, :1]) != 0, axis=1, dtype=jnp.int32)
    return jnp.zeros_like(pair).at[jnp.arange(len(pair))[:, None], client].set(number, unique_indices=True, **SURE)

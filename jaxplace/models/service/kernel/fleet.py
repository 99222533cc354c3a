"""Routes, sizes and prices placements that are given as int32 [lane, slot]: open sites in any order, or `empty`.

A failure moves clients only from their nearest site to their second nearest. So one sum for each such pair of sites
gives the loads of every failure, and only those pairs are sized.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxplace.compute.fusion import stored
from jaxplace.compute.platforms import platform
from jaxplace.models.result import Scores
from jaxplace.models.service.kernel.groups import SURE, combined, folded, leaders, listed, picked
from jaxplace.models.service.kernel.sizing import by_utilisation, servers_for
from jaxplace.models.service.kernel.tables import UNCOVERED, UNREACHABLE, Sites, Tables

SLOT_BITS = 16
CPU_LANES = 32
QUEUE_BLOCK = 1024
LEAST_VIOLATION = 1e-6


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

    rate = _rate(tables, first, first.slot, width)
    margin = _least_margin(tables, first, first.slot, width)
    uncovered = missed(first).sum(axis=1)  # [lane, period]
    sizes = jnp.stack([sites.seconds, sites.workers, sites.capacity, sites.capacity_rest]).reshape(4, -1)
    all_up = rate.reshape(slots.size, -1), margin.reshape(slots.size, -1)
    if tables.survive:
        lost = _summed(first.slot, missed(last) - missed(first), width)
        uncovered += jnp.maximum(lost.max(axis=1), 0)
        servers = _size_for_failures(tables, sizes, *all_up, _queues(tables, first, last, is_open))
    else:
        servers = _size(tables, sizes, *all_up)
    servers = jnp.where(is_open, servers.reshape(slots.shape), 0)

    cost = (sites.fee + sites.price * servers + sites.request_cost * 2 * rate.mean(axis=2)).sum(axis=1)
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


def score_in_turns(tables: Tables, slots: jax.Array) -> Scores:
    """`score`, on a CPU for only as many placements at a time as suit its cache."""
    lanes = _cached_lanes(tables, slots.shape[1], CPU_LANES)
    if tables.accelerator or len(slots) <= lanes:
        return score(tables, slots)
    turns = -(-len(slots) // lanes)
    filled = jnp.pad(slots, ((0, turns * lanes - len(slots)), (0, 0)), mode="edge")
    scores = lax.map(lambda turn: score(tables, turn), filled.reshape(turns, lanes, -1))
    return Scores(*(each.ravel()[: len(slots)] for each in scores))


def lanes_for(tables: Tables, width: int, on_cpu: int = CPU_LANES) -> int:
    """How many placements of `width` slots to score at once. Ask on the host."""
    elements = _elements(tables, width)
    return platform().width(
        _cached_lanes(tables, width, on_cpu), elements=elements, bytes_each=64 * elements, most=2**16
    )


def _elements(tables: Tables, width: int) -> int:
    clients, periods = tables.demands.shape
    return (clients + width) * periods + min(width**2, 64 * clients) // 16


def _cached_lanes(tables: Tables, width: int, most: int) -> int:
    return 1 << max(1, min(most, 2**18 // _elements(tables, width))).bit_length() - 1


def _nearest(tables: Tables, slots: jax.Array) -> list[Route]:
    """Each client's nearest site and, if failures count, the next. A key is a rank with its slot in the low bits."""
    clients, nowhere = len(tables.demands), UNREACHABLE << SLOT_BITS

    def nearer(found: list[jax.Array], sites: jax.Array, numbers: jax.Array) -> list[jax.Array]:
        keys = tables.rank.at[sites].get(**SURE).astype(jnp.int32) << SLOT_BITS | numbers
        own = keys.min(axis=1)
        if not tables.survive:
            return [jnp.minimum(found[0], own)]
        # Counted from just past the nearest key, without a sign, that one wraps round to be the largest.
        past = own + 1
        gap = (keys - past[:, None, :]).astype(jnp.uint32).min(axis=1)
        other = past + (gap if tables.accelerator else stored(gap)).astype(jnp.int32)
        other = jnp.where(other == own, nowhere, other)
        return [jnp.minimum(found[0], own), jnp.minimum(jnp.maximum(found[0], own), jnp.minimum(found[1], other))]

    unrouted, routes = [jnp.full((len(slots), clients), nowhere, jnp.int32)] * (1 + tables.survive), []
    for key in folded(nearer, unrouted, slots, tables.empty, tables.accelerator):
        slot, stranded = key & (1 << SLOT_BITS) - 1, key >> SLOT_BITS == UNREACHABLE
        pairs = picked(slots, slot) * clients + jnp.arange(clients, dtype=jnp.int32)[None, :]
        margin = tables.margin.ravel().at[pairs.ravel()].get(**SURE).reshape(key.shape)
        routes.append(Route(slot, jnp.where(stranded, UNCOVERED, margin), stranded))
    return routes


def _size(tables: Tables, sizes: jax.Array, parts: jax.Array, margin: jax.Array) -> jax.Array:
    """Float [queue] from the parts of its rates, its margins, and its site's seconds, workers and capacity."""
    (seconds, workers, capacity, capacity_rest), (rate, rest) = sizes[:, :, None], jnp.split(parts, 2, axis=1)
    least, load = by_utilisation(tables, rate, rest, capacity, capacity_rest), (rate + rest) * seconds
    if tables.steady:
        least, load = least.max(axis=1, keepdims=True), load.max(axis=1, keepdims=True)
    return servers_for(tables, least, load, margin, workers).max(axis=1)


def _queues(tables: Tables, first: Route, second: Route, is_open: jax.Array) -> tuple[jax.Array, ...]:
    """Each is [lane, queue]: its slot, whether it occurs, and the rate and the least margin that a failure adds to it.

    A queue is a site with all sites up, or with the clients that come to it from one that is down.
    """
    (lanes, clients), width = first.slot.shape, is_open.shape[1]
    pair, slots = second.slot * width + first.slot, lax.broadcasted_iota(jnp.int32, is_open.shape, 1)
    if width**2 <= 2 * clients:
        helper = jnp.repeat(slots, width, axis=1)
    else:
        pair, helper = leaders(pair, width**2, tables.accelerator), second.slot
    helper = jnp.concatenate([helper, slots], axis=1)
    moved, reached = _rate(tables, second, pair, helper.shape[1]), _least_margin(tables, second, pair, helper.shape[1])
    occurs = (moved != 0).any(axis=2) | jnp.pad(is_open, ((0, 0), (helper.shape[1] - width, 0)))
    return helper + width * jnp.arange(lanes, dtype=jnp.int32)[:, None], occurs, moved, reached


def _size_for_failures(
    tables: Tables, sizes: jax.Array, rate: jax.Array, margin: jax.Array, queues: tuple[jax.Array, ...]
) -> jax.Array:
    """Float [site], where sites and queues run on from lane to lane."""
    helper, occurs, moved, reached = (each.reshape(-1, *each.shape[2:]) for each in queues)

    def take(servers: jax.Array, helper: jax.Array, moved: jax.Array, reached: jax.Array) -> jax.Array:
        own_rate, own_margin = (each.at[helper].get(**SURE) for each in (rate, margin))
        needs = _size(tables, sizes.at[:, helper].get(**SURE), own_rate + moved, jnp.minimum(own_margin, reached))
        return servers.at[helper].max(needs, **SURE)

    servers = jnp.ones(len(rate), rate.dtype)
    if tables.accelerator:
        return take(servers, helper, moved, reached)
    # Few queues occur, so a CPU lists them, and sizes as many blocks of the list as it fills.
    block = min(QUEUE_BLOCK, len(helper))
    order = listed(occurs[None], -(-len(helper) // block) * block, 0)[0]

    def take_block(number: jax.Array, servers: jax.Array) -> jax.Array:
        own = lax.dynamic_slice_in_dim(order, number * block, block)
        return take(servers, *(each.at[own].get(**SURE) for each in (helper, moved, reached)))

    return lax.fori_loop(jnp.int32(0), (occurs.sum(dtype=jnp.int32) + block - 1) // block, take_block, servers)


def _rate(tables: Tables, route: Route, group: jax.Array, count: int) -> jax.Array:
    """Float [lane, group, 2 × period]: requests a second, in the two parts of `Tables.parts`."""
    return _summed(group, jnp.where(route.stranded[..., None], 0, tables.parts[None]), count)


def _summed(group: jax.Array, values: jax.Array, count: int) -> jax.Array:
    return combined("add", jnp.zeros((len(group), count, values.shape[2]), values.dtype), group, values)


def _least_margin(tables: Tables, route: Route, group: jax.Array, count: int) -> jax.Array:
    """Float [lane, group, period], with one period for all where they have the same clients."""
    present = tables.demands[:, :1] > 0 if tables.steady else tables.demands > 0
    start = jnp.full((len(group), count, present.shape[1]), UNCOVERED, route.margin.dtype)
    return combined("min", start, group, jnp.where(present[None], route.margin[..., None], UNCOVERED))

"""Problem 1: for a batch of sites, every path to every node that no other path beats on both delay and cost.

These are the jumps of the paper's F(d). A label is one such path, and each node's labels stand in order of delay.
In a round, each arc offers its head the next label of its tail, and a node takes the quickest offer once nothing
quicker can still arrive. Delays are never rounded, and the work does not depend on their size.
Call these kernels under `jax.enable_x64()`.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxplace.models.replica.arcs import Arcs


class Rule(NamedTuple):
    """Which paths are worth a label."""

    budget: float  # the most delay; finite
    saving: float  # a slower path must be cheaper by more than this factor; 1 is exact
    quickest: bool  # only the quickest path, and of those the cheapest


class Labels(NamedTuple):
    delay: Any  # float [label, node, site], rising
    cost: Any  # float [label, node, site], falling
    arc: Any  # int [label, node, site], the path's last arc; -1 at the site itself
    parent: Any  # int [label, node, site], the label at that arc's tail
    size: Any  # int [node, site], how many labels there are


class Search(NamedTuple):
    labels: Labels
    last_delay: Any  # float [node, site], of the newest label; infinite if there is none
    last_cost: Any  # float [node, site]
    horizon: Any  # float [node, site], no later label is quicker than this
    offered: Any  # int [arc, site], the label of its tail that the arc offers next
    done: Any  # bool


def padded(size: int, least: int = 16) -> int:
    """A slightly larger size, so that problems of about one size share their compiled kernels."""
    step = max(least, 1 << max(0, size.bit_length() - 4))
    return max(1, -(-size // step)) * step


def begin(sites: np.ndarray, nodes: int, arcs: int, room: int) -> Search:
    """A search in which each site has reached only itself, with room for `room` labels a node."""
    at_site = np.arange(nodes)[:, None] == sites[None, :]
    shape, last = (room, *at_site.shape), np.where(at_site, 0.0, np.inf)
    labels = Labels(
        np.zeros(shape), np.zeros(shape), np.full(shape, -1, np.int32), np.zeros(shape, np.int16), np.int32(at_site)
    )
    return Search(labels, last, last, np.zeros(last.shape), np.zeros((arcs, len(sites)), np.int32), np.False_)


def widen(labels: Labels, room: int) -> Labels:
    """The same labels with room for more."""
    if room == len(labels.delay):
        return labels
    more = (0, room - len(labels.delay)), (0, 0), (0, 0)
    delay, cost, arc, parent = (np.pad(np.asarray(table), more) for table in labels[:4])
    return Labels(delay, cost, arc, parent, labels.size)


def _pick(table: jax.Array, label: jax.Array, node: jax.Array) -> jax.Array:
    """table[label[n, s], node[n], s] for every n and s."""
    room, nodes, sites = table.shape
    index = (jnp.clip(label, 0, room - 1) * nodes + node[:, None]) * sites + jnp.arange(sites, dtype=jnp.int32)[None]
    return table.reshape(-1).at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _round(search: Search, arcs: Arcs, rule: Rule) -> Search:
    labels, offered = search.labels, search.offered
    room, nodes, sites = labels.delay.shape
    none = len(arcs.tail)

    def least_by_head(values: jax.Array) -> jax.Array:
        return jax.ops.segment_min(values, arcs.head, nodes, indices_are_sorted=True, mode="promise_in_bounds")

    offering = offered < labels.size[arcs.tail]
    delay = jnp.where(offering, _pick(labels.delay, offered, arcs.tail) + arcs.delay[:, None], jnp.inf)
    cost = _pick(labels.cost, offered, arcs.tail) + arcs.cost[:, None]
    worthwhile = (delay <= rule.budget) & (cost * rule.saving < search.last_cost[arcs.head])
    worthwhile &= ~rule.quickest | (delay <= search.last_delay[arcs.head])

    # No new label can be quicker than the quickest offer anywhere, which keeps cycles of no delay from waiting.
    clock = delay.min(axis=0, keepdims=True)
    soonest = jnp.where(offering, delay, jnp.maximum(search.horizon[arcs.tail], clock) + arcs.delay[:, None])
    horizon = least_by_head(soonest)
    number = jnp.arange(none, dtype=jnp.int32)[:, None]
    winner = least_by_head(jnp.where(worthwhile & (delay == horizon[arcs.head]), number, none))
    taken = winner < none
    arc = jnp.minimum(winner, none - 1)
    new_cost, parent = (jnp.take_along_axis(each, arc, axis=0, mode="clip") for each in (cost, offered))

    # A cheaper path of the same delay replaces the newest label, which is then offered onward again.
    replaces = taken & (horizon == search.last_delay)
    slot = jnp.where(taken, labels.size - replaces, room)
    at = slot, jnp.arange(nodes)[:, None], jnp.arange(sites)[None, :]
    tables = (
        table.at[at].set(value.astype(table.dtype), mode="drop", unique_indices=True)
        for table, value in zip(labels[:4], (horizon, new_cost, arc, parent), strict=True)
    )
    offered += offering & (~worthwhile | (winner[arcs.head] == number))
    return Search(
        Labels(*tables, labels.size + (taken & ~replaces)),  # type: ignore[call-arg]
        jnp.where(taken, horizon, search.last_delay),
        jnp.where(taken, new_cost, search.last_cost),
        horizon,
        jnp.minimum(offered, slot[arcs.tail]),
        jnp.all(clock > rule.budget),
    )


@jax.jit(donate_argnums=0)
def advance(search: Search, arcs: Arcs, rule: Rule, rounds: int) -> Search:
    """Runs until the search is done, a node has no room left, or `rounds` have passed. Arcs are in order of head."""

    def going(carry: tuple[Search, Any]) -> Any:
        search, step = carry
        return ~search.done & (step < rounds) & (search.labels.size.max() < len(search.labels.delay))

    return lax.while_loop(going, lambda carry: (_round(carry[0], arcs, rule), carry[1] + 1), (search, 0))[0]


@jax.jit
def join(request: Labels, reply: Labels, weights: Any, budget: float) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Equation (6): the cheapest round trip within `budget`, and its two labels, each [node, site].

    `weights` are those of the request's delay, the request's cost and the reply's cost. The request walks from its
    quickest label up while the reply walks from its slowest down, so no pair of labels is looked at twice.
    """
    node = jnp.arange(len(request.size), dtype=jnp.int32)

    def walking(carry: tuple) -> Any:
        return (carry[0] < request.size) & (carry[1] >= 0)

    def step(carry: tuple) -> tuple:
        out, back, best, best_out, best_back = carry
        delay = weights[0] * _pick(request.delay, out, node) + _pick(reply.delay, back, node)
        cost = weights[1] * _pick(request.cost, out, node) + weights[2] * _pick(reply.cost, back, node)
        fits = delay <= budget
        better = walking(carry) & fits & (cost < best)
        best, best_out, best_back = (
            jnp.where(better, *pair) for pair in ((cost, best), (out, best_out), (back, best_back))
        )
        return out + fits, back - ~fits, best, best_out, best_back

    zero = jnp.zeros_like(request.size)
    start = zero, reply.size - 1, jnp.full(zero.shape, jnp.inf), zero, zero
    return lax.while_loop(lambda carry: walking(carry).any(), step, start)[2:]

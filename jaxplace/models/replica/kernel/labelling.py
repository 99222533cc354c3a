"""Problem 1: for a batch of sites, every path to every node that no other path beats on both delay and cost.

These are the jumps of the paper's F(d). A label is one such path, and each node's labels stand in order of delay.
In a round, each arc offers its head the next label of its tail, and a node takes the quickest offer once nothing
quicker can still arrive. Delays are never rounded, and the work does not depend on their size.
Call these kernels under `jax.enable_x64()`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxplace.compute import shapes
from jaxplace.compute.devices import ONE_THREAD
from jaxplace.compute.programs import jit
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
    cheapest: Any  # float [arc, site], no path that ends with this arc costs less
    offered: Any  # int [arc, site], the label of its tail that the arc offers next
    done: Any  # bool


def padded(size: int, block: int = 16) -> int:
    """A slightly larger size in whole blocks, so that problems of about one size share their compiled kernels."""
    return block * shapes.padded(-(-size // block), sizes_per_doubling=8, least=1)


def begin(sites: np.ndarray, arcs: Arcs, least_delay: np.ndarray, least_cost: np.ndarray, room: int) -> Search:
    """A search in which each site has reached only itself, with room for `room` labels a node.

    The plain shortest paths [node, site] tell a node early that nothing quicker, or nothing cheaper, will come.
    """
    at_site = np.arange(len(least_delay))[:, None] == sites[None, :]
    shape, last = (room, *at_site.shape), np.where(at_site, 0.0, np.inf)
    origin = np.full(shape, -1, np.int32), np.zeros(shape, np.int16)
    labels = Labels(np.zeros(shape), np.zeros(shape), *origin, at_site.astype(np.int32))
    cheapest = least_cost[arcs.tail] + arcs.cost[:, None]
    return Search(labels, last, last, least_delay, cheapest, np.zeros(cheapest.shape, np.int32), np.False_)


def widen(labels: Labels, room: int) -> Labels:
    """The same labels with room for more."""
    if room == len(labels.delay):
        return labels
    more = (0, room - len(labels.delay)), (0, 0), (0, 0)
    delay, cost, arc, parent = (np.pad(np.asarray(table), more) for table in labels[:4])
    return Labels(delay, cost, arc, parent, labels.size)


def _cell(table: jax.Array, label: jax.Array, node: jax.Array) -> jax.Array:
    """Where table[label[n, s], node[n], s] is in the flat table. One index a cell is much quicker than three."""
    _, nodes, sites = table.shape
    return (label * nodes + node[:, None]) * sites + jnp.arange(sites, dtype=jnp.int32)[None]


def _rows(table: jax.Array, index: jax.Array) -> jax.Array:
    return table.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _pick(table: jax.Array, label: jax.Array, node: jax.Array) -> jax.Array:
    return _rows(table.reshape(-1), _cell(table, jnp.clip(label, 0, len(table) - 1), node))


def _round(search: Search, arcs: Arcs, rule: Rule) -> Search:
    labels, offered = search.labels, search.offered
    room, nodes, _ = labels.delay.shape
    node, number = jnp.arange(nodes, dtype=jnp.int32), jnp.arange(len(offered), dtype=jnp.int32)[:, None]

    def least_by_head(values: jax.Array) -> jax.Array:
        return jax.ops.segment_min(values, arcs.head, nodes, indices_are_sorted=True, mode="promise_in_bounds")

    to_beat = _rows(search.last_cost, arcs.head)
    alive = search.cheapest * rule.saving < to_beat
    offering = alive & (offered < _rows(labels.size, arcs.tail))
    delay = jnp.where(offering, _pick(labels.delay, offered, arcs.tail) + arcs.delay[:, None], jnp.inf)
    cost = _pick(labels.cost, offered, arcs.tail) + arcs.cost[:, None]
    worthwhile = (delay <= rule.budget) & (cost * rule.saving < to_beat)

    # No new label can be quicker than the quickest offer anywhere, which keeps cycles of no delay from waiting.
    clock = delay.min(axis=0, keepdims=True)
    soonest = jnp.where(offering, delay, _rows(jnp.maximum(search.horizon, clock), arcs.tail) + arcs.delay[:, None])
    horizon = jnp.maximum(search.horizon, least_by_head(jnp.where(alive, soonest, jnp.inf)))
    winner = least_by_head(jnp.where(worthwhile & (delay == _rows(horizon, arcs.head)), number, len(number)))
    taken = winner < len(number)
    arc = jnp.minimum(winner, len(number) - 1)
    new_cost, parent = (_pick(each[:, None], arc, jnp.zeros_like(node)) for each in (cost, offered))
    # A GPU would otherwise read the costs while it writes them, and copy their whole table twice a round to do so.
    new_cost = lax.optimization_barrier(new_cost)
    # Where only the quickest path counts, a slower one is turned down and closes the node.
    closes = taken & rule.quickest & (horizon > search.last_delay)
    taken &= ~closes

    # A cheaper path of the same delay replaces the newest label, which is then offered onward again.
    replaces = taken & (horizon == search.last_delay)
    slot = jnp.where(taken, labels.size - replaces, room)
    cell = _cell(labels.delay, slot, node)

    def written(table: jax.Array, value: jax.Array) -> jax.Array:
        flat = table.reshape(-1).at[cell].set(value.astype(table.dtype), mode="drop", wrap_negative_indices=False)
        return flat.reshape(table.shape)

    offered += offering & (~worthwhile | (_rows(winner, arcs.head) == number))
    return Search(
        Labels(
            written(labels.delay, horizon),
            written(labels.cost, new_cost),
            written(labels.arc, arc),
            written(labels.parent, parent),
            labels.size + (taken & ~replaces),
        ),
        jnp.where(taken, horizon, search.last_delay),
        jnp.where(taken, new_cost, jnp.where(closes, 0, search.last_cost)),
        horizon,
        search.cheapest,
        jnp.minimum(offered, _rows(slot, arcs.tail)),
        jnp.all(clock > rule.budget),
    )


def _repeat(going: Callable[[Any], Any], step: Callable[[Any], Any], start: Any, stride: int) -> Any:
    """A loop that asks whether it is `going` only every `stride` steps, as an accelerator then waits for the host."""
    return lax.while_loop(going, lambda now: lax.fori_loop(0, stride, lambda _, each: step(each), now), start)


@jit(donate_argnums=0, static_argnames="stride", compiler_options=ONE_THREAD)
def advance(search: Search, arcs: Arcs, rule: Rule, rounds: int, stride: int = 1) -> Search:
    """Runs until the search is done, `rounds` have passed, or a node has no room for `stride` more labels.

    Arcs are in order of head. A round adds at most one label to a node, and none once the search is done.
    """

    def going(carry: tuple[Search, Any]) -> Any:
        search, step = carry
        return ~search.done & (step < rounds) & (search.labels.size.max() + stride <= len(search.labels.delay))

    return _repeat(going, lambda carry: (_round(carry[0], arcs, rule), carry[1] + 1), (search, 0), stride)[0]


@jit(static_argnames="stride", compiler_options=ONE_THREAD)
def join(request: Labels, reply: Labels, weights: Any, budget: float, stride: int = 1) -> tuple[jax.Array, ...]:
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
    return _repeat(lambda carry: walking(carry).any(), step, start, stride)[2:]

"""All-or-nothing routing: every commodity's demand on its shortest paths, for a batch of designs at once.

A commodity is all the traffic that shares a set of roots: that to one node, the requests to one server, or its
replies. Replies are routed backwards, toward the replicas over reversed links, so that all three are alike. Paths end
at the first root that they meet, which is why no traffic can pass from one replica to another for free.

Arc `link` runs from the link's source to its target, and arc `link + links` runs back. The lane, which is the place
of a design in the batch, is the innermost axis everywhere.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxplace.models.wan.problem import WanProblem

# Each hop lengthens a path by a few last digits at least, so rounding cannot close a loop of next hops.
STRETCH = 4  # times the floats' precision
FAR = 1e38


class Graph(NamedTuple):
    """A problem as the kernels see it. Rates are shares of all offered traffic."""

    neighbour: Array  # int [slot, node]; the node itself in a spare slot
    arc: Array  # int [slot, node], the arc to that neighbour
    tail: Array  # int [arc]
    destinations: Array  # int [destination]
    demand: Array  # float [node, commodity]: by destination, then requests and replies by server
    backward: Array  # bool [commodity]


def demands(problem: WanProblem) -> np.ndarray:
    """Float [node, commodity]."""
    return np.hstack([problem.traffic[:, problem.destinations], problem.requests.T, problem.replies.T])


def build_graph(problem: WanProblem, dtype: Any = np.float32) -> Graph:
    nodes, servers = len(problem.names), len(problem.replicas)
    tail, head = problem.ends.ravel(), problem.ends[::-1].ravel()
    order = np.argsort(tail, kind="stable")
    slot = np.empty_like(tail)
    slot[order] = np.arange(len(tail)) - np.searchsorted(tail[order], tail[order])
    # Sparse networks of one size share one compiled program.
    neighbour = np.tile(np.arange(nodes), (max(problem.degree, 4), 1))
    arc = np.zeros_like(neighbour)
    neighbour[slot, tail], arc[slot, tail] = head, np.arange(len(tail))
    demand = (demands(problem) / problem.offered).astype(dtype)
    backward = np.arange(demand.shape[1]) >= demand.shape[1] - servers
    indices = [each.astype(np.int32) for each in (neighbour, arc, tail, problem.destinations)]
    return Graph(*jax.device_put([*indices, demand, backward]))


def opposite(values: Array) -> Array:
    """Swaps the two directions of every link on the first axis."""
    return jnp.roll(values, len(values) // 2, axis=0)


def roots_of(graph: Graph, placements: Array) -> Array:
    """Bool [node, commodity, lane] from bool [lane, server, node]."""
    replicas = placements.transpose(2, 1, 0)
    nodes, _, lanes = replicas.shape
    fixed = jnp.arange(nodes)[:, None, None] == graph.destinations[None, :, None]
    return jnp.concatenate([jnp.broadcast_to(fixed, (*fixed.shape[:2], lanes)), replicas, replicas], axis=1)


def shortest_flows(graph: Graph, roots: Array, lengths: Array, sweeps: int | None = None) -> tuple[Array, Array]:
    """Float [arc, commodity, lane] under arc lengths [arc, lane]. Demand that can reach no root is left out.

    Also says whether the `sweeps` were enough; if not, the flows are wrong. None takes as many as are needed.
    """
    slots, stretch = len(graph.neighbour), 1 + STRETCH * float(jnp.finfo(lengths.dtype).eps)
    ahead, behind = _rows(lengths, graph.arc), _rows(opposite(lengths), graph.arc)
    spare = (graph.neighbour == jnp.arange(graph.neighbour.shape[1])[None, :])[:, :, None]
    ahead, behind = jnp.where(spare, jnp.inf, ahead), jnp.where(spare, jnp.inf, behind)

    def over_slots(visit: Callable[[Any, Any], Any], start: Any) -> Any:
        return lax.fori_loop(0, slots, visit, start, unroll=min(slots, 8))

    def by_way_of(slot: Array, distance: Array) -> Array:
        length = jnp.where(graph.backward[None, :, None], behind[slot][:, None], ahead[slot][:, None])
        return _rows(distance, graph.neighbour[slot]) * stretch + length

    def relax(distance: Array) -> Array:
        if sweeps is not None:  # one kernel on an accelerator, which would launch one more for each slot's lengths
            length = jnp.where(graph.backward[None, None, :, None], behind[:, :, None], ahead[:, :, None])
            return _least(distance, (_rows(distance, graph.neighbour) * stretch + length).min(axis=0))
        return over_slots(lambda slot, best: _least(best, by_way_of(slot, distance)), distance)

    distance, found = _settle(relax, jnp.where(roots, 0, FAR).astype(lengths.dtype), sweeps)

    def choose(slot: Array, way: Array) -> Array:
        shortest = by_way_of(slot, distance) <= distance * ((1 + stretch) / 2)
        return jnp.where(shortest, graph.arc[slot][:, None, None], way)

    way_out = over_slots(choose, jnp.full(roots.shape, -1, jnp.int32))
    arcs = len(graph.tail)
    way_in = jnp.where(spare[:, :, 0], -2, (graph.arc + arcs // 2) % arcs)
    demand = jnp.broadcast_to(graph.demand[:, :, None], roots.shape)

    def gather(passing: Array) -> Array:
        # Comparing in every sweep is faster than the stored masks that XLA would make of it.
        way, passing = lax.optimization_barrier((way_out, passing))

        def add(slot: Array, total: Array) -> Array:
            comes_here = _rows(way, graph.neighbour[slot]) == way_in[slot][:, None, None]
            return total + jnp.where(comes_here, _rows(passing, graph.neighbour[slot]), 0)

        return over_slots(add, demand)

    passing, loaded = _settle(gather, demand, sweeps)
    flows = jnp.where(_rows(way_out, graph.tail) == jnp.arange(arcs)[:, None, None], _rows(passing, graph.tail), 0)
    return flows, found & loaded


def _rows(values: Array, rows: Array) -> Array:
    # With unsigned numbers XLA looks each row up once, and not once for every element.
    return values.at[rows.astype(jnp.uint32)].get(mode="promise_in_bounds")


def _least(first: Array, second: Array) -> Array:
    # Cheaper than `minimum`, which has to look for NaN.
    return jnp.where(second < first, second, first)


def _settle(sweep: Callable[[Array], Array], start: Array, sweeps: int | None) -> tuple[Array, Array]:
    """Sweeps until nothing changes, which takes as many sweeps as the longest path has hops, and says if it got there.

    An accelerator would wait for the host to learn of each change, so there the number of `sweeps` is fixed.
    """
    if sweeps is not None:
        between = lax.fori_loop(0, sweeps - 1, lambda _, now: sweep(now), start, unroll=2)
        after = sweep(between)
        return after, (after == between).all() | (sweeps >= len(start))

    def twice(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        between = sweep(state[0])
        after = sweep(between)
        change = jnp.abs(after - between).reshape(math.gcd(after.size, 16), -1)
        # Folding first leaves less to the slow reduction.
        return after, reduce(jnp.add, [change[row] for row in range(len(change))]).max() > 0, state[2] + 2

    state = start, jnp.array(True), jnp.array(0)
    return lax.while_loop(lambda state: state[1] & (state[2] < len(start)), twice, state)[0], jnp.array(True)

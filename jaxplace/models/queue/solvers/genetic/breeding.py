"""Genetic operators that respect a problem's geography. Placements are uint8 [site, individual]."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxplace.compute.fusion import stored
from jaxplace.compute.randomness import below, derive, uniform
from jaxplace.models.queue.kernel.lists import rows
from jaxplace.models.queue.kernel.scoring import site_sum
from jaxplace.models.queue.problem import QueueProblem

NEARBY = 32  # the sites that a move can reach; it favours the nearer ones
LOOKS = 6  # how many of them one move looks at
MOST_RANKS = 2**22  # entries in a network's table of regions
LONGEST_SIDE = 12  # of a rectangle, or a quarter of the grid's side if that is more
# Moves by how many servers they close and open, each as often as it is listed.
MOVES = np.array([(1, 1)] * 7 + [(1, 0)] * 2 + [(0, 1)] + [(2, 1)] * 2 + [(1, 2)] + [(2, 2)] * 3, np.int32)


class Geography(NamedTuple):
    """A free site is a candidate that is not required."""

    free: np.ndarray  # uint8 [site]
    nearby: np.ndarray  # int32 [site, NEARBY]: the free sites nearest to each, itself last
    ranks: np.ndarray | None  # int32 [centre, site]: each site's place by distance from a centre; None on a grid


def geography(problem: QueueProblem) -> Geography:
    is_free, sites = problem.candidates & ~problem.required, np.arange(len(problem.sites))
    free = np.flatnonzero(is_free) if is_free.any() else sites[:1]  # the rules on sites then undo every move
    places, ranks = np.arange(NEARBY + 1) % len(free), None
    if problem.network.grid:
        from scipy.spatial import KDTree

        cells = np.stack(np.divmod(sites, problem.network.grid[1]), 1)
        nearby = free[KDTree(cells[free]).query(cells, k=places + 1, p=1)[1]]
    else:
        # Sites need not be clients, so a site stands where its nearest client does.
        home = problem.distances.argmin(0)
        nearby = np.array([free[problem.distances[client, free].argsort(kind="stable")[places]] for client in home])
        centres = np.linspace(0, len(sites) - 1, np.clip(MOST_RANKS // len(sites), 1, len(sites))).astype(int)
        ranks = problem.distances[home[centres]].argsort(1, kind="stable").argsort(1).astype(np.int32)
    others_first = (nearby == sites[:, None]).argsort(1, kind="stable")[:, :NEARBY]
    return Geography(is_free.astype(np.uint8), np.take_along_axis(nearby, others_first, 1).astype(np.int32), ranks)


def graft_rectangle(key: jax.Array, mothers: jax.Array, fathers: jax.Array, *, grid: tuple[int, int]) -> jax.Array:
    """Regional crossover on a grid: the mother, with a random rectangle of the father."""
    shape = 1, mothers.shape[1]

    def span(axis: int) -> jax.Array:
        length = grid[axis]
        side = 2 + below(derive(key, axis, 0), min(length, max(LONGEST_SIDE, length // 4)), shape)
        # It may hang over the edge, so that cells there are covered as often as any.
        end, side = stored((1 + below(derive(key, axis, 1), length + side - 1, shape), side))
        cell = jnp.arange(length)[:, None]
        return stored(((cell >= end - side) & (cell < end)).astype(jnp.uint8))

    inside = (span(0)[:, None] & span(1)[None]).reshape(mothers.shape)
    return mothers ^ ((mothers ^ fathers) & inside)


def graft_ball(key: jax.Array, mothers: jax.Array, fathers: jax.Array, *, ranks: jax.Array) -> jax.Array:
    """Regional crossover on a network: the mother, with the father's sites around a random centre."""
    length, size = mothers.shape
    count = 2 + (uniform(derive(key, 0), (1, size)) ** 2 * (length / 2)).astype(jnp.int32)
    rank, count = stored((ranks[below(derive(key, 1), len(ranks))][:, None], count))
    return jnp.where(rank < count, fathers, mothers)


def move(key: jax.Array, placed: jax.Array, moving: jax.Array, land: Geography) -> jax.Array:
    """In each `moving` individual, closes up to two neighbouring servers and opens up to two sites near them."""
    length, size = placed.shape
    index = jnp.uint16 if length < 2**16 else jnp.uint32
    site = jnp.arange(length, dtype=index)[:, None]
    kind = below(derive(key, 0), len(MOVES), (size,))
    closes, opens = (rows(jnp.asarray(counts), stored(kind)) * moving for counts in MOVES.T)
    anywhere, closes, opens = stored((below(derive(key, 2), length, (size,)).astype(index), closes, opens))
    # The last free server before a random site: unsigned differences wrap, so it has the greatest.
    server = anywhere + site_sum((placed & land.free[:, None]) * (site - anywhere[None]), jnp.maximum)
    centre = stored(jnp.where(closes > 0, server, anywhere).astype(jnp.int32))
    place = (uniform(derive(key, 3), (LOOKS, size)) ** 3 * NEARBY).astype(jnp.int32)
    sites = stored(rows(jnp.ravel(land.nearby), stored(centre[None] * NEARBY + place)))
    is_open = stored(rows(placed.ravel(), sites * size + jnp.arange(size)[None])) > 0

    def pick(eligible: jax.Array, wanted: jax.Array) -> jax.Array:
        """The first eligible site, or one past the last site for none."""
        chosen = jnp.full(size, length)
        for look in reversed(range(LOOKS)):
            chosen = jnp.where(eligible[look] & wanted, sites[look], chosen)
        return chosen

    opened = stored(pick(~is_open, opens > 0))
    picks = [jnp.where(closes > 0, centre, length), pick(is_open, closes > 1), opened]
    picks.append(pick(~is_open & (sites != opened[None]), opens > 1))
    first, second, third, fourth = stored([each.astype(index)[None] for each in picks])
    return placed ^ ((site == first) | (site == second) | (site == third) | (site == fourth))

"""Random changes to designs, on the device and under `enable_x64`.

Capacities may go over budget here; the next leasing pays for them elsewhere.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxplace.compute.programs import jit
from jaxplace.compute.randomness import derive, uniform
from jaxplace.models.wan.kernel.designs import Designs, Terms, changed, leased
from jaxplace.models.wan.kernel.deviation import FIRST_SLACK

# How often each change is tried.
ODDS = {"misjudge": 2, "cut": 1, "widen": 2, "detour": 1, "borrow": 2, "move": 1.5, "move and equip": 3.5}
PROPOSALS = 8  # of a move, for each lane


class Ground(NamedTuple):
    """Where replicas may move, and what makes a move promising."""

    hops: Array  # float [node, node]
    rates: Array  # float [server, node]
    allowed: Array  # bool [server, node]
    covers: Array  # bool [row, server × node]; each row needs a replica
    movable: Array  # int [server], the running count of replicas that have somewhere to go
    ranks: Array  # int [server, most replicas]: 0, 1, ..., with the last repeated
    connection_cost: Array  # float [server, node]
    limit: Array


def misjudgement(random: np.random.Generator, lanes: int, links: int) -> np.ndarray:
    """Factors [lane, link] on a few flows. Leasing for these shifts money between links."""
    wrong = random.random((lanes, links)) < 3 / links * random.exponential(size=(lanes, 1))
    wrong[np.arange(lanes), random.integers(links, size=lanes)] = True
    return np.exp(wrong * random.normal(size=wrong.shape))


def kinds(random: np.random.Generator, lanes: int, moving: bool) -> np.ndarray:
    """Int [lane], into `ODDS`. Unless they are `moving`, the replicas stay where they are."""
    odds = np.array([share * (moving or "move" not in name) for name, share in ODDS.items()])
    return random.choice(len(ODDS), lanes, p=odds / odds.sum())


@jit
def vary(
    terms: Terms, designs: Designs, hops: Array, kind: Array, misjudged: Array, moved: Array, key: Array
) -> Designs:
    """One change of its `kind` to each design, which may be to take the `misjudged` options or the `moved` replicas."""
    options, (lanes, links), ends = designs.options, designs.options.shape, terms.ends
    every, draws = jnp.arange(lanes), uniform(derive(key), (lanes, 3 + links + len(hops)))
    end, radius, lender = (draws[:, :3] * np.array([[2, 5, lanes]], np.float32)).astype(jnp.int32).T

    def doing(*names: str) -> Array:
        return jnp.asarray([name in names for name in ODDS])[kind, None]

    varied = jnp.where(doing("misjudge"), misjudged, options)
    # Economies of scale gather traffic on trunks, so the other changes are made beside a link that is dear.
    spent = leased(terms.lease_costs, options) - terms.lease_costs[None, :, 0]
    trunk = (spent / -jnp.log(draws[:, 3 : 3 + links])).argmax(axis=1)
    away = hops[ends[end, trunk]]  # [lane, node], from one of its ends
    goal = jnp.where((away > 0) & (away <= 4), draws[:, 3 + links :], -1).argmax(axis=1)
    on_way = away[:, ends].min(axis=1) + hops[goal][:, ends].min(axis=1) < away[every, goal, None]
    wider = jnp.minimum(jnp.maximum(options + 1, options[every, trunk, None]), terms.largest[None])
    varied = jnp.where(doing("widen", "detour") & on_way, wider, varied)
    varied = jnp.where(doing("cut", "detour") & (jnp.arange(links)[None] == trunk[:, None]), 0, varied)
    varied = jnp.where(doing("borrow") & (away[:, ends].sum(axis=1) <= 3 + radius[:, None]), options[lender], varied)

    placements = jnp.where(doing("move", "move and equip")[:, None], moved, designs.placements)
    # The largest capacities around a new replica draw the traffic that it could serve.
    beside = (placements & ~designs.placements).any(axis=1)[:, ends].any(axis=1)
    varied = jnp.where(doing("move and equip") & beside, terms.largest, varied)
    # A knee that moved toward full load for an earlier design would only slow the routing of this one.
    routing = designs.routing._replace(slack=jnp.minimum(2 * designs.routing.slack, FIRST_SLACK))
    return changed(designs._replace(routing=routing), placements, varied)


@jit
def move(ground: Ground, placements: Array, greed: Array, key: Array) -> Array:
    """A valid neighbour of each placement, where one is found. A `greed`y lane takes the most promising."""
    lanes, nodes = len(placements), len(ground.hops)

    def attempt(turn: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        # Under a tight budget, one replica has to pay for another's move.
        proposals, valid = state
        draws = uniform(derive(key, turn), (len(proposals), 3 + nodes))
        proposals = _move_one(ground, proposals, ~valid | (draws[:, 0] < 0.1), draws[:, 1:])
        covered = (proposals.reshape(len(proposals), 1, -1) & ground.covers[None]).any(axis=2).all(axis=1)
        return proposals, covered & ((proposals * ground.connection_cost[None]).sum(axis=(1, 2)) <= ground.limit)

    start = jnp.repeat(placements, PROPOSALS, axis=0)
    proposals, valid = lax.fori_loop(0, 3, attempt, (start, jnp.zeros(len(start), bool)))
    usable = (valid & (proposals != start).any(axis=(1, 2))).reshape(lanes, -1)
    rank = jnp.where(greed[:, None], _hops_travelled(ground, proposals).reshape(lanes, -1), 0)
    best = proposals[PROPOSALS * jnp.arange(lanes) + jnp.where(usable, rank, jnp.inf).argmin(axis=1)]
    return jnp.where(usable.any(axis=1)[:, None, None], best, placements)


def _move_one(ground: Ground, placements: Array, wanted: Array, draws: Array) -> Array:
    """Moves one replica in each placement that is `wanted`, as often to a node nearby as to any."""
    servers, nodes = ground.allowed.shape
    server = (ground.movable[None, :-1] <= draws[:, :1] * ground.movable[-1]).sum(axis=1)
    held, noise = placements[jnp.arange(len(placements)), server], draws[:, 2:]
    old = jnp.where(held, noise, -1).argmax(axis=1, keepdims=True)
    near = jnp.where(draws[:, 1:2] < 1 / 3, 0, jnp.where(draws[:, 1:2] < 2 / 3, 0.2, 1))
    remoteness = noise + near * ground.hops[old[:, 0]]
    new = jnp.where(ground.allowed[server] & ~held, remoteness, jnp.inf).argmin(axis=1, keepdims=True)
    node = jnp.arange(nodes)[None]
    flipped = ((node == old) | (node == new)) & (wanted & (ground.movable[-1] > 0))[:, None]
    return placements ^ (flipped[:, None] & (jnp.arange(servers)[None] == server[:, None])[:, :, None])


def _hops_travelled(ground: Ground, placements: Array) -> Array:
    """Float [placement], by all traffic to its nearest replica."""
    hosts = (placements.cumsum(axis=2, dtype=jnp.int32)[:, :, None] <= ground.ranks[None, :, :, None]).sum(axis=3)
    return (ground.hops[hosts].min(axis=2) * ground.rates[None]).sum(axis=(1, 2))

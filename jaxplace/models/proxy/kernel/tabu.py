"""Tabu search for any task without capacities. Broken rules are priced, and their prices rise until they are kept.

Each step draws a client that is badly served and some sites that would help it, and scores the exchange of each of
those for each open site. The last site is a blank, which an empty slot holds.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxplace.compute import programs, randomness
from jaxplace.compute.devices import ONE_THREAD
from jaxplace.models.proxy.kernel.loops import repeat

FAR = 1e30  # stands for an infinite distance
ENTRANTS = 16
LIGHTEST = 0.05  # of the prices, in units of a typical change of the aim
FADING = 0.9995, 0.7  # of the clients' prices in a step: while one is out of reach, and when none is
RESTS = 8, 2  # the most moves that a site stays out once it has left, and in once it has entered
HIGHEST = partial(jnp.matmul, precision="highest")


class Board(NamedTuple):
    """A task in float32, padded. Measure 0 is the aim; each is scaled so that a typical move changes it by about 1."""

    distances: Any  # [site, client]
    demand: Any  # [client], 0 for padding
    fees: Any  # [site]
    enters: Any  # bool [site]
    stays: Any  # bool [site]
    steady: Any  # bool [site]
    new: Any  # int32 [site]
    max_new: Any
    reach: Any
    longest: Any  # of the distances within reach
    travel: Any  # [measure], the weight of demand × distance
    beyond: Any  # [measure], the weight of the demand beyond `radius`
    radius: Any  # [measure]
    priced: Any  # [measure], the weight of the fees
    fails: Any  # bool [measure], whether it is that of the worst state
    most: Any  # [measure]; for the aim, the value that ends the search


class Chain(NamedTuple):
    members: Any  # int32 [slot]; the last slot stays empty
    frozen: Any  # int32 [site], the move up to which it neither enters nor leaves
    weights: Any  # float32 [client], the price of leaving it out of reach
    prices: Any  # float32 [measure], the weight of the aim and the prices of passing the limits
    best: Any  # int32 [slot]
    value: Any  # float32, infinite until a placement keeps every rule
    moves: Any  # int32, how many it has made
    idle: Any  # int32, steps since the last
    key: Any


class Form(NamedTuple):
    """What a program is compiled for."""

    by_client: tuple[bool, ...]  # [measure]
    survive: bool
    stride: int  # steps between waits for the host


@programs.jit(static_argnames="form", compiler_options=ONE_THREAD)
def advance(board: Board, chains: Chain, first: Any, stop: Any, form: Form) -> Chain:
    """Takes a batch of chains from step `first` to `stop`, or until one reaches the goal."""

    def step(carry: tuple[jax.Array, Chain]) -> tuple[jax.Array, Chain]:
        return carry[0] + 1, jax.vmap(partial(_step, board, form, carry[0]))(carry[1])

    def going(carry: tuple[jax.Array, Chain]) -> jax.Array:
        return (carry[0] < stop) & (carry[1].value.min() > board.most[0])

    return repeat(going, step, (first, chains), form.stride)[1]


def _step(board: Board, form: Form, number: jax.Array, chain: Chain) -> Chain:
    members, key, blank = chain.members, randomness.derive(chain.key, number), len(board.fees) - 1
    rows, real = board.distances[members], board.demand > 0
    holds = (rows <= board.reach) * jnp.where(board.steady[members], 1.0 + form.survive, 1.0).astype(jnp.float32)[
        :, None
    ]
    lacking = (1 + form.survive - holds.sum(axis=0)) * real
    ranked = _ranked(rows, 2 + form.survive) if any(form.by_client) else []
    entrants = _entrants(board, chain, key, number, lacking > 0, ranked, form)
    offered = board.distances[entrants]

    # Everything below is [entrant, slot]. Entrant 0 is the blank, so [0, -1] is the placement as it stands.
    short = lacking[None] + holds * real[None]
    missing = HIGHEST((offered > board.reach).astype(jnp.float32), ((short > 0) * chain.weights[None]).T)
    if form.survive:
        missing += ((short > 1) * chain.weights[None]).sum(axis=1)[None]
    fees = board.fees[members].sum() - board.fees[members][None] + board.fees[entrants][:, None]
    amounts = [
        board.priced[index] * fees + (_amount(board, index, members, offered, ranked, form) if by_client else 0)
        for index, by_client in enumerate(form.by_client)
    ]
    excesses = [jnp.maximum(amount - board.most[index], 0) for index, amount in enumerate(amounts)]
    penalty = missing + sum(chain.prices[index] * excesses[index] for index in range(1, len(amounts)))
    news = board.new[members].sum() - board.new[members][None] + board.new[entrants][:, None]
    # An empty slot may only be filled where the blank may enter, which is where the count is free.
    leaves = ~board.stays[members] & (jnp.arange(len(members)) < len(members) - 1)
    enters = board.enters[entrants] & ((entrants[:, None] != members[None]).all(axis=1) | (entrants == blank))
    legal = enters[:, None] & leaves[None] & (news <= board.max_new) & (entrants[:, None] != members[None])

    def moved(scores: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
        entrant, slot = jnp.divmod(scores.argmin(), len(members))
        least = scores[entrant, slot]
        return (
            jnp.where((jnp.arange(len(members)) == slot) & (least < jnp.inf), entrants[entrant], members),
            least,
            slot,
        )

    sound, value, _ = moved(jnp.where(legal & (penalty == 0), amounts[0], jnp.inf))
    free = (chain.frozen[entrants] <= chain.moves)[:, None] & (chain.frozen[members] <= chain.moves)[None]
    noise = 1e-3 * randomness.uniform(randomness.derive(key, 2), legal.shape)
    after, change, slot = moved(
        jnp.where(legal & free, chain.prices[0] * (amounts[0] - amounts[0][0, -1]) + penalty + noise, jnp.inf)
    )
    # A step sees few of the sites. A sound placement is only left for a worse one once most have had their turn.
    waits = (penalty[0, -1] == 0) & (change > 0) & (chain.idle * ENTRANTS < len(board.fees))
    after = jnp.where(waits, members, after)
    rests = chain.moves + 2 + randomness.below(randomness.derive(key, 3), jnp.array(RESTS), (2,))
    frozen = chain.frozen.at[jnp.stack([members[slot], after[slot]])].set(rests).at[blank].set(0)
    frozen = jnp.where(waits, chain.frozen, frozen)

    fading = jnp.where(waits, 1.0, jnp.where((lacking > 0).any(), *FADING)).astype(jnp.float32)
    weights = jnp.maximum(chain.weights * fading + 0.3 * (lacking > 0), LIGHTEST)
    over = jnp.stack([excess[0, -1] > 0 for excess in excesses])
    prices = jnp.clip(
        chain.prices * jnp.where(over, 1.05, jnp.where(waits, 1.0, 0.8)).astype(jnp.float32), LIGHTEST, 1e4
    )
    # The longer the rules stay broken, the less the aim may distract from them.
    prices = prices.at[0].set(
        jnp.where(penalty[0, -1] > 0, 0.99 * chain.prices[0] + 1e-5, jnp.minimum(2 * chain.prices[0], 1))
    )
    best = jnp.where(value < chain.value, sound, chain.best)
    return Chain(
        after,
        frozen,
        weights,
        prices,
        best,
        jnp.minimum(value, chain.value),
        chain.moves + ~waits,
        (chain.idle + 1) * waits,
        chain.key,
    )


def _ranked(rows: jax.Array, depth: int) -> list[tuple[jax.Array, jax.Array]]:
    """Each client's nearest distances, and their slots."""
    slots, ranked = jnp.arange(len(rows), dtype=jnp.int32)[:, None], []
    for _ in range(depth):
        least = rows.min(axis=0)
        slot = jnp.where(rows == least[None], slots, len(rows)).min(axis=0)
        ranked.append((least, slot))
        rows = jnp.where(slots == slot[None], jnp.inf, rows)
    return ranked


def _entrants(
    board: Board, chain: Chain, key: jax.Array, number: jax.Array, short: jax.Array, ranked: list[Any], form: Form
) -> jax.Array:
    """Int32 [ENTRANTS]: the blank, and sites that would help one client."""
    urgency, radius = 4.0 * short, jnp.full(len(short), FAR, jnp.float32)
    if ranked:
        now, radius = ranked[form.survive][0], ranked[1][0]
        for index in range(len(form.by_client)):
            outside = (now > board.radius[index]) & (board.demand > 0) & (number % 2 == 0)
            urgency, radius = urgency + outside, jnp.where(outside, board.radius[index], radius)
    draws = randomness.uniform(key, (len(short) + len(board.fees),))
    client = (urgency + draws[: len(short)] * (board.demand > 0)).argmax()
    helps = board.distances[:, client] <= jnp.where(short[client], board.reach, radius[client])
    appeal = jnp.where(board.enters & (chain.frozen <= chain.moves), helps + draws[len(short) :], -1)
    appeal = appeal.at[chain.members].set(-1).at[-1].set(9)
    return jax.lax.top_k(appeal, ENTRANTS)[1]


def _amount(
    board: Board, index: int, members: jax.Array, offered: jax.Array, ranked: list[Any], form: Form
) -> jax.Array:
    """Float [entrant, slot]: the clients' part of a measure after each exchange."""

    def paid(distance: jax.Array) -> jax.Array:
        near = jnp.minimum(jnp.minimum(offered, distance[None]), board.longest)
        return board.demand[None] * (board.travel[index] * near + board.beyond[index] * (near > board.radius[index]))

    slots = len(members)
    (first, first_slot), (second, second_slot) = ranked[:2]
    base = paid(first).sum(axis=1, keepdims=True)
    losses = HIGHEST(paid(second) - paid(first), jax.nn.one_hot(first_slot, slots, dtype=jnp.float32))
    if not form.survive:
        return base + losses
    # With one slot emptied and another down, only the clients of both go on to their third site.
    both = jax.ops.segment_sum((paid(ranked[2][0]) - paid(second)).T, first_slot * slots + second_slot, slots**2)
    both = both.T.reshape(-1, slots, slots)
    can_fail = ~board.steady[members][None] & ~jnp.eye(slots, dtype=bool)
    worst = jnp.where(can_fail, losses[:, None] + both + both.transpose(0, 2, 1), 0).max(axis=2)
    without_entrant = (base + losses)[:1]
    return jnp.where(board.fails[index], jnp.maximum(base + losses + worst, without_entrant), base + losses)

"""The discrete-event kernel. A lane is one replication of one site, and all lanes serve one request a step.

A request's next arrival is known as soon as its service starts, so the event list is one arrival time per request and
one free time per processor. On a large site a tournament tree finds the earliest arrival. Times are in mean service
times and start again from zero in each block of steps, which keeps float32 exact enough however long the run.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxplace.compute import randomness

_WIDEST_TOP = 64  # the top of the tree is scanned whole, across lanes at once
_FAN = 8


class Form(NamedTuple):
    """What shapes the program."""

    service: str
    think: str
    requests: int  # per client; a client's requests lie in neighbouring slots


class Lanes(NamedTuple):
    """What stays fixed in a run. First come, first served has one priority level."""

    key: Any  # uint32 [lane, 2], the seed and the lane's number
    think: Any  # float [lane, level, slot], mean think time of each request's client; infinite in unused slots
    watched: Any  # int [lane, level, slot], the class that a request is counted under, or -1
    deadline: Any  # float [lane, class]


class State(NamedTuple):
    arrival: Any  # float [lane, level, slot], when each request reaches, or reached, the server
    free: Any  # float [lane, processor], when each falls idle; infinite for one that a site lacks
    buffers: Any  # float [lane, client, 2], when a client's two buffers fall idle; unused with one request each


class Tally(NamedTuple):
    elapsed: Any  # float [lane]
    sums: Any  # float [lane, 3, class]: watched requests, the late ones among them, and their total response time


class Spreads(NamedTuple):
    service: Any  # coefficients of variation
    think: Any
    reply_share: Any


def block_steps(slots: int) -> int:
    """Steps in a block: enough to pay for building the tree anew."""
    return min(max(64, slots // 8), 16_384)


def unit_times(name: str, uniform: jax.Array, spread: Any) -> jax.Array:
    """Times of mean 1 from numbers between 0 and 1. Lognormal and Pareto ones have `spread` as standard deviation."""
    if name == "exponential":
        return -jnp.log(uniform)
    if name == "lognormal":
        variance = jnp.log1p(spread**2)
        return jnp.exp(jnp.sqrt(2 * variance) * lax.erf_inv(2 * uniform - 1) - variance / 2)
    if name == "pareto":
        shape = 1 + jnp.sqrt(1 + spread**-2.0)
        return (1 - 1 / shape) * jnp.exp(-jnp.log(uniform) / shape)
    return jnp.ones_like(uniform)


@cache
def advancer(form: Form) -> Callable[..., tuple[State, Tally]]:
    """`advance` for one form, as the same function each time, so that it compiles once."""
    return partial(advance, form)


def advance(form: Form, batch: tuple[Lanes, State], spreads: Spreads, first: Any, stop: Any) -> tuple[State, Tally]:
    """Runs blocks `first` to `stop`. A lane's random numbers depend on its key and the block alone."""
    lanes, state = batch
    steps = block_steps(lanes.think.shape[2])

    def block(number: jax.Array, carry: tuple[State, Tally]) -> tuple[State, Tally]:
        def draw(key: jax.Array) -> jax.Array:
            shape = (steps, 2 if form.requests == 1 else 3)
            return randomness.uniform(randomness.derive(key[0], key[1], number), shape)

        uniform = jax.vmap(draw, out_axes=2)(lanes.key)
        times = (
            unit_times(form.service, uniform[:, 0], spreads.service),
            unit_times(form.think, uniform[:, 1:], spreads.think),
        )
        state, tally = _block(form, lanes, carry[0], times, spreads.reply_share)
        return state, jax.tree.map(jnp.add, carry[1], tally)

    count, classes = lanes.deadline.shape
    nothing = Tally(jnp.zeros(count, jnp.float32), jnp.zeros((count, 3, classes), jnp.float32))
    return lax.fori_loop(first, stop, block, (state, nothing))


def _block(form: Form, lanes: Lanes, state: State, times: Any, reply_share: Any) -> tuple[State, Tally]:
    count, levels, _ = state.arrival.shape
    top = state.arrival
    tiers: list[jax.Array] = []  # below the top, down to the slots; each float [lane, node, child]
    while top.shape[2] > _WIDEST_TOP:
        tiers.insert(0, top.reshape(count, -1, _FAN))
        top = tiers[0].min(axis=2).reshape(count, levels, -1)
    step = partial(_step, form.requests, lanes.think.reshape(count, -1), reply_share)
    # Lanes go innermost, where they vectorise.
    carry = jnp.moveaxis(top, 0, -1), tiers, state.free.T, state.buffers, jnp.zeros(count, jnp.float32)
    (top, tiers, free, buffers, now), (chosen, response) = lax.scan(step, carry, times)
    arrival = tiers[-1].reshape(state.arrival.shape) if tiers else jnp.moveaxis(top, -1, 0)

    counted_under = _get(lanes.watched.reshape(count, -1), jnp.arange(count)[None, :], chosen)
    sums = []
    for number, deadline in enumerate(lanes.deadline.T):
        values = jnp.float32(1), (response > deadline[None, :]).astype(jnp.float32), response
        sums.append(jnp.stack([jnp.where(counted_under == number, value, 0.0).sum(axis=0) for value in values]))
    state = State(arrival - now[:, None, None], free.T - now[:, None], buffers - now[:, None, None])
    return state, Tally(now, jnp.stack(sums).T)


def _step(requests: int, think: jax.Array, reply_share: Any, carry: Any, times: Any) -> tuple[Any, Any]:
    """Starts one service in every lane, and books that request's return."""
    (top, tiers, free, buffers, _), (service, thinking) = carry, times
    levels, width, count = top.shape
    lane, earliest = jnp.arange(count), top.min(axis=1)
    start = jnp.maximum(earliest.min(axis=0), free.min(axis=0))
    # Slots are numbered level by level, so the lowest number is the first in line of the best level that waits.
    numbers = jnp.arange(levels * width, dtype=jnp.int32).reshape(levels, width, 1)
    heads = (top == earliest[:, None, :]) & (top <= start[None, None, :])
    chosen = branch = jnp.where(heads, numbers, levels * width - 1).min(axis=(0, 1))
    arrived = earliest[0]
    for level in range(1, levels):
        arrived = jnp.where(branch >= level * width, earliest[level], arrived)
    path, places = [], jnp.arange(_FAN, dtype=jnp.int32)[:, None]
    for tier in tiers:
        rivals = _get(tier, lane, chosen).T
        place = jnp.where(rivals == arrived[None, :], places, _FAN - 1).min(axis=0)
        path.append((tier, chosen, place, jnp.where(places == place[None, :], jnp.inf, rivals).min(axis=0)))
        chosen = chosen * _FAN + place

    done, mean = start + service, _get(think, lane, chosen)
    if requests == 1:
        back = done + mean * thinking[0]
    else:
        idle = _get(buffers, lane, chosen // requests)
        read = jnp.maximum(done, idle[:, 0]) + mean * reply_share * thinking[0]
        back = jnp.maximum(read, idle[:, 1]) + mean * (1 - reply_share) * thinking[1]
        buffers = _set(buffers, (lane, chosen // requests), jnp.stack([read, back], axis=1))
    updated: list[jax.Array] = []
    for tier, node, place, runner_up in reversed(path):
        updated.insert(0, _set(tier, (lane, node, place), back))
        back = jnp.minimum(back, runner_up)
    top = jnp.where(numbers == branch[None, None, :], back[None, None, :], top)
    if len(free) == 1:
        free = done[None, :]
    else:
        free = jnp.where(jnp.arange(len(free))[:, None] == free.argmin(axis=0)[None, :], done[None, :], free)
    return (top, updated, free, buffers, start), (chosen, start - arrived + service)


def _get(array: jax.Array, *index: jax.Array) -> jax.Array:
    return array.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _set(array: jax.Array, index: tuple[jax.Array, ...], values: jax.Array) -> jax.Array:
    return array.at[index].set(values, mode="promise_in_bounds", unique_indices=True, wrap_negative_indices=False)

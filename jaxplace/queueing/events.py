"""The discrete-event kernel. A lane is one replication of one site, and all lanes serve one request a step.

A request's next arrival is known as soon as its service starts, so the event list is one arrival time per request and
one free time per processor. Times are in mean service times and count from the latest start of service, which keeps
float32 exact enough however long the run.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxplace.search import randomness

_SCANNED_WHOLE = 256  # with more slots than this, each block first picks out those that can matter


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
    buffers: Any  # float [lane, 2, client], when a client's two buffers fall idle; unused with one request each


class Tally(NamedTuple):
    elapsed: Any  # float [lane]
    sums: Any  # float [lane, 3, class]: watched requests, the late ones among them, and their total response time


class Spreads(NamedTuple):
    service: Any  # coefficients of variation
    think: Any
    reply_share: Any


def block_steps(slots: int) -> int:
    """Steps in a block. Picking out costs all the slots once, and each step the block's length; this balances them."""
    return 64 if slots <= _SCANNED_WHOLE else 2 ** math.ceil(math.log2(slots) / 2 + 2)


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
    count, levels, slots = state.arrival.shape
    arrival, think, watched = state.arrival, lanes.think, lanes.watched
    picked = jnp.broadcast_to(jnp.arange(slots, dtype=jnp.int32), arrival.shape)
    if slots > _SCANNED_WHOLE:
        # Each level is served in order of arrival, so k steps can only reach its k earliest requests.
        picked = lax.top_k(-arrival.reshape(-1, slots), len(times[0]))[1].reshape(count, levels, -1)
        arrival, think, watched = (jnp.take_along_axis(each, picked, axis=2) for each in (arrival, think, watched))
    clients, buffers = picked[:, 0] // form.requests, None
    if form.requests > 1:
        buffers = jnp.moveaxis(jnp.take_along_axis(state.buffers, clients[:, None, :], axis=2), 0, -1)

    # Lanes go innermost, where they vectorise.
    step = partial(_step, think.reshape(count, -1), clients.T, reply_share)
    (arrival, free, buffers), (chosen, waited, response) = lax.scan(
        step, (jnp.moveaxis(arrival, 0, -1), state.free.T, buffers), times
    )
    elapsed, arrival = waited.sum(axis=0), jnp.moveaxis(arrival, -1, 0)
    lane = jnp.arange(count)[:, None, None]
    if slots > _SCANNED_WHOLE:
        arrival = (
            (state.arrival - elapsed[:, None, None]).at[lane, jnp.arange(levels)[None, :, None], picked].set(arrival)
        )
    all_buffers = state.buffers - elapsed[:, None, None]
    if buffers is not None:
        places = lane, jnp.arange(2)[None, :, None], clients[:, None, :]
        all_buffers = all_buffers.at[places].set(jnp.moveaxis(buffers, -1, 0))

    counted_under = watched.reshape(count, -1).at[jnp.arange(count)[None, :], chosen].get(mode="promise_in_bounds")
    sums = [
        jnp.stack(
            [jnp.where(counted_under == each, value, 0.0).sum(axis=0) for value in (jnp.float32(1), late, response)]
        )
        for each, deadline in enumerate(lanes.deadline.T)
        for late in [(response > deadline[None, :]).astype(jnp.float32)]
    ]
    return State(arrival, free.T, all_buffers), Tally(elapsed, jnp.stack(sums).T)


def _step(think: jax.Array, clients: jax.Array, reply_share: Any, carry: Any, times: Any) -> tuple[Any, Any]:
    """Starts one service in every lane, and books that request's return."""
    (arrival, free, buffers), (service, thinking) = carry, times
    levels, slots, count = arrival.shape
    earliest, soonest_free = arrival.min(axis=1), free.min(axis=0)
    start = jnp.maximum(earliest.min(axis=0), soonest_free)
    # Slots are numbered level by level, so the lowest number is the first in line of the best level that waits.
    numbers = jnp.arange(levels * slots, dtype=jnp.int32).reshape(levels, slots, 1)
    heads = (arrival == earliest[:, None, :]) & (arrival <= start[None, None, :])
    chosen = jnp.where(heads, numbers, levels * slots - 1).min(axis=(0, 1))
    arrived = earliest[0]
    for level in range(1, levels):
        arrived = jnp.where(chosen >= level * slots, earliest[level], arrived)
    mean = think.at[jnp.arange(count), chosen].get(mode="promise_in_bounds")
    if buffers is None:
        back = service + mean * thinking[0]
    else:
        client = clients[chosen, jnp.arange(count)]
        idle = buffers[:, chosen, jnp.arange(count)] - start[None, :]
        read = jnp.maximum(service, idle[0]) + mean * reply_share * thinking[0]
        back = jnp.maximum(read, idle[1]) + mean * (1 - reply_share) * thinking[1]
        own = (clients == client[None, :])[None]
        buffers = jnp.where(own, jnp.stack([read, back])[:, None, :], buffers - start[None, None, :])
    arrival = jnp.where(numbers == chosen[None, None, :], back[None, None, :], arrival - start[None, None, :])
    if len(free) == 1:
        free = service[None, :]
    else:
        used = jnp.arange(len(free))[:, None] == free.argmin(axis=0)[None, :]
        free = jnp.where(used, service[None, :], free - start[None, :])
    return (arrival, free, buffers), (chosen, start, start - arrived + service)

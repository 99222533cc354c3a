"""Capacity ψ for like clients, in pure JAX. `capacity.py` is the checker's own form."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxplace.queueing.formulas import SHORTEST_THINK, Processors, lateness, response_time
from jaxplace.queueing.servers import MAX_CAPACITY, TOLERANCE

BLOCK = 512  # searches that go together, so that their Gauss points stay in the cache
NEWTON_STEPS = 8  # then bisection, which is sure to end


class Targets(NamedTuple):
    """Floats that broadcast against each other."""

    service_rate: Any
    think_time: Any
    time_per_distance: Any
    min_throughput: Any
    delay: Any
    max_late_probability: Any
    nearest: Any


def capacity(distance: jax.Array, targets: Targets, paper: Any, processors: Processors | None) -> jax.Array:
    """Int32 ψ in the precision of `distance`. `paper` is a bool that chooses the rule."""
    distance, targets = lax.stop_gradient((distance, targets))
    rate, think, per_distance, throughput, delay, late, nearest = jnp.broadcast_arrays(*targets)
    tolerance = max(TOLERANCE, 2 * float(jnp.finfo(distance.dtype).eps))
    count = 1 if processors is None else processors.count
    # P(late) does not depend on the distance, so it is settled once for each set of targets.
    near = jnp.maximum(rate * (think + per_distance * nearest), SHORTEST_THINK)
    ceiling = jnp.minimum(rate * count / throughput + 1, MAX_CAPACITY).astype(jnp.int32)
    on_time = partial(_on_time, processors)
    most = _in_blocks(on_time, jnp.where(late >= 1, ceiling, 0), ceiling, near, rate * delay, late * (1 + tolerance))

    distance, rate, think, per_distance, throughput, nearest, near, most = jnp.broadcast_arrays(
        distance, rate, think, per_distance, throughput, nearest, near, most
    )
    reachable = distance < jnp.inf
    far = think + per_distance * jnp.where(reachable, jnp.maximum(distance, nearest), 0)
    longest = rate * (1 / (throughput * (1 - tolerance)) - far)  # the mean response time that just meets the target
    others = jnp.where(paper, jnp.maximum(rate * far, SHORTEST_THINK), near)
    most = jnp.where(reachable & (longest >= 1), most, 0)
    # One more client never shortens a response, so mean value analysis shows this load to be fine.
    surely = _whole(jnp.maximum(longest, (longest - 1) * (1 + others / longest) * (1 - 4 * tolerance)))
    surely = jnp.where(longest < MAX_CAPACITY, jnp.clip(surely, 0, most), most)
    return _in_blocks(partial(_fast_enough, processors), surely, most, others, longest)


def _on_time(processors: Processors | None, low: Any, high: Any, think: Any, deadline: Any, allowed: Any) -> jax.Array:
    def meets(loads: jax.Array) -> jax.Array:
        return lateness((loads - 1).astype(think.dtype), think, deadline, processors) <= allowed

    return _bisect(meets, low, high)


def _fast_enough(processors: Processors | None, low: Any, high: Any, think: Any, longest: Any) -> jax.Array:
    def response(loads: jax.Array) -> jax.Array:
        return response_time((loads - 1).astype(think.dtype), think, processors)

    if processors is not None:
        return _bisect(lambda loads: response(loads) <= longest, low, high)

    def newton(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        # The response time is convex in the load, and mean value analysis gives it for one client more.
        low, high, guess, steps = carry
        loads = jnp.maximum(jnp.minimum(guess, high - 1), jnp.maximum(low, 1))
        here = response(loads)
        onward = 1 + loads * here / (think + here)
        fits, one_more = (low < high) & (here <= longest), (low < high) & (onward <= longest)
        high = jnp.where(fits & one_more, high, jnp.maximum(low, jnp.minimum(high, loads - 1 + fits)))
        low = jnp.where(fits, loads + one_more, low)
        guess = loads + _whole((longest - here) / jnp.maximum(onward - here, 1e-30))
        return low, high, jnp.where(steps < NEWTON_STEPS, guess, low + (high - low) // 2), steps + 1

    # That recurrence solved for the load, with about what one more client adds.
    guess = _whole((longest - 1 + 1 / (1 + think / longest**2)) * (1 + think / longest))
    return lax.while_loop(lambda carry: (carry[0] < carry[1]).any(), newton, (low, high, guess, np.int32(0)))[0]


def _whole(value: jax.Array) -> jax.Array:
    return jnp.floor(jnp.clip(jnp.nan_to_num(value), -MAX_CAPACITY, MAX_CAPACITY)).astype(jnp.int32)


def _bisect(meets: Callable[[jax.Array], jax.Array], low: jax.Array, high: jax.Array) -> jax.Array:
    """The largest load from `low` to `high` that meets a target; `low` is taken to meet it."""

    def halve(bounds: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        low, high = bounds
        middle = high - (high - low) // 2
        met = (low == high) | meets(jnp.maximum(middle, 1))
        return jnp.where(met, middle, low), jnp.where(met, high, middle - 1)

    return lax.while_loop(lambda bounds: (bounds[0] < bounds[1]).any(), halve, (low, high))[0]


def _in_blocks(search: Callable[..., jax.Array], low: jax.Array, high: jax.Array, *more: jax.Array) -> jax.Array:
    """Searches whose bounds already meet go last, where their blocks take no step."""
    shape, size = low.shape, low.size
    flat = [each.ravel() for each in (low, high, *more)]
    if size <= BLOCK:
        return search(*flat).reshape(shape)
    unsettled = flat[0] < flat[1]
    before, index = jnp.cumsum(unsettled, dtype=np.int32), jnp.arange(size, dtype=np.int32)
    place = jnp.where(unsettled, before - 1, before[-1] + index - before)
    order = jnp.zeros(size + -size % BLOCK, np.int32).at[place].set(index, unique_indices=True)
    found = lax.map(lambda rows: search(*(each[rows] for each in flat)), order.reshape(-1, BLOCK))
    return found.ravel()[place].reshape(shape)

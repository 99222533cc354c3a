"""Throughput, P(late) and utilisation of a server with like clients, in pure JAX.

Time is counted in mean service times, and z is the think time. An arriving request meets n other clients. With s
processors it waits for u / s, where u has a density proportional to (1 + u / sz)^(n − s) × exp(−u). That is
log-concave, so a few dozen Gauss points around its peak serve ten clients or a billion.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxplace.compute.shapes import padded

SHORTEST_THINK = 1e-14


class Measures(NamedTuple):
    throughput: jax.Array  # requests a second that one client gets
    late_probability: jax.Array  # that a response takes longer than the delay
    utilisation: jax.Array  # the share of time that a processor is busy


class Processors(NamedTuple):
    """Several behind one queue. The count may be traced; the length of `steps` sets a program's shape."""

    count: Any  # int []
    steps: Any  # int [at least count]: 0, 1, 2, ...

    @staticmethod
    def of(count: int) -> "Processors | None":
        """None for one, which has a shorter formula."""
        if count == 1:
            return None
        return Processors(np.int32(count), np.arange(padded(count, sizes_per_doubling=1, least=16), dtype=np.int32))


def measures(clients: Any, rate: Any, think: Any, delay: Any, processors: Processors | None) -> Measures:
    """All but the last are floats of one shape."""
    scaled, others = jnp.maximum(rate * think, SHORTEST_THINK), jnp.where(clients < 1, 0, clients - 1)
    cycle = scaled + response_time(others, scaled, processors)
    count = 1 if processors is None else processors.count
    busy = clients / (cycle * count)
    return Measures(rate / cycle, lateness(others, scaled, rate * delay, processors), _at_most_one(busy))


def response_time(others: jax.Array, think: jax.Array, processors: Processors | None) -> jax.Array:
    """The mean response time of a client among `others` more."""
    if processors is None:
        # With one processor the whole response has such a density, with n for n − s.
        return _integrate(others, think, 1.0, 0.0).mean
    waits, _, _, whole = _waiting(others, think, processors)
    return 1 + waits * whole.mean / processors.count


def lateness(others: jax.Array, think: jax.Array, deadline: jax.Array, processors: Processors | None) -> jax.Array:
    """The probability that a response takes longer than the deadline."""
    deadline = jnp.minimum(deadline, 2 * others + 2000)  # past this it is 0 in any float
    if processors is None:
        whole, tail = _integrate(others, think, 1.0, 0.0), _integrate(others, think, 1.0, deadline)
        return _at_most_one(_share(tail, whole, others, think))
    waits, power, scale, whole = _waiting(others, think, processors)
    count = processors.count.astype(think.dtype)
    # Late by the wait alone, or by the service that follows a shorter one.
    tail = _integrate(power, scale, 1.0, count * deadline)
    head = _integrate(power, scale, 1 - 1 / count, 0.0, count * deadline)
    late = _share(tail, whole, power, scale) + _share(head, whole, power, scale, head.peak / count - deadline)
    return _at_most_one(waits * late + (1 - waits) * jnp.exp(-deadline))


class _Integral(NamedTuple):
    peak: jax.Array  # where the integrand is highest
    mass: jax.Array  # in units of its value there
    mean: jax.Array


def _waiting(
    others: jax.Array, think: jax.Array, processors: Processors
) -> tuple[jax.Array, jax.Array, jax.Array, _Integral]:
    """The probability of a wait, and the power, scale and integral of the wait's density."""
    count, steps = (each.astype(think.dtype) for each in processors)
    steps = steps.reshape((-1,) + (1,) * think.ndim)
    spare, scale = others - count + 1, count * think
    ever, power = spare > 0, jnp.maximum(spare - 1, 0)
    whole = _integrate(power, scale, 1.0, 0.0)
    # The weights of finding count − 1, count − 2, ... others at the server, over that of finding count.
    ratios = jnp.maximum(count - steps, 1) * think[None] / (jnp.where(ever, spare, 1)[None] + steps)
    free = jax.nn.logsumexp(jnp.where(steps < count, jnp.log(ratios).cumsum(axis=0), -jnp.inf), axis=0)
    log_odds = jnp.log(whole.mass) + _rise(power, scale, 1.0, whole.peak) - free
    return jnp.where(ever, jax.nn.sigmoid(log_odds), 0), power, scale, whole


def _share(part: _Integral, whole: _Integral, power: jax.Array, scale: jax.Array, log_factor: Any = 0.0) -> jax.Array:
    height = _rise(power, scale + whole.peak, 1.0, part.peak - whole.peak)
    return jnp.exp(height + log_factor) * part.mass / whole.mass


def _integrate(power: jax.Array, scale: jax.Array, decay: Any, start: Any, end: Any = jnp.inf) -> _Integral:
    """Of (scale + u)^power × exp(−decay × u), from `start` to `end`."""
    points, weights, drop = _gauss_rule(power.dtype)
    # Where the points lie does not change the integral, so derivatives need not follow it.
    peak = lax.stop_gradient(jnp.clip(power / decay - scale, start, end))
    left, right = _extent(*lax.stop_gradient((power, scale + peak, decay)), drop)
    low, high = jnp.maximum(start - peak, -left), jnp.minimum(end - peak, right)
    offsets = low[None] + (high - low)[None] * points.reshape((-1,) + (1,) * power.ndim)
    heights = jnp.exp(_rise(power[None], (scale + peak)[None], decay, offsets))
    total, moment = jnp.tensordot(np.stack([weights, weights * points]), heights, 1, precision="highest")
    return _Integral(peak, total * (high - low), peak + low + (high - low) * moment / total)


def _extent(power: jax.Array, base: jax.Array, decay: Any, drop: float) -> tuple[jax.Array, jax.Array]:
    """How far to each side of its peak the integrand takes to fall by exp(drop), or a little farther."""
    slope = power / base - decay
    rising, falling = jnp.maximum(slope, 0), jnp.maximum(-slope, 0)
    # log(1 + x) − x is below −x²/2 on the left, and below −x²/(2 + 2x) on the right.
    left = 2 * drop / (rising + jnp.hypot(rising, jnp.sqrt(2 * drop * power) / base) + 1e-30)
    square, linear = power / (2 * base) + falling, falling * base - drop
    root = jnp.hypot(linear, 2 * jnp.sqrt(square * drop * base))
    right = jnp.where(linear > 0, 2 * drop * base / (linear + root), (root - linear) / (2 * square))
    # On a concave function a Newton step lands on the safe side.
    closer = right - (_rise(power, base, decay, right) + drop) / (power / (base + right) - decay)
    return left, jnp.where(slope < 1e-3, closer, right)


def _rise(power: jax.Array, base: jax.Array, decay: Any, offset: jax.Array) -> jax.Array:
    """power × log(1 + offset / base) − decay × offset, whose two terms nearly cancel on a large server."""
    kind = jnp.finfo(offset.dtype)
    ratio = jnp.maximum(offset * (1 / base), kind.eps - 1)
    # The logarithm is written out, which keeps its small terms and lets a CPU use vectors: 1 + ratio = 2^k (1 + rest).
    whole, bias = np.dtype(f"int{kind.bits}"), kind.maxexp - 1
    exponent = lax.bitcast_convert_type(lax.stop_gradient(1 + ratio) * 2**0.5, whole) >> kind.nmant
    near = exponent == bias
    rest = jnp.where(
        near, ratio, (1 + ratio) * lax.bitcast_convert_type(2 * bias - exponent << kind.nmant, kind.dtype) - 1
    )
    half, series = rest / (2 + rest), jnp.zeros_like(rest)  # log(1 + x) = 2 atanh(x / (2 + x))
    for odd in range(19 if kind.bits == 64 else 9, 1, -2):
        series = series * half**2 + 2 / odd
    bend = power * half * (series * half**2 - rest)  # power × (log(1 + rest) − rest)
    doublings = (exponent - bias).astype(np.int32).astype(kind.dtype)
    return bend + jnp.where(
        near, (power - decay * base) * rest, power * (rest + math.log(2) * doublings) - decay * offset
    )


def _at_most_one(share: jax.Array) -> jax.Array:
    return jnp.where(share > 1, 1, share)


@cache
def _gauss_rule(dtype: np.dtype) -> tuple[np.ndarray, np.ndarray, float]:
    """Points and weights on the unit interval, and the fall in the log past which nothing counts."""
    count, drop = (40, 36.0) if dtype == np.float64 else (24, 18.0)
    points, weights = np.polynomial.legendre.leggauss(count)
    return ((points + 1) / 2).astype(dtype), (weights / 2).astype(dtype), drop

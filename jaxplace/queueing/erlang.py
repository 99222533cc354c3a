"""The M/M/n queue in JAX, at a cost that does not grow with n. Time is in mean service times, load in busy workers."""

import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

# Temme's uniform expansion of the incomplete gamma function: the Taylor series of c₀(η) to c₃(η) (DLMF 8.12).
_TEMME = (
    (-1 / 3, 1 / 12, -2 / 135, 1 / 864, 1 / 2835, -139 / 777600, 1 / 25515, -571 / 261273600, -281 / 151559100),
    (-1 / 540, -1 / 288, 1 / 378, -77 / 77760, 1 / 4860, -1 / 2488320, -2743 / 151559100),
    (25 / 6048, -139 / 51840, 1 / 1296, 1 / 497664, -6199 / 57736800),
    (101 / 155520, 571 / 2488320, -54179 / 115473600),
)
_STIRLING = (1.0, -1 / 12, 1 / 288, 139 / 51840, -571 / 2488320, -163879 / 209018880)  # of 1/Γ*(n), in 1/n


def waiting_probability(workers: jax.Array, load: jax.Array) -> jax.Array:
    """Erlang's C for load < workers.

    The expansion gives the Poisson distribution a few workers further on, where it is accurate however few there are.
    The terms in between are then taken off one by one.
    """
    shift, orders = (16, 4) if load.dtype == jnp.float64 else (6, 3)
    size = workers + shift
    inverse = 1 / size
    ratio = jnp.maximum(load * inverse, 1e-30)
    logarithm = jnp.log(ratio)
    half_square = jnp.maximum(ratio - 1 - logarithm, 0)
    root, eta = jnp.sqrt(size), -jnp.sqrt(2 * half_square)
    # The Poisson term at `size`, over ratio^shift, which could underflow.
    scale = jnp.exp(-size * half_square - shift * logarithm) * root * inverse * (2 * math.pi) ** -0.5
    power, product, between = ratio, (workers + 1) * inverse, jnp.zeros_like(ratio)
    for step in range(2, shift + 1):
        factor = (workers + step) * inverse
        power, product, between = power * ratio, product * factor, (between + power) * factor
    term = scale * _series(_STIRLING[: orders + 2], inverse)
    correction = _series([_series(each, jnp.maximum(eta, -3)) for each in _TEMME[:orders]], inverse)
    at_most = 0.5 - 0.5 * lax.erf(eta * root * 0.5**0.5) + scale * power * correction - term * between
    exactly = term * product
    return workers * exactly / ((workers - load) * at_most + load * exactly)


def delayed_late(workers: jax.Array, load: jax.Array, time: jax.Array) -> jax.Array:
    """P(wait + service > time) − P(service > time): the share of requests that are late only because they wait."""
    spare = workers - load
    rate = jnp.maximum(abs(spare - 1), 1e-15)
    return waiting_probability(workers, load) * jnp.exp(-jnp.minimum(spare, 1) * time) * -jnp.expm1(-rate * time) / rate


def ample_workers(load: jax.Array, margin: jax.Array) -> jax.Array:
    """Workers that surely meet a percentile whose target lies `margin` past that of the service time alone.

    With x ≥ 2 spare workers the test is C × g ≤ e^margin − 1, where g ≤ 1/(x − 1) and C ≤ exp(−x² / 2n).
    """
    depth = jnp.maximum(-jnp.log(margin), 0)
    return load + jnp.maximum(2, jnp.minimum(1 + 1 / margin, depth + jnp.sqrt(depth * (depth + 2 * load))))


def _series(coefficients: Sequence[Any], variable: jax.Array) -> Any:
    total = coefficients[-1]
    for each in reversed(coefficients[:-1]):
        total = total * variable + each
    return total

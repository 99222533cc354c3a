"""Raises the Lagrangian bound that comes from pricing "every client is served once" with a multiplier per client."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxplace.compute import programs
from jaxplace.compute.devices import ONE_THREAD
from jaxplace.models.proxy.kernel.loops import repeat
from jaxplace.models.proxy.kernel.proof import FREE
from jaxplace.models.proxy.kernel.shortlist import Shortlist

MOMENTUM = 0.9
MEMORY = 8  # the running means look back over this fraction of the steps


class Climb(NamedTuple):
    """One stretch of the ascent."""

    steps: Any
    first_rate: Any  # as a share of each client's stride
    last_rate: Any
    target: Any  # stop once the bound is this high


class Ascent(NamedTuple):
    multipliers: Any  # float64 [client], those of the best bound
    prices: Any  # float64 [site], under those multipliers
    shares: Any  # float64 [site], how often each site was open lately: near the linear relaxation's solution
    value: Any
    steps: Any


@programs.jit(static_argnames=("slots", "stride"), compiler_options=ONE_THREAD)
def ascend(
    shortlist: Shortlist,
    multipliers: jax.Array,
    strides: jax.Array,
    states: jax.Array,
    count: Any,
    climb: Climb,
    slots: int,
    stride: int = 1,
) -> Ascent:
    """Subgradient steps with momentum. `states` fixes sites; a negative `count` is free, up to `slots`."""
    size = len(shortlist.fees)
    halvings = jnp.log2(climb.first_rate / climb.last_rate) / climb.steps

    def step(carry: tuple[Ascent, jax.Array, jax.Array, Any]) -> tuple[Ascent, jax.Array, jax.Array, Any]:
        best, current, mean, velocity = carry
        # The steps circle the optimum, so their mean is better than any of them: the last step tries it.
        trial = jnp.where(best.steps == climb.steps - 1, mean, current)
        # The grain is a power of two, so this quotient is exact even as a product with its reciprocal.
        trial = jnp.floor(jnp.clip(trial, 0, shortlist.ceiling) / shortlist.grain) * shortlist.grain
        prices = shortlist.fees - shortlist.collect(jnp.maximum(trial[None] - shortlist.costs, 0))
        appeal = jnp.where(states == FREE, -prices * (2.0**-48 / shortlist.grain), states * jnp.inf).astype(jnp.float32)
        appeal, members = jax.lax.top_k(appeal, slots)
        members = jnp.where(jnp.where(count < 0, appeal > 0, jnp.arange(slots) < count), members, size)
        value = trial.sum() + prices.at[members].get(mode="fill", fill_value=0).sum()
        served = (shortlist.open_costs(members)[0] < trial[None]).sum(axis=0, dtype=jnp.int32)
        velocity = (1 - MOMENTUM) * (1.0 - served) + MOMENTUM * velocity
        weight = jnp.maximum(1 / (best.steps + 1), jnp.minimum(MEMORY / climb.steps, 0.1))
        better = value > best.value
        best = Ascent(
            jnp.where(better, trial, best.multipliers),
            jnp.where(better, prices, best.prices),
            ((1 - weight) * best.shares).at[members].add(weight, mode="drop"),
            jnp.maximum(value, best.value),
            best.steps + 1,
        )
        current = trial + climb.first_rate * 0.5 ** (best.steps * halvings) * strides * velocity
        return best, current, mean + weight * (trial - mean), velocity

    start = Ascent(multipliers, shortlist.fees, jnp.zeros(size), jnp.float64(-jnp.inf), jnp.int64(0))
    return repeat(
        lambda carry: (carry[0].steps < climb.steps) & (carry[0].value < climb.target),
        step,
        (start, multipliers, multipliers, jnp.zeros_like(multipliers)),
        stride,
    )[0]

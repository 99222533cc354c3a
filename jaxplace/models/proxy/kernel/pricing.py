"""The Lagrangian bound of any task: serving each client, and each limit, is priced, and each site then stands alone.

A site with a capacity takes its most profitable demand first. Where sites may fail, a client is served on two levels,
by its nearest and its second site: the worst state is no better than the mean of the failures.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxplace.compute import programs
from jaxplace.compute.devices import ONE_THREAD
from jaxplace.models.proxy.kernel.ascent import MOMENTUM, Climb
from jaxplace.models.proxy.kernel.loops import repeat

HALVINGS = 6  # of the bracket on a capacity's price, in each step


class Market(NamedTuple):
    """A task in float64, padded. Measure 0 is the aim."""

    units: Any  # [measure, site, client], what a unit of demand adds; 0 out of reach
    usable: Any  # bool [site, client]
    demand: Any  # [client], 0 for padding
    levels: Any  # [measure, level], the weight of each
    fees: Any  # [measure, site]
    most: Any  # [measure]
    steady: Any  # bool [site]
    new: Any  # bool [site]
    states: Any  # int8 [site], as in `proof`
    count: Any  # negative if free
    max_new: Any
    capacity: Any  # [site], or None
    stride: Any  # about what a unit of demand pays
    limit_strides: Any  # [measure], about the price of each limit
    limit_scales: Any  # [measure], an excess that is large


class Prices(NamedTuple):
    clients: Any  # [level, client], for a unit of demand
    limits: Any  # [measure]; 1 for the aim
    tolls: Any  # [site], for a unit of capacity


class Bound(NamedTuple):
    prices: Prices  # those of the best value
    sites: Any  # [site], what opening each adds under them
    base: Any  # the value with no site open
    value: Any
    shares: Any  # [site], how often each was open lately
    steps: Any


@programs.jit(static_argnames="stride", compiler_options=ONE_THREAD)
def ascend(market: Market, start: Prices, climb: Climb, stride: int) -> Bound:
    """Subgradient steps with momentum."""
    real = market.demand > 0

    def step(carry: tuple[Bound, Prices, Any]) -> tuple[Bound, Prices, Any]:
        best, prices, velocity = carry
        sites, taken, tolls = _stand_alone(market, prices)
        opened = _opened(market, sites)
        base = (prices.clients * market.demand[None]).sum() - (prices.limits * market.most)[1:].sum()
        value = base + jnp.where(opened, sites, 0).sum()
        taken *= opened[None, :, None]
        flows = (
            market.levels[:, :, None, None] * (taken * market.demand[None, None])[None] * market.units[:, None]
        ).sum((1, 2, 3))
        excess = (flows + (market.fees * opened[None]).sum(axis=1) - market.most) / market.limit_scales
        slopes = (1 - taken.sum(axis=1)) * real[None], jnp.clip(excess, -1, 1).at[0].set(0)
        velocity = jax.tree.map(lambda old, new: MOMENTUM * old + (1 - MOMENTUM) * new, velocity, slopes)
        rate = climb.first_rate * (climb.last_rate / climb.first_rate) ** (best.steps / climb.steps)
        following = Prices(
            jnp.maximum(prices.clients + rate * (market.stride + prices.clients) / 2 * velocity[0], 0),
            jnp.maximum(prices.limits + rate * (market.limit_strides + prices.limits) * velocity[1], 0),
            tolls,
        )
        weight = jnp.maximum(1 / (best.steps + 1), 0.02)
        now = prices._replace(tolls=tolls), sites, base, value
        kept = jax.tree.map(lambda new, old: jnp.where(value > best.value, new, old), now, tuple(best[:4]))
        shares = best.shares + weight * (opened - best.shares)
        return Bound._make((*kept, shares, best.steps + 1)), following, velocity

    nothing = jnp.zeros(len(market.states))
    first = Bound(start, nothing, jnp.float64(0), jnp.float64(-jnp.inf), nothing, jnp.int64(0))
    still = jnp.zeros_like(start.clients), jnp.zeros_like(start.limits)
    return repeat(
        lambda carry: (carry[0].steps < climb.steps) & (carry[0].value < climb.target),
        step,
        (first, start, still),
        stride,
    )[0]


def _stand_alone(market: Market, prices: Prices) -> tuple[jax.Array, jax.Array, jax.Array]:
    """What each site adds if open, the share [level, site, client] that it takes, and the toll on its capacity."""
    weights = prices.limits[:, None] * market.levels
    costs = sum(weights[index][:, None, None] * units[None] for index, units in enumerate(market.units))
    profits = jnp.where(market.usable[None], jnp.maximum(prices.clients[:, None] - costs, 0), 0)
    fees = (prices.limits[:, None] * market.fees).sum(axis=0)
    if market.capacity is None:
        if len(profits) == 2:  # only the origin can be both of a client's sites
            second = profits[1] > profits[0]
            profits *= jnp.stack([~second, second]) | market.steady[None, :, None]
        return fees - (profits * market.demand[None, None]).sum(axis=(0, 2)), 1.0 * (profits > 0), prices.tolls

    def load(tolls: jax.Array) -> jax.Array:
        return jnp.where(profits[0] > tolls[:, None], market.demand[None], 0).sum(axis=1)

    # Any toll gives a true bound. The last step's is a good first cut of the bracket round the best.
    low, high = jnp.zeros_like(prices.tolls), profits[0].max(axis=1)
    cuts = [0.0 * low, 0.95 * prices.tolls, 1.05 * prices.tolls]
    for turn in range(len(cuts) + HALVINGS):
        cut = jnp.clip(cuts[turn], low, high) if turn < len(cuts) else (low + high) / 2
        full = load(cut) > market.capacity
        low, high = jnp.where(full, cut, low), jnp.where(full, high, cut)
    sure, doubtful = load(high), load(low)
    part = jnp.clip((market.capacity - sure) / jnp.maximum(doubtful - sure, 1e-300), 0, 1)
    taken = jnp.where(profits > high[None, :, None], 1, (profits > low[None, :, None]) * part[None, :, None])
    earned = (jnp.maximum(profits[0] - high[:, None], 0) * market.demand[None]).sum(axis=1) + high * market.capacity
    return fees - earned, taken, high


def _opened(market: Market, sites: jax.Array) -> jax.Array:
    """Bool [site]: the cheapest, within the counts."""
    keys = jnp.where(market.states == 0, sites, market.states * -jnp.inf)
    keys, order = jax.lax.sort_key_val(keys, jnp.arange(len(keys), dtype=jnp.int32))
    new = market.new[order]
    eligible = (~new | (jnp.cumsum(new) <= market.max_new)) & (keys < jnp.inf)
    wanted = jnp.where(market.count < 0, keys < 0, jnp.cumsum(eligible) <= market.count)
    return jnp.zeros(len(keys), bool).at[order].set(eligible & wanted, unique_indices=True)

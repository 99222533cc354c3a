"""A lower bound: each client offers a price for its load, and each site alone picks the servers and load that pay best.

This is the Lagrangian relaxation of "all demand is served". It keeps servers whole, so it beats the linear program.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxplace.compute.devices import ONE_THREAD
from jaxplace.compute.programs import jit
from jaxplace.models.replica.kernel.prices import Steps

MOMENTUM = 0.7
LONGEST_UNSORTED = 64  # up to here, comparing all pairs of a site's clients is quicker than sorting them


class Market(NamedTuple):
    """Each site's shortlist of clients."""

    client: Any  # int [place, site]
    cost: Any  # float [place, site], infinite with no route
    demand: Any  # float [client]
    required: Any  # bool [site]
    fixed: Any  # float [site], a capacity that it must buy; 0 leaves it free, as a bound needs


class Picks(NamedTuple):
    bound: Any  # float
    bulk: Any  # float [choice, site], bulk servers; the choices are each remainder, twice over
    net: Any  # float [choice, site], cost less income


class Ascent(NamedTuple):
    offer: Any  # float [client], per unit of load
    drift: Any  # float [client], the running share of its demand that nobody picks


def _added(term: Callable[[Any], jax.Array], places: int, start: jax.Array, at_once: bool) -> jax.Array:
    """`start` plus a term for each place. A CPU is quicker with a loop, and an accelerator with one large sum."""
    if at_once:
        return start + jax.vmap(term)(jnp.arange(places)).sum(axis=0)
    return lax.fori_loop(0, places, lambda place, total: total + term(place), start)


def _load_ahead(gain: jax.Array, demand: jax.Array, at_once: bool = False) -> jax.Array:
    """Float [place, site]: the demand of the clients that a site would rather serve."""
    if len(gain) > LONGEST_UNSORTED:
        order = jnp.argsort(-gain, axis=0)
        in_order = jnp.take_along_axis(demand, order, axis=0)
        return jnp.put_along_axis(demand, order, in_order.cumsum(axis=0) - in_order, axis=0, inplace=False)
    place = jnp.arange(len(gain))[:, None]

    def if_ahead(other: Any) -> jax.Array:
        preferred = (gain[other][None] > gain) | ((gain[other][None] == gain) & (other < place))
        return jnp.where(preferred, demand[other][None], 0)

    return _added(if_ahead, len(gain), jnp.zeros_like(gain), at_once)


def _picks(offer: jax.Array, market: Market, prices: Steps, at_once: bool) -> tuple[Picks, jax.Array, jax.Array]:
    """Also the capacity [site] that is bought, and the load [place, site] that is picked."""
    gain = jnp.maximum(offer[market.client] - market.cost, 0)
    demand = jnp.where(gain > 0, market.demand[market.client], 0)
    ahead = _load_ahead(gain, demand, at_once)
    # Bulk servers pay until the gain falls below their cost per unit, so two counts a remainder are enough.
    laps = prices.laps(jnp.where(gain * prices.bulk_capacity > prices.bulk_cost, demand, 0).sum(axis=0))
    least = jnp.maximum(prices.laps(jnp.ones(len(market.required)))[1], 0)
    bulk = [jnp.maximum(count, least) for count in laps]
    capacity, price = (jnp.concatenate(pair) for pair in zip(*map(prices.topped_up, bulk), strict=True))

    def less_income(place: Any) -> jax.Array:
        return -gain[place][None] * jnp.clip(capacity - ahead[place][None], 0, demand[place][None])

    net = _added(less_income, len(gain), price, at_once)
    if_open = net.min(axis=0)
    opens = (if_open < 0) | market.required
    bought = jnp.where(opens, jnp.where(net == if_open[None], capacity, jnp.inf).min(axis=0), 0)
    bound = (offer * market.demand).sum() + jnp.where(opens, if_open, 0).sum()
    bought = jnp.where(market.fixed > 0, market.fixed, bought)
    return Picks(bound, jnp.concatenate(bulk), net), bought, jnp.clip(bought[None] - ahead, 0, demand)


@jit(static_argnames=("steps", "at_once"), compiler_options=ONE_THREAD)
def ascend(
    state: Ascent, market: Market, prices: Steps, rate: float, scale: float, steps: int, at_once: bool = False
) -> tuple[Ascent, Picks, jax.Array]:
    """Raises the offers of clients that are passed over, and lowers those of clients that are picked twice.

    A step is `rate` times the offer or, if larger, `scale`. Also gives the picks at the offers that it started from,
    and the capacity [step, site] that was bought at each step.
    """

    def step(number: Any, carry: tuple) -> tuple:
        (offer, drift), first, history = carry
        picks, bought, load = _picks(offer, market, prices, at_once)
        # Loads are whole, so this sum is the same in any order.
        unserved = market.demand.at[market.client].add(-load) / jnp.maximum(market.demand, 1)
        drift = MOMENTUM * drift + (1 - MOMENTUM) * jnp.maximum(unserved, -3)
        offer = jnp.maximum(offer + rate * jnp.maximum(offer, scale) * drift, 0)
        first = jax.tree.map(lambda new, old: jnp.where(number == 0, new, old), picks, first)
        return Ascent(offer, drift), first, history.at[number].set(bought)

    choices, history = (jnp.zeros((rows, len(market.fixed))) for rows in (2 * len(prices.cost), steps))
    return lax.fori_loop(0, steps, step, (state, Picks(jnp.zeros(()), choices, choices), history))

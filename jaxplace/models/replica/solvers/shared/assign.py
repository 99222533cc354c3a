"""Algorithm 2: again and again, give some site the amount of load that costs least per unit."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxplace.compute.devices import ONE_THREAD
from jaxplace.compute.platforms import Platform, platform
from jaxplace.compute.programs import jit
from jaxplace.models.replica.kernel.instance import Instance
from jaxplace.models.replica.kernel.labelling import padded
from jaxplace.models.replica.kernel.prices import Concave, Steps
from jaxplace.search.run import Run

TIE = 1 + 1e-12  # of amounts that tie, the largest is taken: a million like servers are then one pick
PICKS_PER_CALL = 16
MOST_SERVED = 16  # clients for each site that stay in the queues once served; every pick walks past them
STOP_BYTES = 96  # for each place, site and remainder that is priced at once

Best = tuple[jax.Array, jax.Array]  # float [site]: the least cost per unit, and the amount that has it


class Queues(NamedTuple):
    """Each site's waiting clients, cheapest route first."""

    client: Any  # int [place, site]
    cost: Any  # float [place, site], infinite past the end


class Loads(NamedTuple):
    waiting: Any  # float [client]
    served: Any  # float [site]
    paid: Any  # bool [site], whether it has a server even with no load


class Stretch(NamedTuple):
    """One place in every site's queue. Each is float [site]."""

    low: Any  # the site's load with all the clients ahead
    high: Any  # and with this one too
    routing: Any  # the cost of the routes of those ahead
    cost: Any  # of this one's route, per unit


def _spent(loads: Loads, prices: Steps | Concave) -> jax.Array:
    return jnp.where(loads.paid | (loads.served > 0), prices.price(jnp.maximum(loads.served, 1)), 0)


def _stop_within(client: Stretch, served: jax.Array, spent: jax.Array, prices: Steps | Concave, so_far: Best) -> Best:
    """The better of `so_far`, and the best amount that ends within each site's next client."""
    (low, high, routing, cost), (best, amount) = client, so_far
    for load, price in prices.stops(low, high):
        more = load - served[None]
        ratio = (jnp.maximum(price - spent[None], 0) + routing[None] + (load - low[None]) * cost[None]) / more
        ratio = jnp.where((high > low)[None], ratio, jnp.inf)
        least = jnp.minimum(best, ratio.min(axis=0))
        tied = jnp.where((ratio <= least[None] * TIE) & (ratio < jnp.inf), more, 0).max(axis=0)
        best, amount = least, jnp.maximum(tied, jnp.where(best <= least * TIE, amount, 0))
    return best, amount


def _best_by_walking(loads: Loads, queues: Queues, prices: Steps | Concave) -> Best:
    """Steps 5 and 6 for all sites at once. It leaves the queues early, so it is exact only for sites that can win."""
    spent, zero = _spent(loads, prices), jnp.zeros_like(loads.served)
    rate = prices.least_rate() * (1 - 1e-9)  # short enough that rounding cannot hide a tie

    def going(carry: tuple) -> Any:
        place, low, routing, (best, _) = carry
        cost, to_beat = queues.cost[place], best.min() * TIE
        # A client whose route alone costs more than the best ratio cannot be part of a better one. Nor can a site
        # catch up if it is behind even with servers at their least rate, and each further unit costs more than that.
        behind = (routing + rate * low - spent > to_beat * (low - loads.served)) & (cost + rate > to_beat)
        return (place < len(queues.cost)) & ((cost <= to_beat) & (cost < jnp.inf) & ~behind).any()

    def take_next_client(carry: tuple) -> tuple:
        place, low, routing, best = carry
        reachable = queues.cost[place] < jnp.inf
        cost = jnp.where(reachable, queues.cost[place], 0)
        high = low + jnp.where(reachable, loads.waiting[queues.client[place]], 0)
        best = _stop_within(Stretch(low, high, routing, cost), loads.served, spent, prices, best)
        return place + 1, high, routing + (high - low) * cost, best

    return lax.while_loop(going, take_next_client, (0, loads.served, zero, (zero + jnp.inf, zero)))[3]


def _best_at_once(loads: Loads, queues: Queues, prices: Steps | Concave, places: int) -> Best:
    """The same from whole queues, `places` at a time: more work, but in a few large operations with no wait."""
    spent, zero, reachable = _spent(loads, prices), jnp.zeros_like(loads.served), queues.cost < jnp.inf
    cost, load = jnp.where(reachable, queues.cost, 0), jnp.where(reachable, loads.waiting[queues.client], 0)
    high, routing = loads.served[None] + load.cumsum(axis=0), (load * cost).cumsum(axis=0)
    ratio, amount = lax.map(
        lambda client: _stop_within(client, loads.served, spent, prices, (zero + jnp.inf, zero)),
        Stretch(high - load, high, jnp.concatenate([zero[None], routing[:-1]]), cost),
        batch_size=places,
    )
    least = ratio.min(axis=0)
    return least, jnp.where(ratio <= least[None] * TIE, amount, 0).max(axis=0)


@jit(static_argnames="device", compiler_options=ONE_THREAD)
def pick(
    loads: Loads, queues: Queues, prices: Steps | Concave, device: Platform
) -> tuple[Loads, tuple[jax.Array, jax.Array]]:
    """Some rounds of steps 4 to 13. Gives each round's site, and the loads [place] that it took from its queue."""
    places = device.width(1, elements=1, bytes_each=STOP_BYTES * prices[0].size)

    def once(loads: Loads, _: None) -> tuple[Loads, tuple[jax.Array, jax.Array]]:
        if device.accelerator:
            ratio, amount = _best_at_once(loads, queues, prices, min(places, len(queues.cost)))
        else:
            ratio, amount = _best_by_walking(loads, queues, prices)
        site = jnp.argmax(ratio <= ratio.min() * TIE)
        clients = queues.client[:, site]
        waiting = loads.waiting[clients]
        taken = jnp.clip(amount[site] - (jnp.cumsum(waiting) - waiting), 0, waiting)
        loads = Loads(
            loads.waiting.at[clients].set(waiting - taken), loads.served.at[site].add(amount[site]), loads.paid
        )
        return loads, (site, taken)

    # Once nobody waits, a round takes nothing, but it would still walk the queues to their ends.
    def once_if_needed(loads: Loads, _: None) -> Any:
        nothing = jnp.zeros((), int), jnp.zeros(len(queues.cost))
        return lax.cond(loads.waiting.any(), once, lambda loads, _: (loads, nothing), loads, None)

    rounds = max(PICKS_PER_CALL, device.steps_per_wait)
    return lax.scan(once if device.accelerator else once_if_needed, loads, length=rounds)


def assign(
    instance: Instance,
    run: Run,
    prices: Steps | Concave | None = None,
    *,
    flows: np.ndarray | None = None,
    opened: np.ndarray | None = None,
) -> tuple[np.ndarray, bool]:
    """Assigns the load that `flows` leaves, as if `opened` sites had a server already. Also says if time sufficed."""
    sites, clients = instance.route_cost.shape
    spare_sites, spare_clients = (0, padded(sites) - sites), (0, padded(clients) - clients)
    flows = np.pad(np.zeros((sites, clients)) if flows is None else flows, (spare_sites, spare_clients))
    cost = np.pad(instance.route_cost, (spare_sites, spare_clients), constant_values=np.inf)
    paid = np.pad(instance.required if opened is None else instance.required | opened, spare_sites)
    waiting = np.pad(instance.demand, spare_clients) - flows.sum(axis=0)
    loads = Loads(waiting, flows.sum(axis=1), paid)

    order = np.flatnonzero(waiting)[np.argsort(cost[:, waiting > 0], axis=1, kind="stable")]
    queues, queued = None, 0
    with jax.enable_x64():
        while waiting.any() and not run.over:
            if queues is None or np.count_nonzero(waiting) < max(0.7 * queued, queued - MOST_SERVED * len(cost)):
                # Served clients leave the queues. One of them, or none, fills the rest, since shapes must not change.
                order, queued = order[waiting[order] > 0].reshape(len(order), -1), int(np.count_nonzero(waiting))
                client = np.full(cost.shape[::-1], waiting.argmin(), np.int32)
                in_order = np.full(client.shape, np.inf)
                client[:queued], in_order[:queued] = order.T, np.take_along_axis(cost, order, axis=1).T
                queues = jax.device_put(Queues(client, in_order))
            offered = instance.steps if prices is None else prices
            loads, picks = jax.device_get(pick(loads, queues, offered, device=platform()))
            for site, taken in zip(*picks, strict=True):
                flows[site, order[site]] += taken[:queued]
            if np.array_equal(waiting, loads.waiting):  # as on a device whose float64 is not exact
                break
            waiting = loads.waiting
    _assign_in_haste(instance, flows[:sites, :clients], waiting)
    return flows[:sites, :clients], not (waiting.any() and run.over)


def _assign_in_haste(instance: Instance, flows: np.ndarray, waiting: np.ndarray) -> None:
    """With no time left or no progress, each waiting client goes whole to the site that looks cheapest."""
    is_open = flows.any(axis=1) | instance.required
    per_unit, smallest = (instance.server_cost / instance.capacity).min(axis=1), instance.server_cost.min(axis=1)
    for client in np.flatnonzero(waiting):
        servers = waiting[client] * per_unit
        servers = np.where(is_open, servers, np.maximum(servers, smallest) + instance.opening_cost)
        site = (servers + waiting[client] * instance.route_cost[:, client]).argmin()
        flows[site, client] += waiting[client]
        is_open[site] = True

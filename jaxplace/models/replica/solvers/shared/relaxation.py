"""Drives the relaxation up to its bound, whose prices also tell which sites and pairs are worth a search."""

from typing import NamedTuple

import jax
import numpy as np

from jaxplace.compute.platforms import platform
from jaxplace.models.replica.kernel.ascent import Ascent, Market, Picks, ascend
from jaxplace.models.replica.kernel.instance import Instance
from jaxplace.models.replica.kernel.labelling import padded
from jaxplace.search.run import Run

RATES = np.geomspace(0.08, 0.0005, 32).tolist()  # one for each set of shortlists
MOST_STEPS = 25  # in a call on a CPU
WORK_PER_CALL = 3e8  # fewer steps where the shortlists or the lists of mixes are very long
TIME_SHARE = 0.5  # of the time that is left


class Bound(NamedTuple):
    value: float
    offer: np.ndarray  # float [client]
    bulk: np.ndarray  # float [choice, site], as in `Picks`
    net: np.ndarray  # float [choice, site]

    def penalty(self, instance: Instance) -> np.ndarray:
        """Float [site]: how far above `value` every answer that opens it is."""
        return np.where(instance.required, 0, np.maximum(self.net.min(axis=0), 0))

    def server_range(self, instance: Instance, slack: float) -> tuple[np.ndarray, np.ndarray]:
        """Int [site, type]: the fewest and the most servers in the mixes that are within `slack` of the site's best."""
        closed = np.where(instance.required, np.inf, 0)
        enough = np.minimum(self.net.min(axis=0), closed) + slack
        fewest, most = np.zeros((2, *instance.server_cost.shape), int)
        for site in np.flatnonzero(self.net.min(axis=0) <= enough):
            mixes, choices = (
                instance.mixes[instance.price_list[site]],
                np.flatnonzero(self.net[:, site] <= enough[site]),
            )
            counts = mixes.counts[choices % (len(self.net) // 2) % len(mixes.counts)]
            counts[:, mixes.bulk] = self.bulk[choices, site]
            fewest[site], most[site] = counts.min(axis=0) * (closed[site] > enough[site]), counts.max(axis=0)
        return fewest, most


class Relaxation:
    def __init__(self, instance: Instance, flows: np.ndarray) -> None:
        """The first offers are a little under what each client's load costs in `flows`."""
        self.instance, (sites, clients) = instance, flows.shape
        spare_sites, spare_clients = (0, padded(sites) - sites), (0, padded(clients) - clients)
        self.cost = np.pad(instance.route_cost, (spare_sites, spare_clients), constant_values=np.inf)
        self.demand, self.required = np.pad(instance.demand, spare_clients), np.pad(instance.required, spare_sites)
        unit_cost = instance.route_cost + (instance.site_costs(flows) / np.maximum(flows.sum(axis=1), 1))[:, None]
        paid = (flows * np.where(flows > 0, unit_cost, 0)).sum(axis=0) / instance.demand
        self.state = Ascent(np.pad(0.8 * paid, spare_clients), np.zeros(len(self.demand)))
        self.scale, self.places = 0.5 * float(np.median(paid) or paid.mean()), 32

    def step(self, state: Ascent, rate: float, fixed: np.ndarray) -> tuple[Ascent, Picks, np.ndarray]:
        """`ascend` on fresh shortlists."""
        while (client := self._shortlists(state.offer)) is None:
            self.places *= 2
        cost, prices = np.take_along_axis(self.cost, client, axis=1), self.instance.steps_from_below
        market = Market(np.int32(client.T), cost.T, self.demand, self.required, fixed)
        steps = int(np.clip(WORK_PER_CALL / (client.size * (64 + 2 * len(prices.cost))), 2, MOST_STEPS))
        device = platform()
        how = {"steps": max(steps, device.steps_per_wait), "at_once": device.accelerator}
        with jax.enable_x64():
            return jax.device_get(ascend(state, market, prices, rate, self.scale, **how))

    def _shortlists(self, offer: np.ndarray) -> np.ndarray | None:
        """Int [site, place]: the clients that gain each site most. None if some site might pick from beyond them.

        A site never buys a whole server more than it needs for the clients that gain it more than bulk capacity costs.
        """
        places, prices, loss = min(self.places, len(offer)), self.instance.steps_from_below, self.cost - offer
        client = np.argpartition(loss, places - 1, axis=1)[:, :places]
        gain = -np.take_along_axis(loss, client, axis=1)
        marginal = (self.demand[client] * (gain * prices.bulk_capacity.T <= prices.bulk_cost.T)).sum(axis=1)
        enough = (gain.min(axis=1) <= 0) | (marginal >= self.instance.capacity.max())
        return client if places == len(offer) or enough.all() else None

    def climb(self, run: Run) -> Bound | None:
        sites, clients = self.instance.route_cost.shape
        began, allowed, stage, best = run.elapsed, TIME_SHARE * run.remaining, 0, None
        while stage < len(RATES) and not run.over:
            offer = self.state.offer
            self.state, picks, _ = self.step(self.state, RATES[stage], np.zeros(len(self.cost)))
            if best is None or picks.bound > best.value:
                best = Bound(float(picks.bound), offer[:clients], picks.bulk[:, :sites], picks.net[:, :sites])
                run.report(lower_bound=best.value)
            # Short of time, skip ahead to smaller steps rather than end on large ones.
            stage = max(stage + 1, int(len(RATES) * (run.elapsed - began) / allowed))
        return best

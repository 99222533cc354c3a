"""Runs the Lagrangian ascent on a task: a bound, the sites that it rules out, and those that it favours."""

import jax
import numpy as np

from jaxplace.compute.platforms import platform
from jaxplace.compute.shapes import padded
from jaxplace.models.proxy.kernel import pricing
from jaxplace.models.proxy.kernel.ascent import Climb
from jaxplace.models.proxy.kernel.proof import CLOSED
from jaxplace.models.proxy.kernel.shortlist import filled
from jaxplace.models.proxy.solvers.shared.planning.best import Best

LARGEST = 2**21  # pairs
CALL_WORK = 3 * 10**7
RATES = 0.2, 0.002


class Relaxation:
    def __init__(self, best: Best) -> None:
        self.best, task = best, best.task
        self.market = market = _market(best)
        near = task.nearest(best.start)
        paid = task.aim.of(np.minimum(near.first, task.longest)) + market.stride / 2
        clients = market.levels[0][:, None] * filled(paid, len(market.demand))
        self.prices = pricing.Prices(clients, np.r_[1.0, market.limit_strides[1:]], np.zeros(len(market.states)))
        self.alive = np.ones(len(task.sites), bool)  # the sites that a better placement might open
        self.margins, self.shares = np.zeros(len(task.sites)), np.zeros(len(task.sites))
        self.value = -np.inf
        with jax.enable_x64():
            self.on_device = jax.device_put(market)

    def climb(self, steps: int, first: float = RATES[0], last: float = RATES[1]) -> None:
        best, size = self.best, len(self.alive)
        calls = -(-steps // max(32, CALL_WORK // self.market.usable.size))
        rates = np.geomspace(first, last, calls + 1).tolist()
        for call in range(calls):
            if best.done:
                return
            climb = Climb(steps // calls, rates[call], rates[call + 1], float(best.cutoff))
            with jax.enable_x64():
                found = jax.device_get(
                    pricing.ascend(self.on_device, self.prices, climb, stride=platform().steps_per_wait)
                )
            self.prices, self.shares = found.prices, found.shares[:size]
            if found.value > self.value:
                self.value = float(found.value) - 1e-12 * abs(float(found.base))
                self.margins = self._margins(found.sites[:size])
                best.raise_bound(self.value)
                self.prune()

    def prune(self) -> None:
        self.alive &= self.value + self.margins < self.best.cutoff
        self.alive |= self.best.task.required

    def _margins(self, prices: np.ndarray) -> np.ndarray:
        """Float [site], the least that the bound gains if it opens: its price, less that of a site that makes way."""
        task = self.best.task
        order = np.argsort(np.where(task.required, -np.inf, prices), kind="stable")
        if task.max_new is not None:
            order = order[~task.new[order] | (np.cumsum(task.new[order]) <= task.max_new)]
        inside = order[(prices[order] < 0) | task.required[order]] if task.count is None else order[: task.count]
        leaving = inside[~task.required[inside]]
        dearest = np.full(len(prices), 0.0 if task.count is None else prices[leaving].max(initial=-np.inf))
        if task.max_new is not None and task.new[inside].sum() >= task.max_new:
            dearest[task.new] = prices[leaving[task.new[leaving]]].max(initial=-np.inf)
        margins = prices - dearest
        margins[inside] = 0
        return margins

    def favourites(self, size: int) -> np.ndarray:
        """The sites in use, and then those of least margin."""
        order = np.lexsort((self.margins, -np.where(self.shares > 0.01, self.shares, 0)))
        return order[self.alive[order]][:size]

    @property
    def horizon(self) -> np.ndarray:
        """Float [client], a distance that it is unlikely to go past."""
        task = self.best.task
        return 1.1 * self.prices.clients[0, : len(task.demand)] * (task.aim.travel and not task.limits)


def _market(best: Best) -> pricing.Market:
    task, (clients, sites) = best.task, best.task.distances.shape
    size, width = (padded(each, sizes_per_doubling=4, least=64) for each in (sites, clients))
    usable, units = np.zeros((size, width), bool), np.zeros((len(task.measures), size, width))
    usable[:sites, :clients] = (task.distances <= task.reach).T
    for table, measure in zip(units, task.measures, strict=True):
        table[:sites, :clients] = np.where(usable[:sites, :clients], measure.of(task.distances.T), 0)
    levels = np.ones((len(task.measures), 1))
    if task.survive and task.capacity is None:
        second = np.array([not measure.all_up for measure in task.measures]) / (task.count or task.most_sites)
        levels = np.c_[1 - second, second]
    most = np.array([0.0, *(most for _, most in task.limits)])
    demand, typical = float(task.demand.sum()), best.typical or 1.0
    sizes = np.array([demand if measure.by_client else task.fees.max() for measure in task.measures])
    scales = np.maximum(most / 4, sizes / 100) + 1e-300
    return pricing.Market(
        units=units,
        usable=usable,
        demand=filled(task.demand, width),
        levels=levels,
        fees=np.array([filled(task.fees * measure.fees, size) for measure in task.measures]),
        most=most,
        steady=filled(task.steady, size, False),
        new=filled(task.new, size, False),
        states=filled(task.required.astype(np.int8), size, CLOSED),
        count=np.int32(-1 if task.count is None else task.count),
        max_new=np.int32(sites if task.max_new is None else task.max_new),
        capacity=None if task.capacity is None else filled(task.capacity, size),
        stride=np.float64(typical / demand),
        limit_strides=typical / 100 / scales,
        limit_scales=scales,
    )

"""Builds and mends placements one site at a time."""

from collections.abc import Iterator
from itertools import islice, takewhile

import numpy as np

from jaxplace.models.proxy.kernel.instance import Instance
from jaxplace.search.run import Run

NOTHING = np.zeros(0, int)
BATCH = 32
NEARBY = 48  # sites
RECENTRINGS = 20
QUICK = 2**20  # costs; with no more than these there is no need to hurry
TIE = 1e-12  # relative; of equally good sites the first is taken


def additions(instance: Instance, run: Run, chosen: np.ndarray = NOTHING) -> Iterator[tuple[int, float]]:
    """The best site to add next and the change in the total, again and again. It hurries once the run is over."""
    paid, waiting = instance.nearest(chosen), np.ones(len(instance.fees), bool)
    waiting[chosen] = False
    # A site's saving only shrinks as others open, so an old price is a floor and few need pricing again.
    prices = np.where(waiting, -np.inf, np.inf)
    while waiting.any():
        stale, slack, size = waiting.copy(), TIE * paid.sum(), BATCH
        while True:
            rivals = np.flatnonzero(stale & (prices <= prices.min(initial=np.inf, where=~stale) + slack))
            if not len(rivals) or (size > BATCH and instance.costs.size > QUICK and run.over):
                break
            if len(rivals) > size:
                rivals = rivals[np.argpartition(prices[rivals], size)[:size]]
            prices[rivals], stale[rivals], size = instance.prices(paid, rivals), False, 2 * size
        fresh = np.where(stale, np.inf, prices)
        site = int(np.argmax(fresh <= fresh.min() + slack))
        yield site, float(prices[site])
        paid, prices[site], waiting[site] = np.minimum(paid, instance.costs[site]), np.inf, False


def completed(instance: Instance, run: Run, chosen: np.ndarray = NOTHING) -> np.ndarray:
    """`chosen` without repeats, and with the best additions: up to the count, or while they pay."""
    chosen = chosen[np.sort(np.unique(chosen, return_index=True)[1])]
    more = additions(instance, run, chosen)
    if instance.count is None:
        more = takewhile(lambda addition: addition[1] < 0, more)
    else:
        more = islice(more, max(instance.count - len(chosen), 0))
    return np.array([*chosen, *(site for site, _ in more)], int)


def trimmed(instance: Instance, chosen: np.ndarray) -> np.ndarray:
    """`chosen` less the sites that are missed least: down to the count, or while closing them costs nothing."""
    while len(chosen) > (instance.count or 0):
        first, second = instance.two_nearest(chosen)
        missed = np.array([(second - first)[instance.costs[site] == first].sum() for site in chosen])
        missed -= instance.fees[chosen]
        if instance.count is None and missed.min() > 0:
            break
        surplus = 1 if instance.count is None else (len(chosen) - instance.count + 3) // 4
        chosen = np.delete(chosen, np.argsort(missed, kind="stable")[:surplus])
    return chosen


def sampled(instance: Instance, random: np.random.Generator, run: Run) -> np.ndarray:
    """The greedy placement; where that is slow, a relative in which each site is the best of a random sample."""
    if instance.count is None or instance.costs.size <= QUICK:
        return completed(instance, run)
    paid, waiting = instance.fallback, np.ones(len(instance.fees), bool)
    size = 4 + min(64, 2 * len(waiting) // max(instance.count, 1))
    for _ in range(instance.count):
        sample = random.choice(np.flatnonzero(waiting), 1 if run.over else size)
        site = sample[instance.prices(paid, sample).argmin()]
        paid, waiting[site] = np.minimum(paid, instance.costs[site]), False
    return np.flatnonzero(~waiting)


def recentred(instance: Instance, chosen: np.ndarray, run: Run) -> np.ndarray:
    """Moves each site to the nearby one that suits its own clients best, until none moves (Maranzana 1964)."""
    chosen, before = chosen.copy(), np.full(len(instance.fallback), -1)
    nearby = min(len(instance.fees) - 1, NEARBY)
    for _ in range(RECENTRINGS):
        paid, used = instance.serving(chosen, instance.fallback)
        changed = np.isin(chosen, np.r_[used[used != before], before[used != before]]) & np.isin(chosen, used)
        if not changed.any():
            break
        for slot in np.flatnonzero(changed):
            if run.over:
                return chosen
            clients = np.flatnonzero(used == chosen[slot])
            rivals = np.argpartition(instance.costs[:, clients[paid[clients].argmin()]], nearby)[:nearby]
            rivals = np.r_[chosen[slot], rivals[~np.isin(rivals, chosen, kind="table")]]
            chosen[slot] = rivals[
                (instance.costs[np.ix_(rivals, clients)].sum(axis=1) + instance.fees[rivals]).argmin()
            ]
        before = used
    return chosen

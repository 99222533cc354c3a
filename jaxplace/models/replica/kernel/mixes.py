"""Problem 2: the cheapest mix of server types for every load.

One type has the least cost per unit of capacity: the bulk type. Every other server wastes a little against it, and
a mix that wastes the price of a whole bulk server is never best. So the cheapest mix for any load is one of a few
remainders, topped up with bulk servers, and one dynamic program over the other types finds them all.

Where they are too many, neighbours are merged into the largest of them, which also remembers the least of their costs.
The list then prices every load from above and from below, and `knapsack` finds the mix for a load that is bought.
"""

import math
from typing import NamedTuple

import numpy as np

MAX_REMAINDERS = 4096  # in a list that is exact
MERGED_REMAINDERS = 1024


class Mixes(NamedTuple):
    """One site's choices. The first remainder is empty."""

    counts: np.ndarray  # int [remainder, type]
    capacity: np.ndarray  # float [remainder]
    cost: np.ndarray  # float [remainder]
    bulk: int  # a type
    bulk_capacity: float
    bulk_cost: float
    least_cost: np.ndarray | None = None  # float [remainder], of any that was merged into it; None if none was

    def from_below(self) -> "Mixes":
        """A list whose price is at most that of the cheapest mix, for bounds. Not for one made with an epsilon."""
        return self if self.least_cost is None else self._replace(cost=self.least_cost)

    def _top_up(self, load: float) -> np.ndarray:
        # NumPy rounds a quotient correctly, so that of whole numbers below 2^53 is whole only where it should be.
        return np.ceil(np.maximum(load - self.capacity, 0) / self.bulk_capacity)

    def price(self, load: float) -> float:
        """The paper's f(load)."""
        return float((self.cost + self._top_up(load) * self.bulk_cost).min())

    def servers(self, load: float) -> np.ndarray:
        """Int [type]: the mix that costs f(load)."""
        top_up = self._top_up(load)
        best = (self.cost + top_up * self.bulk_cost).argmin()
        counts = self.counts[best].copy()
        counts[self.bulk] = top_up[best]
        return counts

    def most_load(self, money: float) -> float:
        """The inverse of `price`, for a bulk type that is not free."""
        loads = self.capacity + np.floor((money - self.cost) / self.bulk_cost) * self.bulk_capacity
        return float(loads[self.cost <= money].max())


def cheapest_mixes(
    capacity: np.ndarray, cost: np.ndarray, most: float, epsilon: float = 0.0, room: int | None = None
) -> Mixes:
    """Mixes for loads up to `most`, each within 1 + `epsilon` of the cheapest. A type not on offer costs infinity.

    With a positive `epsilon` there are O(types · log(most) · log(range of costs / epsilon) / epsilon) remainders.
    With none, remainders are merged where there would be more than `room`.
    """
    most = max(most, 1)
    size = np.minimum(capacity, most).astype(float)
    bulk = int(np.lexsort((-size, cost / size))[0])
    mixes = Mixes(np.zeros((1, len(cost)), int), np.zeros(1), np.zeros(1), bulk, size[bulk], cost[bulk])
    others = [kind for kind in np.flatnonzero(np.isfinite(cost)) if kind != bulk and cost[bulk] > 0]
    # Adding 1, 2, 4, ... servers of a type, or not, reaches every count.
    lots = [(kind, 1 << power) for kind in others for power in range(math.ceil(most / size[kind]).bit_length())]
    # Bulk servers alone are within 1 + epsilon of any mix that costs more than a bulk server over epsilon.
    dearest = (1 + 1 / epsilon) * cost[bulk] if epsilon else np.inf
    lots = [
        (kind, count)
        for kind, count in lots
        if count * cost[kind] <= dearest and count * (cost[kind] - size[kind] * cost[bulk] / size[bulk]) < cost[bulk]
    ]
    room, merged = room or MAX_REMAINDERS, False
    for kind, count in lots:
        added = mixes.counts.copy()
        added[:, kind] += count
        counts = np.concatenate([mixes.counts, added])
        mixes = mixes._replace(
            counts=counts,
            capacity=np.minimum(counts @ size, most),
            cost=np.concatenate([mixes.cost, mixes.cost + count * cost[kind]]),
        )
        mixes = _select(mixes, _thinned(mixes, math.log1p(epsilon) / len(lots), dearest))
        if not epsilon:
            mixes = _select(mixes, _unbeaten(mixes))
            if len(mixes.cost) > room:
                room, merged = min(room, MERGED_REMAINDERS), True
                mixes = _merged(mixes, room)
    if merged:
        return mixes._replace(cost=mixes.counts @ np.where(np.isfinite(cost), cost, 0), least_cost=mixes.cost)
    return mixes


def _merged(mixes: Mixes, room: int) -> Mixes:
    """At most `room` remainders, from more that are in order of cost. Each group spans one small factor in cost."""
    level = np.log(mixes.cost[1:] / mixes.cost[1])
    for width in np.geomspace(level[-1] / room / 64, 2 * level[-1], 128):
        first = np.flatnonzero(np.diff(level // width, prepend=-1)) + 1
        if len(first) < room:
            break
    last = np.append(first[1:], len(mixes.cost)) - 1
    return _select(mixes, np.append(0, last))._replace(cost=mixes.cost[np.append(0, first)])


def _select(mixes: Mixes, rows: np.ndarray) -> Mixes:
    return mixes._replace(counts=mixes.counts[rows], capacity=mixes.capacity[rows], cost=mixes.cost[rows])


def _thinned(mixes: Mixes, log_step: float, dearest: float) -> np.ndarray:
    """In order of cost, the remainders larger than all cheaper ones; of those within a step in cost, the largest."""
    order = np.lexsort((-mixes.capacity, mixes.cost))
    order = order[mixes.cost[order] <= dearest]
    order = order[np.diff(np.maximum.accumulate(mixes.capacity[order]), prepend=-1) > 0]
    if not log_step:
        return order
    step = np.floor(np.log(mixes.cost[order[1:]]) / log_step)
    return order[np.concatenate([[True], np.diff(step, append=np.inf) > 0])]


def _unbeaten(mixes: Mixes) -> np.ndarray:
    """Bool [remainder]: those that no smaller one, topped up, matches. They must be in order of capacity.

    Topping q up to p takes laps[p] - laps[q] bulk servers, and one more if p reaches further into its last lap.
    """
    laps, further = np.divmod(mixes.capacity, mixes.bulk_capacity)
    net = mixes.cost - laps * mixes.bulk_cost
    keep = np.ones(len(net), bool)
    for start in range(int(np.searchsorted(mixes.cost, mixes.bulk_cost)), len(net), 256):
        rows = np.arange(start, min(start + 256, len(net)))[:, None]
        matched = net + mixes.bulk_cost * (further[rows] > further) <= net[rows]
        keep[rows[:, 0]] = ~(matched & (np.arange(len(net)) < rows)).any(axis=1)
    return keep

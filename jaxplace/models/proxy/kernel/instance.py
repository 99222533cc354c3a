"""The one form that the solvers see, whatever the routing, origin and required sites of a problem."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from jaxplace.compute.devices import usable_cores
from jaxplace.errors import InputError
from jaxplace.models.proxy.problem import ProxyProblem

BLOCK = 2**17  # entries handled at once, so that temporaries stay in the cache
TOLERANCE = 1e-9  # relative; totals closer than this count as equal
LARGEST_TOTAL = 1e30  # penalties, summed over all clients, must still fit float32
UNITS = 1.0, 0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6
TOO_FEW = "proxy.sites is too few: no placement of that many sites can serve every client"

Value = TypeVar("Value")


class Found(NamedTuple):
    """What a search makes of an instance."""

    chosen: np.ndarray | None  # int [open], rows of the instance; None if it has no answer
    bound: float = -np.inf  # on the total
    proven: bool = False  # optimal, or infeasible if nothing is chosen
    reason: str = ""


@dataclass(frozen=True, eq=False)
class Instance:
    """Choose `count` rows to minimise constant + Σ fees + Σ over clients of the least cost, or of the fallback.

    Costs are finite and at most the fallback; each client's least is 0. An unserved client pays `penalty`.
    """

    costs: np.ndarray  # float [site, client], demand × distance
    fallback: np.ndarray  # float [client], the cost from the origin or a required site
    fees: np.ndarray  # float [site]
    count: int | None  # None if free
    constant: float
    penalty: float  # more than any answer that serves everyone
    unit: float  # totals differ by whole multiples of this; 0 if nothing is known
    sites: np.ndarray  # int [site], positions among the problem's sites
    goal: float | None = None  # if set, the only question is whether a total this low exists

    def nearest(self, chosen: np.ndarray) -> np.ndarray:
        """Float [client], what each client pays."""
        nearest = self.fallback.copy()
        for part in blocks(len(chosen), len(nearest)):
            np.minimum(nearest, self.costs[chosen[part]].min(axis=0), out=nearest)
        return nearest

    def two_nearest(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What each client pays, and what it would pay without its site."""
        first, second = self.fallback, self.fallback
        for site in chosen:
            second = np.minimum(second, np.maximum(first, self.costs[site]))
            first = np.minimum(first, self.costs[site])
        return first, second

    def serving(self, chosen: np.ndarray, paid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What clients who now pay `paid` pay once `chosen` open, and which of those sites they use, or -1."""
        paid, used = paid.copy(), np.full(len(paid), -1)
        for site in chosen:
            drawn = np.flatnonzero(self.costs[site] < paid)
            paid[drawn], used[drawn] = self.costs[site, drawn], site
        return paid, used

    def total(self, chosen: np.ndarray) -> float:
        return self.constant + float(self.nearest(chosen).sum() + self.fees[chosen].sum())

    def prices(self, paid: np.ndarray, sites: np.ndarray) -> np.ndarray:
        """Float [len(sites)]: each site's fee, less what it saves clients who now pay `paid`."""
        prices = self.fees[sites]
        for part in blocks(len(sites), len(paid)):
            change = self.costs[sites[part]]
            change -= paid
            prices[part] += np.minimum(change, 0, out=change).sum(axis=1)
        return prices

    def cutoff(self, total: float) -> float:
        return cutoff_of(total, self.unit)

    def with_count(self, count: int | None) -> "Instance":
        return replace(self, count=count)

    def floor(self) -> float:
        """The total if every client had its nearest site, and the sites were the cheapest."""
        return self.constant + float(np.sort(self.fees)[: self.count or 0].sum())


def blocks(rows: int, width: int) -> Iterator[slice]:
    step = max(1, BLOCK // max(width, 1))
    return (slice(first, first + step) for first in range(0, rows, step))


def in_threads(function: Callable[[slice], Value], parts: Iterable[slice]) -> list[Value]:
    """`function` of each part, on every core. The first goes alone, so that whatever it caches is made once."""
    first, *rest = list(parts) or [slice(0)]
    values = [function(first)]
    with ThreadPoolExecutor(min(usable_cores(), 8)) as pool:
        return values + list(pool.map(function, rest))


def unreachable(problem: ProxyProblem) -> list[str]:
    """The clients with demand that neither a candidate nor the origin can serve."""
    usable, lost = problem.usable, np.flatnonzero(problem.demand > 0)
    for part in blocks(len(usable), len(lost)):
        if len(lost):
            lost = lost[np.isinf(problem.some_distances(lost, usable[part])).all(axis=1)]
    return [problem.clients[client] for client in lost]


def reduce(problem: ProxyProblem, site_cost: np.ndarray) -> Instance:
    """Folds the origin and the required sites into each client's fallback. No client may be unreachable."""
    clients = np.flatnonzero(problem.demand > 0)
    sites = np.flatnonzero(problem.candidates & ~problem.required)
    given = np.flatnonzero(problem.required | ~problem.counted)

    def rows(part: slice) -> np.ndarray:
        distances = problem.some_distances(clients[part], np.r_[sites, given])
        distances *= problem.demand[clients[part], None]
        return distances

    count = None if problem.count is None else problem.count - int(problem.required.sum())
    return fold(rows, len(clients), sites, site_cost[sites], (site_cost * problem.counted)[given], count)


def fold(
    rows_of: Callable[[slice], np.ndarray],
    clients: int,
    sites: np.ndarray,
    fees: np.ndarray,
    given_fees: np.ndarray,
    count: int | None,
) -> Instance:
    """From new arrays of costs [some clients, `sites` and then those that are open anyway]."""
    costs = np.empty((len(sites), clients))
    (fallback, least, most), gapped = np.empty((3, clients)), np.zeros(clients, bool)
    units = dividing(np.r_[fees, given_fees])

    def fill(part: slice) -> list[float]:
        rows = rows_of(part)
        fallback[part] = rows[:, len(sites) :].min(axis=1, initial=np.inf)
        rows = np.minimum(rows[:, : len(sites)], fallback[part, None]) if len(given_fees) else rows
        least[part] = np.minimum(rows.min(axis=1, initial=np.inf), fallback[part])
        gapped[part] = has_gaps = rows.max(initial=0) == np.inf
        finite = np.where(rows < np.inf, rows, 0) if has_gaps else rows
        most[part], fitting = finite.max(axis=1, initial=0), dividing(finite, units)
        rows -= least[part, None]
        costs[:, part] = rows.T
        return fitting

    units = min([units, *in_threads(fill, blocks(clients, (len(sites) + len(given_fees)) // 2))], key=len)
    finite = np.where(fallback < np.inf, fallback, 0)
    most, units = np.maximum(most, finite), dividing(finite, units)
    constant = float(least.sum() + given_fees.sum())
    worst = constant + float((most - least).sum() + fees.sum())
    refuse_huge(worst)
    penalty = 2.0 ** np.ceil(np.log2(2 * worst or 1.0))
    if gapped.any():
        np.minimum(costs, penalty, out=costs)
    return Instance(
        costs, np.minimum(fallback - least, penalty), fees, count, constant, penalty, max(units, default=0.0), sites
    )


def refuse_huge(total: float) -> None:
    if not total < LARGEST_TOTAL:
        raise InputError(f"demand × distance and site costs add up to over {LARGEST_TOTAL:g}; use larger units")


def cutoff_of(total: float, unit: float) -> float:
    """A lower bound at or above this proves that nothing is better than `total`, to within the tolerance."""
    slack = TOLERANCE * total
    return total - max(slack, unit - slack)


def rounded_up(bound: float, unit: float) -> float:
    """A bound raised to the next whole multiple of the unit. The slack keeps rounding from adding one too many."""
    if not unit or not np.isfinite(bound):
        return bound
    return max(bound, float(np.ceil((bound - TOLERANCE * abs(bound)) / unit)) * unit)


def stated_bound(bound: float, total: float, unit: float) -> float:
    """A true bound, from one on the placements under the cutoff. Only a unit closes the last of the gap."""
    if total == np.inf or bound < cutoff_of(total, unit):
        return bound
    return total if unit > 2 * TOLERANCE * total else cutoff_of(total, unit)


def dividing(values: np.ndarray, units: Sequence[float] = UNITS) -> list[float]:
    """Those of a falling list of powers of ten that divide all the values, but for rounding."""
    for place, unit in enumerate(units):
        multiples = values if unit == 1 else values / unit
        whole = np.rint(multiples)
        if np.array_equal(multiples, whole) or (np.abs(multiples - whole) <= 1e-14 * multiples).all():
            return list(units[place:])
    return []

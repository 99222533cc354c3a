"""The one form that the solvers see, whatever the routing, origin and required sites of a problem."""

from collections.abc import Callable, Iterable, Iterator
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
        """A lower bound at or above this proves that nothing is better than `total`."""
        slack = TOLERANCE * total
        return total - max(slack, self.unit - slack)

    def rounded(self, bound: float) -> float:
        """A bound raised to the next total that an answer can have."""
        if not self.unit or not np.isfinite(bound):
            return bound
        return max(bound, float(np.ceil((bound - TOLERANCE * abs(bound)) / self.unit)) * self.unit)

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
    usable = np.flatnonzero(problem.candidates | ~problem.counted)
    lost = np.flatnonzero(problem.demand > 0)
    for part in blocks(len(usable), len(lost)):
        if len(lost):
            lost = lost[np.isinf(problem.some_distances(lost, usable[part])).all(axis=1)]
    return [problem.clients[client] for client in lost]


def reduce(problem: ProxyProblem, site_cost: np.ndarray) -> Instance:
    """Folds the origin and the required sites into each client's fallback. No client may be unreachable."""
    clients = np.flatnonzero(problem.demand > 0)
    sites = np.flatnonzero(problem.candidates & ~problem.required)
    given = problem.required | ~problem.counted
    costs, fees = np.empty((len(sites), len(clients))), site_cost[sites]
    (fallback, least, most), gapped = np.empty((3, len(clients))), np.zeros(len(clients), bool)
    units = _units([1.0, 0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6], site_cost[problem.candidates])

    def fill(part: slice) -> list[float]:
        rows = problem.some_distances(clients[part])
        rows *= problem.demand[clients[part], None]
        fallback[part] = rows[:, given].min(axis=1, initial=np.inf)
        rows = rows if len(sites) == len(problem.sites) else np.minimum(rows.take(sites, axis=1), fallback[part, None])
        least[part] = np.minimum(rows.min(axis=1, initial=np.inf), fallback[part])
        gapped[part] = has_gaps = rows.max(initial=0) == np.inf
        finite = np.where(rows < np.inf, rows, 0) if has_gaps else rows
        most[part], fitting = finite.max(axis=1, initial=0), _units(units, finite)
        rows -= least[part, None]
        costs[:, part] = rows.T
        return fitting

    units = min([units, *in_threads(fill, blocks(len(clients), len(problem.sites) // 2))], key=len)
    finite = np.where(fallback < np.inf, fallback, 0)
    most, units = np.maximum(most, finite), _units(units, finite)
    constant = float(least.sum() + site_cost[problem.required].sum())
    worst = constant + float((most - least).sum() + fees.sum())
    if not worst < LARGEST_TOTAL:
        raise InputError(f"demand × distance and site costs add up to over {LARGEST_TOTAL:g}; use larger units")
    penalty = 2.0 ** np.ceil(np.log2(2 * worst or 1.0))
    count = None if problem.count is None else problem.count - int(problem.required.sum())
    if gapped.any():
        np.minimum(costs, penalty, out=costs)
    return Instance(
        costs, np.minimum(fallback - least, penalty), fees, count, constant, penalty, max(units, default=0.0), sites
    )


def _units(units: list[float], values: np.ndarray) -> list[float]:
    """Those of a falling list of powers of ten that divide all the values, but for rounding."""
    for place, unit in enumerate(units):
        multiples = values if unit == 1 else values / unit
        whole = np.rint(multiples)
        if np.array_equal(multiples, whole) or (np.abs(multiples - whole) <= 1e-14 * multiples).all():
            return units[place:]
    return []

"""Problem 3, or a part of it, as an integer program for HiGHS."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from jaxplace.models.replica.kernel.instance import Instance
from jaxplace.models.replica.solvers.shared.relaxation import Bound
from jaxplace.search import highs
from jaxplace.search.run import Run

# HiGHS's tolerances are absolute, so loads and money are scaled to about these sizes.
LARGEST_LOAD = 2**12
TYPICAL_TOTAL = 2**18
SMALLEST_ENTRY = 2e-9  # HiGHS drops smaller ones; overstating a tiny server keeps the bound true
LIKELY = 1.1  # a pair whose route costs at most this many times the client's offer
PROOF_GAP = 1e-8
# With few integer variables, restarts and strong branching cost more than they save.
OPTIONS: dict[str, Any] = {"mip_allow_restart": False, "mip_pscost_minreliable": 1}


class Solved(NamedTuple):
    flows: np.ndarray  # float [site, client], the best known
    bound: float  # on the answers within the part
    proven: bool
    failure: str


def _sums(rows: np.ndarray, weights: Any, count: int) -> Any:
    """Sparse [row, variable] that adds each variable, times its weight, into one row."""
    entries = np.broadcast_to(weights, rows.shape).astype(float)
    return sparse.csr_array((entries, (rows, np.arange(len(rows)))), shape=(count, len(rows)))


class Part:
    """The problem with only some `pairs` [site, client], and those that `flows` uses.

    The variables are the load of each pair, the count of each type at each site, and whether each site is open.
    """

    def __init__(
        self,
        instance: Instance,
        flows: np.ndarray,
        pairs: np.ndarray,
        servers: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> None:
        """`servers` are the fewest and the most [site, type] to consider."""
        self.instance, self.flows, self.demand = instance, flows, instance.demand
        self.pairs = np.nonzero(pairs | (flows > 0))
        self.sites, self.pair_site = np.unique(self.pairs[0], return_inverse=True)
        self.pair_client = self.pairs[1]
        self.most = np.bincount(self.pair_site, self.demand[self.pair_client])  # float [site], of load
        self.server_site, self.server_type = np.nonzero(np.isfinite(instance.server_cost[self.sites]))
        self.size = np.minimum(instance.capacity[self.server_type], self.most[self.server_site])
        self.servers = np.zeros(len(self.size)), np.ceil(self.most[self.server_site] / self.size)
        if servers:
            fewest, most = (limit[self.sites[self.server_site], self.server_type] for limit in servers)
            self.servers = np.minimum(fewest, self.servers[1]), np.minimum(most, self.servers[1])
        self.unit = 2.0 ** max(0, math.ceil(math.log2(self.demand.max() / LARGEST_LOAD)))
        self.total = instance.total(flows)
        self.money = 2.0 ** round(math.log2(self.total / TYPICAL_TOTAL))

    def program(self, bound: Bound) -> highs.Program:
        instance, sites, unit, count = self.instance, self.sites, self.unit, len(self.sites)
        route, demand = instance.route_cost[self.pairs], self.demand[self.pair_client] / unit
        server = instance.server_cost[sites[self.server_site], self.server_type] / self.money
        load = _sums(self.pair_site, 1, count)
        capacity = _sums(self.server_site, np.maximum(self.size / unit, SMALLEST_ENTRY), count)
        # Tying each pair to its site's being open makes the program tight, but only likely pairs need it.
        likely = np.flatnonzero(route <= LIKELY * bound.offer[self.pairs[1]])
        tied = _sums(likely, -1, len(route)).T, _sums(self.pair_site[likely], demand[likely], count).T
        # However they are spread, the servers cost no less than the best mix for all their load in one place.
        pooled = instance.pooled_price / self.money
        constraints: list[tuple[list, Any, Any]] = [
            ([_sums(self.pair_client, 1, len(self.demand)), None, None], self.demand / unit, self.demand / unit),
            ([-load, capacity, None], 0, np.inf),
            ([None, _sums(self.server_site, 1, count), -sparse.eye_array(count)], 0, np.inf),
            ([-load, None, sparse.diags_array(self.most / unit)], 0, np.inf),
            ([tied[0], None, tied[1]], 0, np.inf),
            ([None, sparse.csr_array(server[None]), None], pooled * (1 - 1e-12), np.inf),
        ]
        return highs.Program(
            np.concatenate([route * unit / self.money, server, instance.opening_cost[sites] / self.money]),
            *highs.stack_rows(constraints),
            lower=np.concatenate([0 * route, self.servers[0], instance.required[sites]]),
            upper=np.concatenate([demand, self.servers[1], np.ones(count)]),
            integral=np.arange(len(route) + len(server) + count) >= len(route),
        )

    def solve(self, bound: Bound, run: Run, whole: bool = False, **options: Any) -> Solved:
        """Starts from `flows`. If the part holds every better answer, it is `whole`, and its bounds are reported."""
        program, counts = self.program(bound), self.instance.servers(self.flows)[self.sites]
        servers = counts[self.server_site, self.server_type]
        start = np.concatenate([self.flows[self.pairs] / self.unit, servers, counts.any(axis=1)])
        outside = np.delete(self.instance.site_costs(self.flows), self.sites).sum()  # required sites with no pair
        best, least, seen = self.flows, self.total, None

        def watch(outcome: highs.Outcome) -> None:
            nonlocal best, least, seen
            if outcome.values is not seen and outside + self.money * outcome.objective < least * (1 - 1e-12):
                seen, flows = outcome.values, self._whole_flows(outcome.values, run)
                if flows is not None and (total := self.instance.total(flows)) < least:
                    best, least = flows, total
            run.report(least, min(least, outside + self.money * outcome.bound) if whole else None)

        outcome = highs.minimise(program, run, start=start, watch=watch, **OPTIONS, **options)
        lowest = float(outside + self.money * outcome.bound)
        if lowest > least * (1 + PROOF_GAP):  # a bound above an answer: rounding has misled HiGHS
            lowest = -np.inf
        return Solved(best, lowest, outcome.proven and lowest >= least * (1 - PROOF_GAP), outcome.failure)

    def _whole_flows(self, values: Any, run: Run) -> np.ndarray | None:
        """HiGHS's loads may be fractions, or a hair over a capacity. With the servers fixed, a vertex is neither."""
        pairs, count = len(self.pair_site), len(self.sites)
        room = np.bincount(self.server_site, np.round(values[pairs:-count]) * self.size, count)
        rows = sparse.vstack([_sums(self.pair_client, 1, len(self.demand)), _sums(self.pair_site, 1, count)])
        lower, upper = np.concatenate([self.demand, np.zeros(count)]), np.concatenate([self.demand, room])

        def fits(loads: np.ndarray) -> bool:
            return bool(loads.min() >= 0 and np.all((lower <= rows @ loads) & (rows @ loads <= upper)))

        loads = np.round(values[:pairs] * self.unit)
        if not fits(loads):
            cost = self.instance.route_cost[self.pairs]
            vertex = highs.minimise(highs.Program(cost / (cost.max() or 1), rows, lower, upper), run).values
            if vertex is None or not fits(loads := np.round(vertex)):
                return None
        flows = np.zeros(self.flows.shape)
        flows[self.pairs] = loads
        return flows


def transport(instance: Instance, capacity: np.ndarray, offer: np.ndarray, run: Run) -> np.ndarray:
    """The cheapest flows within each site's `capacity`. A client's load is left out if it would cost several offers."""
    gain = np.where(capacity[:, None] > 0, 4 * offer - instance.route_cost, 0)
    pairs = np.nonzero(cheapest_few(-gain, 24) & (gain > 0))
    flows = np.zeros(gain.shape)
    if len(pairs[0]):
        rows = sparse.vstack([_sums(pairs[0], 1, len(capacity)), _sums(pairs[1], 1, len(offer))])
        program = highs.Program(-gain[pairs] / offer.mean(), rows, 0, np.concatenate([capacity, instance.demand]))
        if (loads := highs.minimise(program, run).values) is not None:
            flows[pairs] = np.maximum(np.round(loads), 0)
    return flows * (flows.sum(axis=0) <= instance.demand)


def cheapest_few(cost: np.ndarray, count: int) -> np.ndarray:
    """Bool [site, client]: each client's `count` cheapest sites."""
    few = np.zeros(cost.shape, bool)
    np.put_along_axis(few, np.argpartition(cost, min(count, len(cost)) - 1, axis=0)[:count], True, axis=0)
    return few

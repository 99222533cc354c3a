"""The queue model as a Boolean program for CP-SAT.

A client's sites fall into levels of equal distance. Per level there is a flag for "nothing nearer is open", and one for
"and at most k are open here" for each k at which the client's share ceil(N/k) steps up. Any open site of the level then
carries the steps whose flags are set, so no variable is needed for a pair of client and site. Closing a site can only
set flags, so the solver sees loads rise long before a placement is complete.
"""

from collections import defaultdict
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from jaxplace.errors import refuse_past
from jaxplace.models.queue.kernel import neighbours
from jaxplace.models.queue.problem import QueueProblem
from jaxplace.search.run import Run

MAX_PAIRS = 2_000_000  # of client and site, times scenarios
MAX_UTILISATIONS = 2_000_000

total = cp_model.LinearExpr.sum
weighted = cp_model.LinearExpr.weighted_sum


class Arrival(NamedTuple):
    """What one client would bring to one site, if that is open."""

    capacity: int  # the site's ψ at the client's distance
    reaches: Any  # whether nothing nearer is open
    share: Any
    demand: int


class Program:
    """`model` minimises `scale` times the cost, rounded down, so that its bounds hold for the real cost."""

    def __init__(self, problem: QueueProblem, block: np.ndarray | None = None) -> None:
        """`block` lists some cells of a grid. The sites outside it are open and have no limit, which can only help."""
        inside = np.ones(len(problem.sites), bool)
        if block is not None:
            inside = np.bincount(block, minlength=len(inside)) > 0
        self.problem, self.pairs = problem, neighbours.pairs(problem, True if block is None else inside)
        refuse_past(MAX_PAIRS, len(self.pairs.site) * len(problem.demands), "client and site pairs for exact", 3000)
        self.model = model = cp_model.CpModel()
        self.variables = {  # by site: whether it is open
            site: model.new_int_var(int(problem.required[site]), int(problem.candidates[site]), "")
            for site in np.flatnonzero(inside).tolist()
        }
        self.clients = np.flatnonzero(problem.demands.any(0) & (True if block is None else inside))
        self.met = [model.new_bool_var("") for _ in problem.demands]
        self.scale = 1.0  # `build` sets it
        self.arrivals: dict[tuple[int, int], list[Arrival]] = defaultdict(list)  # by site and scenario
        self.utilisations = 0
        model.add(total(self.met) >= problem.scenarios_needed)

    @property
    def opened(self) -> list[Any]:
        return list(self.variables.values())

    def build(self, run: Run, known_cost: float = np.inf) -> bool:
        """False if the run ended first. `known_cost` is that of any feasible placement."""
        problem = self.problem
        # A site dearer than a whole placement is in no optimum. At its full cost it would coarsen the scale.
        cost = np.minimum(problem.cost * problem.candidates, np.ceil(2 * known_cost) or 1)
        self.scale = _scale(problem, cost[problem.candidates])
        if not self._add_limits(run):
            return False
        costs = [weighted(self.opened, np.floor(cost * self.scale * (1 + 2**-50)).astype(int).tolist())]
        for (site, _), arrivals in self.arrivals.items():
            if run.over:
                return False
            if problem.operating_cost[site]:
                costs.append(self._operating_cost(site, arrivals))
        self.model.add(total(self.opened) >= 1)
        self._add_total_capacity()
        self.model.minimize(total(costs))
        return True

    def build_block(self, run: Run, costs: np.ndarray) -> bool:
        """`build` for a block, with whole costs for its cells in their order."""
        self.model.minimize(weighted(self.opened, costs.tolist()))
        return self._add_limits(run)

    def _add_limits(self, run: Run) -> bool:
        starts, ends = np.searchsorted(self.pairs.client, [self.clients, self.clients + 1])
        for client, start, end in zip(self.clients, starts, ends, strict=True):
            if run.over:
                return False
            self._add_client(self.problem.demands[:, client].tolist(), range(start, end))
        for (site, scenario), arrivals in self.arrivals.items():
            if run.over:
                return False
            if site in self.variables:
                self._add_capacity(site, scenario, arrivals)
        return True

    def _add_client(self, demands: list[int], entries: range) -> None:
        model, pairs = self.model, self.pairs
        reaches = model.new_constant(1)
        for _, group in groupby(entries, lambda entry: pairs.level[entry]):
            level = [(int(pairs.site[entry]), int(pairs.capacity[entry])) for entry in group]
            tying = [self.variables[site] if site in self.variables else model.new_constant(1) for site, _ in level]
            at_most = {len(level): reaches}
            for scenario, demand in enumerate(demands):
                if demand:
                    share = self._share(demand, tying, at_most)
                    for site, capacity in level:
                        self.arrivals[site, scenario].append(Arrival(capacity, reaches, share, demand))
            passes = model.new_bool_var("")
            model.add_bool_or([~reaches, *tying, passes])
            model.add_bool_and([reaches, *(~site for site in tying)]).only_enforce_if(passes)
            reaches = passes
        for met, demand in zip(self.met, demands, strict=True):
            if demand:
                model.add_implication(reaches, ~met)

    def _share(self, demand: int, tying: list[Any], at_most: dict[int, Any]) -> Any:
        """ceil(demand / k) as a sum of steps. `at_most` keeps the level's flags by k, for all scenarios to use."""
        model, reaches = self.model, at_most[len(tying)]
        shares = [-(-demand // tied) for tied in range(1, len(tying) + 1)]
        steps = {tied: step for tied, step in enumerate(-np.diff(shares, append=0), 1) if step}
        for tied in sorted(steps.keys() - at_most.keys()):
            at_most[tied] = flag = model.new_bool_var("")
            model.add(total(tying) > tied).only_enforce_if([reaches, ~flag])
            model.add(total(tying) <= tied).only_enforce_if(flag)
        flags = [at_most[tied] for tied in steps]
        for fewer, more in pairwise(flags):
            model.add_implication(fewer, more)
        return weighted(flags, list(map(int, steps.values())))

    def _add_capacity(self, site: int, scenario: int, arrivals: list[Arrival]) -> None:
        """L ≤ ψ(S), as a staircase: a farther client that reaches the site switches on every step down to its ψ."""
        model, everyone = self.model, sum(arrival.demand for arrival in arrivals)
        by_capacity = defaultdict(list)
        for arrival in arrivals:
            by_capacity[min(arrival.capacity, everyone)].append(arrival.reaches)
        steps = sorted(by_capacity, reverse=True)
        lowered = [model.new_bool_var("") for _ in steps[1:]]
        for flag, capacity in zip(lowered, steps[1:], strict=True):
            model.add_bool_and([~reaches for reaches in by_capacity[capacity]]).only_enforce_if(~flag)
        for higher, lower in pairwise(lowered):
            model.add_implication(lower, higher)
        load = total([arrival.share for arrival in arrivals])
        limit = steps[0] + weighted(lowered, np.diff(steps).tolist())
        model.add(load <= limit).only_enforce_if([self.variables[site], self.met[scenario]])

    def _add_total_capacity(self) -> None:
        """Implied by the rest, but counting is what clause learning is worst at."""
        most = np.zeros(len(self.variables), int)
        np.maximum.at(most, self.pairs.site, self.pairs.capacity)
        for met, everyone in zip(self.met, self.problem.demands.sum(1).tolist(), strict=True):
            self.model.add(weighted(self.opened, np.minimum(most, everyone).tolist()) >= everyone).only_enforce_if(met)

    def _operating_cost(self, site: int, arrivals: list[Arrival]) -> Any:
        problem, model = self.problem, self.model
        most = sum(arrival.demand for arrival in arrivals)
        if problem.scenarios_needed == len(self.met):
            most = min(most, max(arrival.capacity for arrival in arrivals))
        self.utilisations += most
        refuse_past(MAX_UTILISATIONS, self.utilisations, "utilisations (sites × loads) for exact", 5000)
        weight = problem.operating_cost[site] * self.scale / len(self.met)
        prices = np.floor(weight * problem.utilisation(site, np.arange(most + 1))).astype(int).tolist()
        load, price = model.new_int_var(0, most, ""), model.new_int_var(0, max(prices), "")
        model.add(load == total([arrival.share for arrival in arrivals])).only_enforce_if(self.variables[site])
        model.add(load == 0).only_enforce_if(~self.variables[site])
        model.add_element(load, prices, price)
        return price


def _scale(problem: QueueProblem, cost: np.ndarray) -> float:
    """A power of ten that makes every cost whole if there is one, else the finest scale that cannot overflow."""
    finest = 2.0**46 / max((cost + problem.operating_cost[problem.candidates]).sum(), 1e-200)
    if not problem.operating_cost.any():
        for scale in 10.0 ** np.arange(10):
            if scale <= finest and np.allclose(cost * scale, np.round(cost * scale), rtol=2**-51, atol=0):
                return scale
    return finest

"""The queue model as an integer program for CP-SAT.

Per client there is a variable for "my nearest servers are at this level", one for "k of them tie there", and one for
each site that may serve it. Shares and loads follow from these, scenario by scenario.
"""

from collections import defaultdict
from itertools import groupby
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from jaxplace.errors import refuse_past
from jaxplace.models.queue import neighbours
from jaxplace.models.queue.problem import QueueProblem
from jaxplace.search.run import Run

MAX_PAIRS = 1_000_000  # of client and site, times scenarios
MAX_UTILISATIONS = 2_000_000

total = cp_model.LinearExpr.sum
weighted = cp_model.LinearExpr.weighted_sum


class Program:
    """`model` minimises `scale` times the cost, rounded down, so that its bounds hold for the real cost."""

    def __init__(self, problem: QueueProblem) -> None:
        self.problem, self.pairs = problem, neighbours.pairs(problem)
        refuse_past(MAX_PAIRS, len(self.pairs.site) * len(problem.demands), "client and site pairs for exact", 10_000)
        self.model = model = cp_model.CpModel()
        self.opened = [
            model.new_int_var(int(required), int(candidate), "")
            for required, candidate in zip(problem.required, problem.candidates, strict=True)
        ]
        self.met = [model.new_bool_var("") for _ in problem.demands]
        self.scale = _scale(problem)
        # By site and scenario: (ψ at the client's distance, whether it is served, its share, its whole demand).
        self.arrivals: dict[tuple[int, int], list[tuple[int, Any, Any, int]]] = defaultdict(list)
        model.add(total(self.met) >= problem.scenarios_needed)
        model.add(total(self.opened) >= 1)

    def build(self, run: Run) -> bool:
        """False if the run ended first."""
        problem = self.problem
        starts = np.searchsorted(self.pairs.client, np.arange(len(problem.clients) + 1))
        for client in np.flatnonzero(problem.demands.any(0)):
            if run.over:
                return False
            self._add_client(problem.demands[:, client].tolist(), range(starts[client], starts[client + 1]))
        costs = [weighted(self.opened, np.floor(problem.cost * self.scale * (1 + 2**-50)).astype(int).tolist())]
        self.utilisations = 0
        for (site, scenario), arrivals in self.arrivals.items():
            if run.over:
                return False
            self._add_capacity(site, scenario, arrivals)
            if problem.operating_cost[site]:
                costs.append(self._operating_cost(site, arrivals))
        self.model.minimize(total(costs))
        return True

    def _add_client(self, demands: list[int], entries: range) -> None:
        model, pairs = self.model, self.pairs
        strict = self.problem.scenarios_needed == len(demands)
        nearer: Any = 0  # 1 if a server is at a level before this one
        for _, group in groupby(entries, lambda entry: pairs.level[entry]):
            sites, capacities = zip(*((int(pairs.site[at]), int(pairs.capacity[at])) for at in group), strict=True)
            ranked = sorted(capacities, reverse=True)
            counts = [k for k in range(1, len(sites) + 1) if not strict or -(-max(demands) // k) <= ranked[k - 1]]
            ties = [model.new_bool_var("") for _ in counts]
            here = self._flag(ties)
            serving = ties if len(sites) == 1 and ties else [model.new_bool_var("") for _ in sites]
            model.add(total(serving) == weighted(ties, counts))
            for site, serves in zip(sites, serving, strict=True):
                model.add(serves <= here)
                model.add(serves <= self.opened[site])
                model.add(self.opened[site] <= serves + nearer)
            for scenario, demand in enumerate(demands):
                if demand and counts:
                    shares = self._shares(demand, counts, ties, here, serving)
                    for site, capacity, serves, share in zip(sites, capacities, serving, shares, strict=True):
                        self.arrivals[site, scenario].append((capacity, serves, share, demand))
            nearer = self._flag([nearer, here])
        for met, demand in zip(self.met, demands, strict=True):
            if demand:
                model.add(met <= nearer)

    def _flag(self, exclusive: list[Any]) -> Any:
        """One variable for a sum of flags of which at most one is set."""
        flag = self.model.new_bool_var("")
        self.model.add(flag == total(exclusive))
        return flag

    def _shares(self, demand: int, counts: list[int], ties: list[Any], here: Any, serving: list[Any]) -> list[Any]:
        """What each site of one level gets: ceil(demand / k) if it serves, else nothing."""
        model, parts = self.model, [-(-demand // k) for k in counts]
        most, least = parts[0], parts[-1]
        if most == least:
            return [most * serves for serves in serving]
        import os
        if len(serving) <= int(os.environ.get("DIS", 0)):
            values = sorted(set(parts))
            grid = [[model.new_bool_var("") for _ in values] for _ in serving]
            for row, serves in zip(grid, serving):
                model.add(total(row) == serves)
            for c, v in enumerate(values):
                ks = [(k, t) for k, t, p in zip(counts, ties, parts) if p == v]
                flag = self._flag([t for _, t in ks])
                model.add(total([r[c] for r in grid]) == weighted([t for _, t in ks], [k for k, _ in ks]))
                for r in grid:
                    model.add(r[c] <= flag)
            return [weighted(r, values) for r in grid]
        each = model.new_int_var(0, most, "")
        model.add(each == weighted(ties, parts))
        shares = [model.new_int_var(0, most, "") for _ in serving]
        # Implied by the rest, but it is what makes the linear relaxation carry the whole demand.
        model.add(total(shares) == weighted(ties, [k * part for k, part in zip(counts, parts, strict=True)]))
        for share, serves in zip(shares, serving, strict=True):
            model.add(share <= most * serves)
            model.add(share <= each - least * (here - serves))
        return shares

    def _add_capacity(self, site: int, scenario: int, arrivals: list[tuple[int, Any, Any, int]]) -> None:
        """L ≤ ψ(S), as a staircase: serving a farther client switches on every step down to its ψ."""
        model, everyone = self.model, sum(arrival[3] for arrival in arrivals)
        by_capacity = defaultdict(list)
        for capacity, serves, _, _ in arrivals:
            by_capacity[min(capacity, everyone)].append(serves)
        steps = sorted(by_capacity, reverse=True)
        reaches = [self.opened[site], *(model.new_bool_var("") for _ in steps[1:])]
        for before, reach, capacity in zip(reaches, reaches[1:], steps[1:], strict=False):
            model.add(reach <= before)
            for serves in by_capacity[capacity]:
                model.add(serves <= reach)
        load = total([arrival[2] for arrival in arrivals])
        limit = model.add(load <= weighted(reaches, np.diff(steps, prepend=0).tolist()))
        if self.problem.scenarios_needed < len(self.met):
            limit.only_enforce_if(self.met[scenario])

    def _operating_cost(self, site: int, arrivals: list[tuple[int, Any, Any, int]]) -> Any:
        problem, model = self.problem, self.model
        most = sum(arrival[3] for arrival in arrivals)
        if problem.scenarios_needed == len(self.met):
            most = min(most, max(arrival[0] for arrival in arrivals))
        self.utilisations += most
        refuse_past(MAX_UTILISATIONS, self.utilisations, "utilisations (sites × loads) for exact", 5000)
        weight = problem.operating_cost[site] * self.scale / len(self.met)
        prices = np.floor(weight * problem.utilisation(site, np.arange(most + 1))).astype(int).tolist()
        load, price = model.new_int_var(0, most, ""), model.new_int_var(0, max(prices), "")
        model.add(load == total([arrival[2] for arrival in arrivals]))
        model.add_element(load, prices, price)
        return price


def _scale(problem: QueueProblem) -> float:
    """A power of ten that makes every cost whole if there is one, else the finest scale that cannot overflow."""
    cost = problem.cost[problem.candidates]
    finest = 2.0**46 / max((cost + problem.operating_cost[problem.candidates]).sum(), 1e-200)
    if not problem.operating_cost.any():
        for scale in 10.0 ** np.arange(10):
            if scale <= finest and np.allclose(cost * scale, np.round(cost * scale), rtol=2**-51, atol=0):
                return scale
    return finest

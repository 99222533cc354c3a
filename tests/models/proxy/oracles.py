"""A planner's objectives and rules by brute force, straight from their definitions."""

import itertools

import numpy as np
from scipy.optimize import linprog

from tests.models.proxy.cases import every_placement


def judged(problem, placement, count_matters=True):
    """The objective and the total distance, or None if a rule is broken."""
    settings, opened = problem.settings, [site for site in np.flatnonzero(placement) if site != problem.origin]
    if not set(np.flatnonzero(problem.required)) <= set(opened) <= set(np.flatnonzero(problem.candidates)):
        return None
    new = sum(not problem.existing[site] for site in opened)
    if (count_matters and problem.count not in (None, len(opened))) or new > (
        99 if settings.max_new is None else settings.max_new
    ):
        return None
    serving = opened + [problem.origin] * (problem.origin is not None)
    states = [serving] + [[site for site in serving if site != down] for down in opened * settings.survive]
    state = Split if problem.capacity is not None and settings.split else Whole
    states = [state(problem, sites) if sites else None for sites in states]
    if None in states or (figure := max(each.least() for each in states)) == np.inf:
        return None
    fees = problem.cost[opened].sum()
    objective = {"total": figure + fees, "cost": fees if problem.cost[problem.candidates].any() else len(opened)}
    return objective.get(settings.minimise, figure), states[0].travel(figure)


def optimum(problem):
    scores = [each for placement in every_placement(problem) if (each := judged(problem, placement))]
    return min(scores, key=lambda each: (round(each[0], 7), each[1]), default=None)


class Whole:
    """Every assignment of whole clients; without capacities, only the nearest."""

    def __init__(self, problem, sites):
        settings, demand = problem.settings, problem.demand[problem.demand > 0]
        table = problem.distances[problem.demand > 0][:, sites]
        if problem.capacity is None:
            distances = table.min(axis=1)[None]
        else:
            choices = np.array(list(itertools.product(range(len(sites)), repeat=len(demand))))
            loads = (choices[:, None] == np.arange(len(sites))[:, None]) @ demand
            distances = table[np.arange(len(demand)), choices[(loads <= problem.capacity[sites]).all(axis=1)]]
        distances = distances[np.isfinite(distances).all(axis=1)]
        if settings.promise:
            distances = distances[(distances <= settings.within) @ demand >= settings.coverage * demand.sum()]
        self.travels = distances @ demand
        if settings.percentile:
            holds = (distances[:, None] <= distances[:, :, None]) @ demand >= settings.percentile * demand.sum()
            self.figures = np.where(holds, distances, np.inf).min(axis=1)
        elif settings.minimise == "uncovered":
            self.figures = (distances > settings.within) @ demand
        else:
            self.figures = self.travels * (settings.minimise == "total")

    def least(self):
        return self.figures.min(initial=np.inf)

    def travel(self, figure):
        return self.travels[self.figures <= figure].min()


class Split:
    """The transport problem, once for each radius."""

    def __init__(self, problem, sites):
        self.settings, self.demand = problem.settings, problem.demand[problem.demand > 0]
        self.table, self.capacity = problem.distances[problem.demand > 0][:, sites], problem.capacity[sites]

    def solved(self, prices, limits=()):
        settings, (clients, sites) = self.settings, self.table.shape
        if self.capacity.sum() < self.demand.sum():
            return np.inf
        limits = [*limits, *[(settings.within, (1 - settings.coverage) * self.demand.sum())] * bool(settings.promise)]
        rows = [*np.tile(np.eye(sites), clients), *((self.table > radius).ravel() for radius, _ in limits)]
        found = linprog(
            np.nan_to_num(prices, posinf=0).ravel(),
            rows,
            [*self.capacity, *(most for _, most in limits)],
            np.repeat(np.eye(clients), sites, axis=1),
            self.demand,
            [(0, 0 if each == np.inf else None) for each in self.table.ravel()],
        )
        return found.fun if found.success else np.inf

    def least(self):
        if self.settings.minimise == "uncovered":
            return self.solved(1.0 * (self.table > self.settings.within))
        if (travel := self.solved(self.table)) == np.inf or self.settings.minimise == "total":
            return travel
        if self.settings.minimise == "cost":
            return 0
        return next(radius for radius in np.unique(self.table) if self.travel(radius) < np.inf)

    def travel(self, figure):
        if self.settings.percentile:
            return self.solved(self.table, [(figure, (1 - self.settings.percentile) * self.demand.sum())])
        return self.solved(self.table, [(self.settings.within, figure)] * (self.settings.minimise == "uncovered"))

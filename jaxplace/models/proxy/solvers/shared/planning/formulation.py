"""A task, or a relaxation of one, as a mixed-integer program."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from jaxplace.models.proxy.check.sharing import STRICT
from jaxplace.models.proxy.kernel.task import Measure, Task
from jaxplace.models.proxy.solvers.shared.program import OBJECTIVE_SIZE
from jaxplace.models.proxy.solvers.shared.rings import rings_of
from jaxplace.search import highs
from jaxplace.search.run import Run

ALL_UP = -1
ROW_SIZE = 2.0**10  # limits are scaled to about this
BEYOND = -1  # the site of a flow that goes past its client's horizon


class Sum(NamedTuple):
    columns: np.ndarray
    weights: np.ndarray
    constant: float = 0.0


class Flows(NamedTuple):
    client: np.ndarray  # int [flow]
    site: np.ndarray  # int [flow]
    share: np.ndarray  # float [flow], of the client's demand


class Solution(NamedTuple):
    chosen: np.ndarray | None
    value: float
    bound: float
    finished: bool
    flows: dict[int, Flows]  # with capacities, by the site that is down


class Builder:
    """Collects variables and rows."""

    def __init__(self) -> None:
        self.width = self.height = 0
        self.columns: list[np.ndarray] = []  # lower limits, upper limits and wholeness
        self.entries: list[np.ndarray] = []  # rows, columns and values
        self.limits: list[np.ndarray] = []

    def variables(self, size: int, lower: Any = 0, upper: Any = 1, whole: bool = False) -> np.ndarray:
        self.columns.append(np.array([np.broadcast_to(each, size) for each in (lower, upper, whole)], float))
        self.width += size
        return np.arange(self.width - size, self.width)

    def rows(self, height: int, lower: Any, upper: Any, *parts: tuple[Any, Any, Any]) -> None:
        """Each part is rows, counted from the first of these, with columns and values."""
        for rows, columns, values in parts:
            self.entries.append(
                np.array(np.broadcast_arrays(rows + self.height, columns, values), float).reshape(3, -1)
            )
        self.limits.append(np.array([np.broadcast_to(each, height) for each in (lower, upper)], float))
        self.height += height

    def row(self, lower: float, upper: float, columns: np.ndarray, values: Any = 1) -> None:
        self.rows(1, lower, upper, (0, columns, values))

    @property
    def size(self) -> int:
        return self.width + sum(each.shape[1] for each in self.entries)

    def program(self, objective: Sum, scale: float = 1.0) -> highs.Program:
        from scipy.sparse import coo_array

        rows, columns, values = np.concatenate(self.entries, axis=1)
        used = values != 0
        matrix = coo_array(
            (values[used], (rows[used].astype(int), columns[used].astype(int))), (self.height, self.width)
        )
        cost = np.bincount(objective.columns, objective.weights * scale, self.width).astype(float)
        return highs.Program(cost, matrix, *np.concatenate(self.limits, axis=1), *np.concatenate(self.columns, axis=1))

    def placements(self, task: Task, sites: np.ndarray, opened: Any, exactly: bool = True) -> np.ndarray:
        """A variable for each of `sites`, with the rules on their number."""
        columns = self.variables(len(sites), opened, whole=True)
        fewest, most = (0, len(sites)) if task.count is None else (task.count * exactly, task.count)
        self.row(fewest, most, columns)
        if task.max_new is not None:
            self.row(0, task.max_new, columns, task.new[sites])
        return columns

    def covering(self, task: Task, sites: np.ndarray, reaches: np.ndarray) -> None:
        """Each client of bool [client, site] has enough open sites within reach."""
        reaches = reaches[np.unique(np.packbits(reaches, axis=1), axis=0, return_index=True)[1]]
        client, site = np.nonzero(reaches)
        self.rows(len(reaches), task.need, np.inf, (client, site, task.strength[sites[site]]))


class Formulation(Builder):
    """Only `sites` may open, and only those in `failing` fail. No client's distance counts past its `horizon`.

    The last two can only understate a measure, so a bound holds for every placement of the sites.
    """

    def __init__(
        self, task: Task, sites: np.ndarray, failing: Iterable[int], horizon: Any, typical: float, fixed: bool = False
    ) -> None:
        super().__init__()
        self.task, self.sites, self.typical = task, sites, typical or 1.0
        self.distances = task.distances[:, sites]
        self.reaches = self.distances <= task.reach
        radii = [measure.radius for measure in task.measures if measure.radius < np.inf]
        self.horizon = np.maximum(horizon, np.nextafter(max(radii, default=0.0), np.inf)) * np.ones(len(task.demand))
        self.opened = self.placements(task, sites, task.required[sites] | fixed)
        self.covering(task, sites, self.reaches)
        self.flows: dict[int, tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]] = {}
        self.strain = self.variables(int(task.aim.strain), upper=np.inf)
        states = [
            ALL_UP,
            *(site for site in sorted(failing) if task.survive and site in sites and not task.steady[site]),
        ]
        if task.capacity is not None:
            for down in states:
                self._route(down)
        for measure, most in task.limits:
            for total in self._sums(measure, states):
                scale = ROW_SIZE / (most if most > 0 else total.weights.max(initial=0) or 1.0)
                self.row(-np.inf, (most - total.constant) * scale, total.columns, total.weights * scale)
        self.objective = self._worst(self._sums(task.aim, states))

    def _worst(self, sums: list[Sum]) -> Sum:
        if len(sums) == 1:
            return sums[0]
        worst, scale = self.variables(1, upper=np.inf), ROW_SIZE / self.typical
        for total in sums:
            self.row(total.constant * scale, np.inf, np.r_[worst, total.columns], np.r_[1, -total.weights * scale])
        return Sum(worst, np.array([1 / scale]))

    def _sums(self, measure: Measure, states: list[int]) -> list[Sum]:
        if measure.strain:
            return [Sum(self.strain, np.ones(1))]
        fees = self.task.fees[self.sites] * measure.fees
        if not measure.by_client:
            return [Sum(self.opened, fees)]
        totals = [self._by_client(measure, down) for down in (states[:1] if measure.all_up else states)]
        return [Sum(np.r_[self.opened, each.columns], np.r_[fees, each.weights], each.constant) for each in totals]

    def _by_client(self, measure: Measure, down: int) -> Sum:
        demand = self.task.demand
        if self.task.capacity is not None:
            columns, client, _, distance = self.flows[down]
            return Sum(columns, demand[client] * measure.of(distance))
        longest = np.minimum(self.horizon, self.distances.max(axis=1, initial=0, where=self.reaches))
        up = np.flatnonzero(self.sites != down)
        rings = rings_of((measure.of(self.distances) * demand[:, None]).T, up, measure.of(longest) * demand)
        columns = self.variables(len(rings.steps))
        self.rows(len(columns), rings.parents < 0, np.inf, rings.entries(up, self.width - len(columns)))
        return Sum(columns, rings.steps, rings.least)

    def _route(self, down: int) -> None:
        task, sites = self.task, self.sites
        assert task.capacity is not None
        capacity = task.capacity[sites] * (sites != down)
        usable = self.reaches & (capacity > 0)
        near = self.distances < self.horizon[:, None]
        client, site = np.nonzero(usable & near)
        far = np.flatnonzero((usable & ~near).any(axis=1))
        columns, pairs = self.variables(len(client), whole=task.whole), np.arange(len(client))
        spare = self.variables(len(far))
        self.rows(len(task.demand), 1, 1, (client, columns, 1), (far, spare, 1))
        self.rows(len(pairs), -np.inf, 0, (pairs, columns, 1), (pairs, site, -1))
        each, load = np.arange(len(sites)), task.demand[client] / capacity[site]
        self.rows(len(sites), -np.inf, 0, (site, columns, load), (each, self.strain if task.aim.strain else each, -1))
        if not task.aim.strain:
            self.row(1 - 1e-12, np.inf, self.opened, capacity / task.demand.sum())
        distance = np.r_[self.distances[client, site], self.horizon[far]]
        self.flows[down] = (
            np.r_[columns, spare],
            np.r_[client, far],
            np.r_[sites[site], np.full(len(far), BEYOND)],
            distance,
        )

    def bar(self, chosen: np.ndarray) -> None:
        """Rules out one placement."""
        self.row(-np.inf, len(chosen) - 1, self.opened, np.where(np.isin(self.sites, chosen), 1, -1))

    def solve(self, run: Run, cutoff: float = np.inf, **options: Any) -> Solution:
        """The bound is one on the placements under `cutoff`."""
        scale, constant = OBJECTIVE_SIZE / 2.0 ** np.ceil(np.log2(self.typical)), self.objective.constant
        options |= STRICT if self.task.capacity is not None else {}
        if cutoff < np.inf:
            options["objective_bound"] = float((cutoff - constant) * scale)
        outcome = highs.minimise(self.program(self.objective, scale), run, **options)
        bound = outcome.bound / scale + constant
        if outcome.values is None:
            return Solution(None, np.inf, np.inf if outcome.proven else bound, outcome.proven, {})
        flows = {}
        for down, (columns, client, site, _) in self.flows.items():
            used = outcome.values[columns] > (0.5 if self.task.whole else 1e-10)
            flows[down] = Flows(client[used], site[used], outcome.values[columns[used]])
        chosen, value = self.sites[outcome.values[self.opened] > 0.5], outcome.objective / scale + constant
        return Solution(chosen, value, np.inf if outcome.proven and value >= cutoff else bound, outcome.proven, flows)

"""The one form that solvers see under a planner's objectives and rules: an aim, and limits of the same kind."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from jaxplace.models.proxy.check.routing import allowance
from jaxplace.models.proxy.kernel.instance import Instance, blocks, fold, in_threads
from jaxplace.models.proxy.problem import ProxyProblem
from jaxplace.models.spread import percentile

ANYWHERE = float(np.finfo(float).max)  # a reach that only rules out infinite distances


class Measure(NamedTuple):
    """A sum over clients, and perhaps over sites. Where sites may fail, it is that of the worst state."""

    travel: bool = False  # demand × distance
    radius: float = np.inf  # the demand beyond this
    fees: bool = False
    all_up: bool = False  # the state with all sites up, even where they may fail
    strain: bool = False  # the largest load as a multiple of its site's capacity, which then binds no more

    @property
    def by_client(self) -> bool:
        return self.travel or self.radius < np.inf

    def of(self, distance: Any) -> Any:
        """What a unit of demand adds at that distance."""
        return distance if self.travel else 1.0 * (distance > self.radius)


NOTHING, FEES, TIE_BREAK = Measure(), Measure(fees=True), Measure(travel=True, all_up=True)


class Nearest(NamedTuple):
    first: np.ndarray  # float [client]
    second: np.ndarray  # float [client], with its own site down; the same if that cannot fail
    slot: np.ndarray  # int [client], its own site's place in the placement


@dataclass(frozen=True, eq=False)
class Task:
    """Minimise `aim` within `limits`, with every client served within `reach` in every state.

    The sites are the free candidates and then the required ones. The origin is one of those, and is counted.
    """

    distances: np.ndarray  # float [client, site]
    demand: np.ndarray  # float [client], positive
    sites: np.ndarray  # int [site], positions among the problem's sites
    fees: np.ndarray  # float [site]
    required: np.ndarray  # bool [site]
    steady: np.ndarray  # bool [site]: the origin, which never fails
    new: np.ndarray  # bool [site]
    count: int | None
    max_new: int | None = None
    capacity: np.ndarray | None = None  # float [site], finite
    whole: bool = False  # whether no client may be split
    survive: bool = False
    aim: Measure = NOTHING
    limits: tuple[tuple[Measure, float], ...] = ()
    reach: float = ANYWHERE
    kept: dict[Any, Any] = field(default_factory=dict)  # tables that rest on the distances alone

    @classmethod
    def of(cls, problem: ProxyProblem) -> "Task":
        """With the problem's rules, but for `within`, and without an aim."""
        settings, clients = problem.settings, np.flatnonzero(problem.demand > 0)
        given = problem.required | ~problem.counted
        sites = np.r_[np.flatnonzero(problem.candidates & ~given), np.flatnonzero(given)]
        distances, demand = np.empty((len(clients), len(sites))), problem.demand[clients]

        def fill(part: slice) -> None:
            distances[part] = problem.some_distances(clients[part], sites)

        in_threads(fill, blocks(len(clients), len(sites)))
        steady, new = ~problem.counted[sites], problem.new[sites]
        return cls(
            distances,
            demand,
            sites,
            fees=np.where(steady, 0.0, (problem.fees if settings.minimise == "cost" else problem.cost)[sites]),
            required=given[sites],
            steady=steady,
            new=new,
            count=None if problem.count is None else problem.count + int(steady.sum()),
            max_new=settings.max_new if settings.max_new is not None and settings.max_new < new.sum() else None,
            capacity=None if problem.capacity is None else problem.capacity[sites].clip(max=4 * demand.sum() + 1),
            whole=not settings.split,
            survive=bool(settings.survive),
        )

    @property
    def need(self) -> int:
        """How many open sites each client must have within reach."""
        return 1 + self.survive

    @property
    def strength(self) -> np.ndarray:
        """Int [site], how many of those each counts for."""
        return np.where(self.steady, self.need, 1)

    @property
    def longest(self) -> float:
        """No client that is served is farther from its site."""
        if "longest" not in self.kept:
            self.kept["longest"] = max(self.around(ANYWHERE)[0], 0.0)
        return min(self.kept["longest"], self.reach)

    @property
    def plain(self) -> bool:
        """Whether `instance` leaves nothing out."""
        return self.capacity is None and not (self.limits or self.survive) and self.max_new is None

    @property
    def measures(self) -> list[Measure]:
        return [self.aim, *(measure for measure, _ in self.limits)]

    @property
    def even_fees(self) -> bool:
        free = self.fees[~self.required]
        return bool((free == free[:1]).all())

    @property
    def most_sites(self) -> int:
        return len(self.sites) if self.max_new is None else int((~self.new).sum()) + self.max_new

    @property
    def relaxed(self) -> "Task":
        """Without capacities, which bounds the task itself."""
        return replace(self, capacity=None)

    def limited(self, measure: Measure, most: float) -> "Task":
        if most == 0 and measure == Measure(radius=measure.radius):
            return replace(self, reach=min(self.reach, measure.radius))
        return replace(self, limits=(*self.limits, (measure, most)))

    def promising(self, radius: float, share: float) -> "Task":
        return self.limited(Measure(radius=radius), allowance(self.demand, share))

    def admits(self, chosen: np.ndarray) -> bool:
        """Whether distinct sites keep the rules on their number."""
        counted = self.count in (None, len(chosen)) and self.required[chosen].sum() == self.required.sum()
        return bool(counted and (self.max_new is None or self.new[chosen].sum() <= self.max_new))

    def nearest(self, chosen: np.ndarray) -> Nearest:
        options, clients = (
            np.c_[self.distances[:, chosen], np.full(len(self.demand), np.inf)],
            np.arange(len(self.demand)),
        )
        slot = options.argmin(axis=1)
        first = options[clients, slot]
        options[clients, slot] = np.where(np.r_[self.steady[chosen], False][slot], first, np.inf)
        return Nearest(first, options.min(axis=1), slot)

    def farthest(self, near: Nearest) -> np.ndarray:
        """Float [client], its distance in the state that is worst for it."""
        return near.second if self.survive else near.first

    def amount(self, measure: Measure, chosen: np.ndarray, near: Nearest) -> float:
        """Without capacities, for a placement that serves everyone."""
        first = measure.of(near.first)
        amount = float(self.demand @ first + measure.fees * self.fees[chosen].sum())
        if self.survive and not measure.all_up:
            amount += float(np.bincount(near.slot, self.demand * (measure.of(near.second) - first), 1).max())
        return amount

    def value(self, chosen: np.ndarray) -> float:
        """The aim without capacities; infinite if a rule is broken."""
        near = self.nearest(chosen)
        if not self.admits(chosen) or (self.farthest(near) > self.reach).any():
            return np.inf
        if any(self.amount(measure, chosen, near) > most for measure, most in self.limits):
            return np.inf
        return self.amount(self.aim, chosen, near)

    def radius(self, chosen: np.ndarray, share: float) -> float:
        """Without capacities, the least distance within which that share of the demand lies in every state."""
        near = self.nearest(chosen)
        if share == 1:
            return float(self.farthest(near).max(initial=0))
        slots = np.unique(near.slot) if self.survive else [-1]
        states = (np.where(near.slot == slot, near.second, near.first) for slot in slots)
        return max((percentile(distance, self.demand, share) for distance in states), default=0.0)

    def around(self, radius: float) -> tuple[float, float]:
        """The largest distance up to `radius`, and the least beyond it."""

        def look(part: slice) -> tuple[float, float]:
            rows = self.distances[part]
            inside = rows <= radius
            return np.where(inside, rows, -np.inf).max(initial=-np.inf), np.where(inside, np.inf, rows).min(
                initial=np.inf
            )

        below, above = zip(*in_threads(look, blocks(*self.distances.shape)), strict=True)
        return float(max(below)), float(min(above))

    def instance(self) -> Instance:
        """The aim and the reach as a change of costs. Limits, capacities, failures and moves are left out."""
        free, fees = int((~self.required).sum()), self.fees * self.aim.fees

        def rows(part: slice) -> np.ndarray:
            distances = self.distances[part]
            return np.where(distances <= self.reach, self.aim.of(distances) * self.demand[part, None], np.inf)

        count = None if self.count is None else self.count - int(self.required.sum())
        return fold(rows, len(self.demand), np.arange(free), fees[:free], fees[free:], count)

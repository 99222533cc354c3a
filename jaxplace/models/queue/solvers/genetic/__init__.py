"""The genetic algorithm on bit strings, one bit for each site.

Each place in the population has its own penalty for overload, and a child competes only with its mother. Lenient places
explore across infeasible placements, strict ones stay feasible, and crossover carries good regions between them.
"""

import weakref
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from pydantic import Field

from jaxplace.compute.platforms import platform
from jaxplace.models.queue.kernel import scoring
from jaxplace.models.queue.problem import QueueProblem
from jaxplace.models.queue.solvers import greedy
from jaxplace.models.queue.solvers.genetic import geography, tilings
from jaxplace.models.queue.solvers.genetic.design import Data, operators_for
from jaxplace.models.queue.solvers.shared import answers
from jaxplace.models.result import Answer
from jaxplace.search import plan as engine
from jaxplace.search.evolve import evolve
from jaxplace.search.plan import Outcome, Plan
from jaxplace.search.run import Run

LARGEST_RANDOM_START = 1000  # sites; with more, a random population takes too long to catch up with `greedy`
REGIONS_FROM = 1000  # sites
REGION_SITES = 2000  # stands in for the size of the problem, in the default pressure
LENIENT, STRICT = 3.0, 15.0  # the penalty for one server's worth of overload, in servers, with no selection pressure
SITE_OVERLOAD = 0.1  # what any overload at a site adds to it, in servers' worth


class Settings(engine.Settings):
    crossover_rate: float = Field(0.8, ge=0, le=1)
    crossover: Literal["regional", "one_point", "uniform"] = "regional"
    move_rate: float = Field(0.9, ge=0, le=1)
    selection_pressure: float | None = Field(None, ge=0, le=1)
    start: Literal["auto", "random", "greedy"] = "auto"
    regions: bool | None = None  # None: on large problems, unless the crossover is a textbook's


# A sweep plans many searches of one problem.
_prepared: "weakref.WeakKeyDictionary[QueueProblem, dict[Any, Any]]" = weakref.WeakKeyDictionary()


def solve(problem: QueueProblem, settings: Settings, run: Run) -> Answer:
    search = plan(problem, settings, run)
    if isinstance(search, Answer):
        return search
    outcome = evolve(search, run)
    if outcome.population is None:
        outcome = outcome._replace(population=search.data.start[:, None])
    return finish(problem, settings, outcome)


def plan(problem: QueueProblem, settings: Settings, run: Run) -> Plan | Answer:
    length, size = len(problem.sites), settings.population
    engine.check_size(length, size)
    if obstacle := _once(problem, answers.obstacle):
        return obstacle
    by_region = settings.regions
    if by_region is None:
        by_region = length > REGIONS_FROM and settings.crossover == "regional"
    tiled = _once(problem, _tilings) if by_region else None
    start, redraw = greedy.starting_placement(problem, run, problem.candidates), np.ones(size)
    large = length > LARGEST_RANDOM_START and not tiled
    from_greedy = settings.start == "greedy" or (settings.start == "auto" and large)
    if from_greedy and run.warm_start is None:
        start = _greedy_start(problem, run)
    if run.over:
        return answers.answer(problem, start, False, "the time limit passed before the first generation")
    if from_greedy or run.warm_start is not None:
        redraw = np.geomspace(min(1, (250 / length) ** 2), 0.1 / length, size)
    redraw[-1] = 0
    # A search of the default length is over in about the time that it takes to compile. Padding would slow others.
    padded = settings.generations is None and run.time_limit is None and not tiled
    frame, tables = _once(problem, _framed, padded, platform().accelerator)
    land, grid = tiled or (_once(problem, _geography, padded), frame.grid)
    bred = land.core.shape[2] if tiled else length
    budget = int(np.clip(4e7 / length, 1000, 4000) if tiled else np.clip(min(125 * length, 3e7 / length), 1000, 30_000))
    pressure = settings.selection_pressure
    if pressure is None:  # a short search must converge quickly, and a long one must not
        pressure = min(1, 2 * (REGION_SITES if tiled else length) / (settings.generations or budget))
    if settings.mutation_rate is None:
        settings = settings.model_copy(update={"mutation_rate": 1 / max(bred, 2)})
    scales = _once(problem, _scales, size)

    def by_place(values: np.ndarray) -> np.ndarray:
        return np.pad(values, (0, engine.places_for(size) - size), "edge").astype(np.float32)

    data = Data(
        tables=tables,
        land=land,
        start=frame.pad(start.astype(np.uint8)),
        redraw=by_place(redraw),
        density=by_place(scales["density"]),
        appeal=frame.pad(scales["appeal"].astype(np.float32)),
        # Under pressure, lenient places would flood the others with infeasible mothers.
        penalty=by_place((1 + 2 * pressure) * scales["penalty"]),
        site_overload=np.float32(scales["site_overload"]),
        move_rate=np.float32(settings.move_rate),
        pressure=np.float32(pressure),
        grid=grid,
        crossover=settings.crossover,
    )
    return Plan(operators_for, data, settings, frame.size, budget, threads=length * size > 2**19, pads=True)


def finish(problem: QueueProblem, settings: Settings, outcome: Outcome) -> Answer:
    assert outcome.population is not None
    genes = outcome.population[:, -1] if outcome.genes is None else outcome.genes  # the last place is the strictest
    placement = scoring.frame(problem, len(genes) > len(problem.sites)).unpad(genes) > 0
    return answers.answer(problem, placement, outcome.genes is not None, outcome.reason)


def _once(problem: QueueProblem, make: Callable[..., Any], *arguments: Any) -> Any:
    known = _prepared.setdefault(problem, {})
    if (make, arguments) not in known:
        known[make, arguments] = make(problem, *arguments)
    return known[make, arguments]


def _greedy_start(problem: QueueProblem, run: Run) -> np.ndarray:
    """Every seed starts from one greedy placement, so that the runs of a sweep share it."""
    known = _prepared.setdefault(problem, {})
    start = known["greedy"] if "greedy" in known else greedy.place(problem, None, replace(run.phase(), seed=0))[0]
    if not run.over:
        known["greedy"] = start
    return start


def _framed(problem: QueueProblem, padded: bool, accelerator: bool) -> tuple[scoring.Frame, scoring.Tables]:
    """The tables differ by platform, which they ask for themselves."""
    return scoring.frame(problem, padded), scoring.host_tables(problem, padded=padded)


def _geography(problem: QueueProblem, padded: bool) -> geography.Geography:
    return geography.geography(problem, scoring.frame(problem, padded))


def _tilings(problem: QueueProblem) -> tuple[tilings.Tilings, tuple[int, int] | None] | None:
    """The regions and the shape of a grid's cores, or None where the fitness does not split or regions would be few."""
    if problem.scenarios_needed < len(problem.demands):  # which ones count is decided over the whole placement
        return None
    free, servers = problem.candidates & ~problem.required, _servers(problem)
    if not problem.network.grid:
        found = tilings.network_tilings(problem, free, servers)
        return (found, None) if found else None
    # Moves in a core take every cell for a candidate.
    return tilings.grid_tilings(problem.network.grid, free, np.sqrt(len(free) / servers)) if free.mean() > 0.2 else None


def _servers(problem: QueueProblem) -> float:
    """A rough count of those that the demand needs."""
    sites = np.flatnonzero(problem.candidates)
    capacity = problem.capacity(sites, np.full(len(sites), problem.nearest)).mean()
    return np.clip(1.25 * max(problem.demands.sum(1).mean(), 1) / max(capacity, 1), 1, len(sites))


def _scales(problem: QueueProblem, size: int) -> dict[str, Any]:
    """Start densities and penalties."""
    sites, cost = np.flatnonzero(problem.candidates), problem.cost + problem.operating_cost
    demand, servers = max(problem.demands.sum(1).mean(), 1), _servers(problem)
    ordered = np.sort(cost[sites])
    dearer = 1 - (np.searchsorted(ordered, cost, "left") + np.searchsorted(ordered, cost, "right")) / (2 * len(sites))
    appeal = 0.2 + 1.6 * dearer
    paid = ordered[ordered > 0]
    server = np.quantile(paid, 0.3) if len(paid) else 1.0
    # The last eighth of the places rise to a penalty that no saving can outweigh.
    strictest, unbeatable = max(1, size // 8), max(STRICT, 2 * ordered.sum() / server / SITE_OVERLOAD)
    strictness = np.r_[
        np.geomspace(LENIENT, STRICT, size - strictest), np.geomspace(unbeatable, STRICT, strictest)[::-1]
    ]
    return {
        "density": (servers / len(sites)) ** (1 - np.linspace(0, 1, size) ** 4),
        "appeal": appeal,
        "penalty": strictness * server * servers / demand,
        "site_overload": round(SITE_OVERLOAD * demand / servers),
    }

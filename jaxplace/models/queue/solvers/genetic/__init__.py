"""The genetic algorithm on bit strings, one bit for each site.

Each place in the population has its own penalty for overload, and a child competes only with its mother. Lenient places
explore across infeasible placements, strict ones stay feasible, and crossover carries good regions between them.
"""

import weakref
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from pydantic import Field

from jaxplace.compute.fusion import stored
from jaxplace.compute.randomness import chance, derive
from jaxplace.models.queue.kernel import scoring
from jaxplace.models.queue.problem import QueueProblem
from jaxplace.models.queue.solvers import greedy
from jaxplace.models.queue.solvers.genetic import breeding
from jaxplace.models.queue.solvers.shared import answers
from jaxplace.models.result import Answer
from jaxplace.search import operators
from jaxplace.search import plan as engine
from jaxplace.search.evolve import evolve
from jaxplace.search.generation import Operators, Scored
from jaxplace.search.plan import Outcome, Plan
from jaxplace.search.run import Run

LARGEST_RANDOM_START = 1000  # sites; with more, a random population takes too long to catch up with `greedy`
LENIENT, STRICT = 3.0, 15.0  # the penalty for one server's worth of overload, in servers, with no selection pressure
SITE_OVERLOAD = 0.1  # what any overload at a site adds to it, in servers' worth


class Settings(engine.Settings):
    crossover_rate: float = Field(0.8, ge=0, le=1)
    crossover: Literal["regional", "one_point", "uniform"] = "regional"
    move_rate: float = Field(0.9, ge=0, le=1)
    selection_pressure: float | None = Field(None, ge=0, le=1)
    start: Literal["auto", "random", "greedy"] = "auto"


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Data:
    tables: scoring.Tables
    land: breeding.Geography
    start: Any  # uint8 [site]
    redraw: Any  # float32 [individual]: the share of the start's genes that are drawn afresh
    density: Any  # float32 [individual]: the share of those that are open
    appeal: Any  # float32 [site], mean 1: scales that share, in favour of cheap sites
    penalty: Any  # float32 [individual], for each client of overload
    site_overload: Any  # float32, in clients
    move_rate: Any  # float32
    pressure: Any  # float32
    grid: tuple[int, int] | None = field(metadata={"static": True})
    crossover: str = field(metadata={"static": True})


# A sweep plans many searches of one problem.
_prepared: "weakref.WeakKeyDictionary[QueueProblem, dict[str, Any]]" = weakref.WeakKeyDictionary()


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
    if problem not in _prepared:
        _prepared[problem] = {"obstacle": answers.obstacle(problem)}
    known = _prepared[problem]
    if known["obstacle"]:
        return known["obstacle"]
    start, redraw = greedy.starting_placement(problem, run, problem.candidates), np.ones(size)
    from_greedy = settings.start == "greedy" or (settings.start == "auto" and length > LARGEST_RANDOM_START)
    if from_greedy and run.warm_start is None:
        # Every seed starts from one greedy placement, so that the runs of a sweep share it.
        start = known["greedy"] if "greedy" in known else greedy.place(problem, None, replace(run.phase(), seed=0))[0]
        if not run.over:
            known["greedy"] = start
    if run.over:
        return answers.answer(problem, start, False, "the time limit passed before the first generation")
    if from_greedy or run.warm_start is not None:
        redraw = np.geomspace(min(1, (250 / length) ** 2), 0.1 / length, size)
    redraw[-1] = 0
    if "tables" not in known:
        known |= {"tables": scoring.host_tables(problem), "land": breeding.geography(problem)}
    budget, pressure = int(np.clip(min(125 * length, 3e7 / length), 1000, 30_000)), settings.selection_pressure
    if pressure is None:  # a short search must converge quickly, and a long one must not
        pressure = min(1, 2 * length / (settings.generations or budget))
    data = Data(
        tables=known["tables"],
        land=known["land"],
        start=start.astype(np.uint8),
        redraw=redraw.astype(np.float32),
        **{name: np.asarray(value, np.float32) for name, value in _scales(problem, size, pressure).items()},
        move_rate=np.float32(settings.move_rate),
        pressure=np.float32(pressure),
        grid=problem.network.grid,
        crossover=settings.crossover,
    )
    return Plan(_operators, data, settings, length, budget, threads=length * size > 2**19)


def finish(problem: QueueProblem, settings: Settings, outcome: Outcome) -> Answer:
    if outcome.genes is not None:
        return answers.answer(problem, outcome.genes > 0, True, outcome.reason)
    assert outcome.population is not None
    return answers.answer(problem, outcome.population[:, -1] > 0, False, outcome.reason)  # the strictest place


def _scales(problem: QueueProblem, size: int, pressure: float) -> dict[str, Any]:
    """Start densities and penalties, from a rough count of the servers that the demand needs."""
    sites, cost = np.flatnonzero(problem.candidates), problem.cost + problem.operating_cost
    demand = max(problem.demands.sum(1).mean(), 1)
    capacity = problem.capacity(sites, np.full(len(sites), problem.nearest)).mean()
    servers = np.clip(1.25 * demand / max(capacity, 1), 1, len(sites))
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
    # Under pressure, lenient places would flood the others with infeasible mothers.
    return {
        "density": (servers / len(sites)) ** (1 - np.linspace(0, 1, size) ** 4),
        "appeal": appeal,
        "penalty": (1 + 2 * pressure) * strictness * server * servers / demand,
        "site_overload": round(SITE_OVERLOAD * demand / servers),
    }


def _operators(data: Data) -> Operators:
    tables = data.tables

    def start(key: jax.Array, size: int) -> jax.Array:
        shape = len(data.start), size
        drawn = chance(derive(key, 0), jnp.minimum(data.appeal[:, None] * data.density[None], 1), shape)
        return jnp.where(chance(derive(key, 1), data.redraw[None], shape), drawn, data.start[:, None])

    def fitness(placed: jax.Array) -> Scored:
        cost, overload = scoring.site_scores(tables, placed)
        burden = jnp.where(overload > 0, _plus(overload, data.site_overload), 0)
        cost, feasible, violation = scoring.totals(tables, placed, scoring.SiteScores(cost, burden))
        return Scored(cost + data.penalty * violation, jnp.where(feasible, cost, jnp.inf))

    def mutate(key: jax.Array, placed: jax.Array, rate: Any, step: Any) -> jax.Array:
        moving = stored(chance(derive(key, 0), data.move_rate, placed.shape[1:]))
        moved = breeding.move(derive(key, 1), placed, moving, data.land)
        return jnp.where(moving[None], moved, operators.flip(derive(key, 2), placed, rate))

    def keep_rules(key: jax.Array, placed: jax.Array) -> jax.Array:
        return placed ^ (placed == tables.forbidden[:, None])

    crossover: Any
    if data.crossover != "regional":
        crossover = {"one_point": operators.one_point, "uniform": operators.uniform}[data.crossover]
    elif data.grid:
        crossover = partial(breeding.graft_rectangle, grid=data.grid)
    else:
        crossover = partial(breeding.graft_ball, ranks=jnp.asarray(data.land.ranks))
    return Operators(start, fitness, mutate, crossover, partial(operators.crowding, pressure=data.pressure), keep_rules)


def _plus(overload: jax.Array, extra: jax.Array) -> jax.Array:
    """Adds without leaving the overload's narrow type, which is quicker, and without wrapping round."""
    if overload.dtype.kind == "u":
        extra = jnp.minimum(extra, float(np.iinfo(overload.dtype).max // 2)).astype(overload.dtype)
        overload = jnp.minimum(overload, ~extra)
    return overload + extra

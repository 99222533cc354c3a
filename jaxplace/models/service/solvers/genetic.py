"""A genetic search. A gene is a slot, which holds an open site or nothing; parents are crossed by region."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from pydantic import Field

from jaxplace.compute.randomness import chance, derive
from jaxplace.models.result import Answer
from jaxplace.models.service.kernel import fleet, moves
from jaxplace.models.service.kernel.tables import Tables, host_tables
from jaxplace.models.service.problem import ServiceProblem
from jaxplace.models.service.solvers.shared.bound import floors
from jaxplace.models.service.solvers.shared.incumbent import Incumbent
from jaxplace.models.service.solvers.shared.start import first_plan, in_slots, settled, width_for
from jaxplace.search import operators
from jaxplace.search import plan as engine
from jaxplace.search.evolve import evolve
from jaxplace.search.generation import Operators, Scored
from jaxplace.search.plan import Outcome, Plan
from jaxplace.search.run import Run

GENERATIONS = 1000
CHANGES = 2  # at most, in one mutation
PRESSURE = 0.1
PENALTY = 10  # first plans' costs, for a violation of 1


class Settings(engine.Settings):
    crossover_rate: float = Field(0.3, ge=0, le=1)
    slots: int | None = Field(None, ge=1)  # the most sites in a plan; None leaves room for twice the first plan's


class Data(NamedTuple):
    tables: Tables
    places: moves.Geography
    first: Any  # int32 [slot]
    penalty: Any


def solve(problem: ServiceProblem, settings: Settings, run: Run) -> Answer:
    planned = plan(problem, settings, run)
    return planned if isinstance(planned, Answer) else finish(problem, settings, evolve(planned, run), run)


def plan(problem: ServiceProblem, settings: Settings, run: Run) -> Plan | Answer:
    if answer := settled(problem):
        return answer
    incumbent, tables = Incumbent(problem, Run(warm_start=run.warm_start)), host_tables(problem)
    start = first_plan(incumbent)
    width = max(len(start), min(settings.slots or width_for(problem, 2 * len(start)), tables.empty + 1))
    penalty = np.float32(PENALTY * max(min(incumbent.cost, 4 * floors(problem).min()), 1e-20))
    data = Data(tables, moves.geography(problem, tables), in_slots(start, width, tables.empty), penalty)
    return Plan(_operators, data, settings, width, GENERATIONS, threads=False)


def finish(problem: ServiceProblem, settings: Settings, outcome: Outcome, run: Run | None = None) -> Answer:
    incumbent = Incumbent(problem, Run(warm_start=run and run.warm_start))
    if outcome.genes is None or not incumbent.offer(outcome.genes):
        first_plan(incumbent)
        if outcome.population is not None:
            incumbent.offer_best(outcome.population.T, tries=1 if outcome.genes is None else 32)
    return incumbent.answer(outcome.reason)


def _operators(data: Data) -> Operators:
    tables, places, width = data.tables, data.places, len(data.first)

    def mutate(key: jax.Array, genes: jax.Array, rate: Any, step: Any = 1) -> jax.Array:
        """Each of a few changes is made by chance, so that `rate` × genes are made on average."""

        def change(count: jax.Array, slots: jax.Array) -> jax.Array:
            made = chance(derive(key, count, 0), jnp.clip(rate * width - count, 0, 1), (len(slots), 1))
            return jnp.where(made, moves.changed(derive(key, count, 1), tables, places, slots), slots)

        return jax.lax.fori_loop(0, CHANGES, change, genes.T).T

    def start(key: jax.Array, size: int) -> jax.Array:
        genes = jnp.tile(data.first[:, None], (1, size))
        varied = jax.lax.fori_loop(0, width // 2, lambda count, genes: mutate(derive(key, count), genes, 1.0), genes)
        return varied.at[:, 0].set(data.first)

    def fitness(genes: jax.Array) -> Scored:
        cost, feasible, violation = fleet.score_in_turns(tables, genes.T)
        return Scored(
            cost + data.penalty * jnp.where(feasible, 0, violation + 0.001), jnp.where(feasible, cost, jnp.inf)
        )

    def crossover(key: jax.Array, mothers: jax.Array, fathers: jax.Array) -> jax.Array:
        return moves.crossed(key, tables, places, mothers.T, fathers.T).T

    def select(key: jax.Array, genes: jax.Array, fitness: jax.Array) -> tuple[jax.Array, jax.Array]:
        return operators.crowding(key, genes, fitness, pressure=PRESSURE)

    return Operators(start, fitness, mutate, crossover, select)

"""The thesis's genetic solver: arrays of site labels, one-point crossover, and mutation by a step."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from pydantic import Field

from jaxplace.compute.randomness import chance
from jaxplace.models.proxy.kernel.instance import Found, Instance, reduce
from jaxplace.models.proxy.kernel.outcomes import Formula
from jaxplace.models.proxy.problem import ProxyProblem
from jaxplace.models.proxy.solvers.genetic import planning
from jaxplace.models.proxy.solvers.shared import answers
from jaxplace.models.proxy.solvers.shared.additions import NOTHING, completed, trimmed
from jaxplace.models.proxy.solvers.shared.distances import in_time, measured
from jaxplace.models.proxy.solvers.shared.planning import curves
from jaxplace.models.result import Answer
from jaxplace.search import operators
from jaxplace.search.evolve import evolve
from jaxplace.search.generation import Operators, Scored
from jaxplace.search.plan import LabelSettings, Outcome, Plan
from jaxplace.search.run import Run

GENERATIONS = 1024
UNROLL = 6


class Settings(LabelSettings):
    population: int = Field(200, ge=2, le=2**20)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Data:
    costs: Any  # float32 [site, client]
    fallback: Any  # float32 [client]
    fees: Any  # float32 [site]
    constant: Any
    penalty: Any
    formula: Formula
    required: Any  # how many sites are open besides
    first: Any  # [gene], the first individual, if `seeded`
    seeded: Any
    subsets: bool = field(metadata={"static": True})  # whether repeated labels are replaced


def solve(problem: ProxyProblem, settings: Settings, run: Run) -> Answer:
    curves.refuse_front(problem, "genetic")
    return in_time(problem, run, partial(_solve, settings))


def _solve(settings: Settings, problem: ProxyProblem, run: Run) -> Answer:
    if problem.settings.planning_keys and problem.settings.curve:
        answer = _solve(settings, problem.with_count(problem.count), run.phase(0.4, objective_of=float))
        return curves.by_count(problem, run, answer, partial(_solve, settings.model_copy(update={"target": None})))
    planned = _plan_for(problem, settings, run)
    if isinstance(planned, Answer):
        return planned
    if not problem.curve_counts():
        return finish(problem, settings, evolve(planned, run))

    def search(instance: Instance, run: Run, start: np.ndarray | None) -> Found:
        unaimed = settings.model_copy(update={"target": None})
        return _found(instance, evolve(_plan(instance, unaimed, Formula(), 0, None), run))

    answer = finish(problem, settings, evolve(planned, run.phase(0.4, objective_of=float)))
    return answers.with_curve(problem, run, search, answer)


def plan(problem: ProxyProblem, settings: Settings, run: Run) -> Plan | Answer | None:
    """The search for a sweep to batch; None for a curve, which is many searches."""
    return None if problem.settings.curve else _plan_for(measured(problem, Run()), settings, run)


def _plan_for(problem: ProxyProblem, settings: Settings, run: Run) -> Plan | Answer:
    if refusal := answers.refused(problem):
        return refusal
    if problem.settings.planning_keys:
        data = planning.data_of(problem, run)
        if not len(data.first):
            return Answer(problem.site_names(problem.required), reason="there is nothing to choose")
        return Plan(planning.operators_for, data, settings, len(data.first), GENERATIONS)
    instance = reduce(problem, problem.cost)
    chooses_count = problem.count is None and problem.settings.tradeoff and instance.fallback.any()
    if not (chooses_count and len(instance.fees)) and (found := answers.forced(instance)):
        return answers.answer_from(problem, instance, found._replace(bound=-np.inf), float)
    start = answers.warm_start(problem, instance, run)
    return _plan(instance, settings, Formula.of(problem), int(problem.required.sum()), start)


def finish(problem: ProxyProblem, settings: Settings, outcome: Outcome) -> Answer:
    if problem.settings.planning_keys:
        genes = planning.data_of(problem, Run()).first if outcome.genes is None else outcome.genes
        return Answer(planning.sites_of(problem, genes), reason=outcome.reason)
    instance = reduce(problem, problem.cost)
    return answers.answer_from(problem, instance, _found(instance, outcome), float)


def _plan(instance: Instance, settings: Settings, formula: Formula, required: int, start: np.ndarray | None) -> Plan:
    if instance.count is None:
        first = np.isin(np.arange(len(instance.fees)), NOTHING if start is None else start)
    elif start is None:
        first = np.zeros(instance.count, np.int32)
    else:
        first = completed(instance, Run(), trimmed(instance, start)).astype(np.int32)
    costs, fallback, fees, constant, penalty, formula, besides = jax.tree.map(
        np.float32,
        (instance.costs, instance.fallback, instance.fees, instance.constant, instance.penalty, formula, required),
    )
    # A repeated label is merely wasted, as in the thesis, unless it would save the fee of a real site.
    subsets = instance.count is not None and bool(np.ptp(instance.fees))
    data = Data(costs, fallback, fees, constant, penalty, formula, besides, first, np.bool_(start is not None), subsets)
    return Plan(_operators, data, settings, len(first), GENERATIONS)


def _found(instance: Instance, outcome: Outcome) -> Found:
    if instance.count is not None:
        chosen = completed(instance, _hurried(), NOTHING if outcome.genes is None else outcome.genes.astype(int))
    elif outcome.genes is None:
        chosen = completed(instance, _hurried())
    else:
        chosen = np.flatnonzero(outcome.genes)
    return Found(chosen, reason=outcome.reason)


def _hurried() -> Run:
    return Run(interrupted=True)


def _operators(data: Data) -> Operators:
    sites, bits = len(data.fees), data.first.dtype == bool

    def start(key: jax.Array, size: int) -> jax.Array:
        if bits:  # from a few sites open to half of them, since the count is unknown
            genes = chance(key, jnp.geomspace(1 / (sites + 1), 0.5, size, dtype=jnp.float32)[None], (sites, size))
        else:
            genes = operators.random_labels(key, size, length=len(data.first), labels=sites)
        return genes.at[:, 0].set(jnp.where(data.seeded, data.first, genes[:, 0]))

    if bits:
        return Operators(start, partial(_score_bits, data))
    plain = Operators(start, partial(_score_labels, data), partial(operators.creep, labels=sites))
    return plain._replace(repair=partial(operators.distinct, labels=sites)) if data.subsets else plain


def _score_labels(data: Data, genes: jax.Array) -> Scored:
    def open_next(paid: jax.Array, sites: jax.Array) -> tuple[jax.Array, None]:
        return jnp.minimum(paid, data.costs.at[sites].get(mode="promise_in_bounds", wrap_negative_indices=False)), None

    paid = jax.lax.scan(open_next, jnp.tile(data.fallback, (genes.shape[1], 1)), genes, unroll=UNROLL)[0]
    fees = data.fees[genes].sum(axis=0) if data.subsets else data.fees[0] * len(genes)
    return _scored(data, paid.sum(axis=1) + fees, len(genes))


def _score_bits(data: Data, genes: jax.Array) -> Scored:
    def open_next(paid: jax.Array, site: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, None]:
        return jnp.minimum(paid, jnp.where(site[0][:, None], site[1][None], jnp.inf)), None

    paid = jax.lax.scan(open_next, jnp.tile(data.fallback, (genes.shape[1], 1)), (genes, data.costs), unroll=UNROLL)[0]
    return _scored(data, paid.sum(axis=1) + jnp.where(genes, data.fees[:, None], 0).sum(axis=0), genes.sum(axis=0))


def _scored(data: Data, total: jax.Array, count: Any) -> Scored:
    served, objective = total < data.penalty, data.formula(total + data.constant, count + data.required)
    # Placements that miss a client rank behind all others, by how many they miss.
    return Scored(jnp.where(served, objective, 1e32 * (total / data.penalty)), jnp.where(served, objective, jnp.inf))

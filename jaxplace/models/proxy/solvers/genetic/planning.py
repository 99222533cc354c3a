"""The genetic search under a planner's objective and rules. Its genes and operators are the thesis's."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxplace.compute.randomness import chance
from jaxplace.models.proxy.kernel.outcomes import Roster
from jaxplace.models.proxy.kernel.task import TIE_BREAK, Task
from jaxplace.models.proxy.problem import ProxyProblem
from jaxplace.models.proxy.solvers.shared.planning.objectives import aimed, placed
from jaxplace.models.proxy.solvers.shared.planning.starts import built
from jaxplace.search import operators
from jaxplace.search.generation import Operators, Scored
from jaxplace.search.run import Run

NUDGE = 1e-4  # the most that a shorter total distance is worth, as a share of the objective


class Data(NamedTuple):
    roster: Roster
    first: Any  # [gene], the first individual
    new: Any  # bool [label]
    longest: Any  # the largest total distance


def data_of(problem: ProxyProblem, run: Run) -> Data:
    task = aimed(problem, Task.of(problem))
    roster, free = Roster.of(problem, task, np.float32, "genetic"), int((~task.required).sum())
    names = run.warm_start.sites if run.warm_start and run.warm_start.sites else problem.site_names(problem.existing)
    longest = task.longest * float(task.demand.sum())
    # Random placements seldom keep tight rules, so one individual is built to. It must not depend on the seed.
    guided = task if task.aim.by_client or task.count is None else replace(task, aim=TIE_BREAK)
    first = built(guided, Run(), placed(problem, task, names))
    first = first[first < free]
    if problem.count is None:
        first = np.isin(np.arange(free), first)
    else:
        first = np.r_[first, np.setdiff1d(np.arange(free), first)][: problem.count - problem.required.sum()].astype(
            np.int32
        )
    return Data(roster, first, task.new[:free], np.float32(longest or 1.0))


def sites_of(problem: ProxyProblem, genes: np.ndarray) -> list[str]:
    opened = problem.required.copy()
    opened[np.flatnonzero(problem.candidates & ~problem.required)[genes]] = True
    return problem.site_names(opened)


def operators_for(data: Data) -> Operators:
    labels, bits = len(data.new), data.first.dtype == bool

    def start(key: jax.Array, size: int) -> jax.Array:
        if bits:
            genes = chance(key, jnp.geomspace(1 / (labels + 1), 0.5, size, dtype=jnp.float32)[None], (labels, size))
        else:
            genes = operators.random_labels(key, size, length=len(data.first), labels=labels)
        return genes.at[:, 0].set(data.first)

    def fitness(genes: jax.Array) -> Scored:
        blank = len(data.roster.fees) - 1
        members = jnp.where(genes, jnp.arange(labels, dtype=jnp.int32)[:, None], blank) if bits else genes
        objective, violation, travel = data.roster.verdict(members)
        nudged = (objective + 1e-30) * (1 + NUDGE * travel / data.longest)
        # Placements that break a rule rank behind all others, by how badly.
        return Scored(
            jnp.where(violation > 0, 1e32 * (1 + violation), nudged), jnp.where(violation > 0, jnp.inf, objective)
        )

    if bits:
        return Operators(start, fitness)
    return Operators(
        start, fitness, partial(operators.creep, labels=labels), repair=partial(operators.distinct, labels=labels)
    )

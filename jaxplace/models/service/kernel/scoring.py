"""`jaxplace.evaluate` for service problems."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxplace.models.population import Scorer, is_traced
from jaxplace.models.result import Scores
from jaxplace.models.service.kernel import fleet
from jaxplace.models.service.kernel.groups import listed, running_count
from jaxplace.models.service.kernel.tables import Tables, host_tables, in_parts
from jaxplace.models.service.problem import ServiceProblem

# A CPU scores each chunk in the fewest of these slots that hold it. Each width is compiled, so there are few.
WIDTHS = (32, 64, 128, 512, 4096)


class Whole(NamedTuple):
    """The tables, and what ties them to placements over all sites."""

    tables: Tables
    candidates: Any  # int32 [candidate], positions among the sites
    barred: Any  # bool [site]
    required: Any  # bool [site]
    cost: Any  # float [site]


def evaluate(problem: ServiceProblem, placements: Any, **overrides: Any) -> Scores:
    """`demand` stands in for all the periods."""
    return _scorer.evaluate(problem, placements, **overrides)


def whole_tables(problem: ServiceProblem, any_demand: bool = False) -> Whole:
    tables = host_tables(problem, any_demand)
    candidates = np.flatnonzero(problem.candidates).astype(np.int32)
    return Whole(tables, candidates, ~problem.candidates, problem.required, problem.cost.astype(tables.margin.dtype))


def kernel(whole: Whole, placed: jax.Array) -> Scores:
    """Scores bool [site, lane]. A site that is no candidate adds its cost and a violation, and serves nobody."""
    tables, placed = whole.tables, placed.T
    chosen = placed if tables.empty == placed.shape[1] else placed[:, whole.candidates]
    most = running_count(chosen)[:, -1].max()
    # An accelerator would wait for the host to choose a width.
    widths = [] if tables.accelerator else [width for width in WIDTHS if width < tables.empty]
    branches = [partial(_score_in, width) for width in (*widths, tables.empty)]
    scores = lax.switch(sum(most > width for width in widths), branches, tables, chosen)
    broken = jnp.where(placed, whole.barred[None], whole.required[None]).sum(axis=1, dtype=scores.violation.dtype)
    fees = jnp.where(placed, whole.cost[None], 0).sum(axis=1)
    return Scores(scores.cost + fees, scores.feasible & (broken == 0), scores.violation + broken)


def _score_in(width: int, tables: Tables, chosen: jax.Array) -> Scores:
    free = replace(tables, sites=tables.sites.at[0].set(0))  # the fees are `Whole.cost`
    return fleet.score_in_turns(free, listed(chosen, width, tables.empty))


def _lanes_for(whole: Whole) -> int:
    tables = whole.tables
    return fleet.lanes_for(tables, tables.empty if tables.accelerator else min(WIDTHS[0], tables.empty))


def _overridden(problem: ServiceProblem, demand: Any = None, cost: Any = None) -> Whole:
    whole = _scorer.tables(problem) if demand is None else _scorer.kept(problem, whole_tables, True)
    if demand is not None:
        tables, real, column = whole.tables, whole.cost.dtype, demand[:, None]
        if is_traced(demand):  # it is rounded already, and its sums will be too
            parts: Any = jnp.pad(column, ((0, 0), (0, 1)))
            rounding = tables.rounding
        else:
            parts, rounding = in_parts(column), tables.load_rounding
        filling = (0, len(tables.demands) - len(demand)), (0, 0)
        demands, parts = (jnp.pad(jnp.asarray(each, real), filling) for each in (column, parts))
        whole = whole._replace(
            tables=replace(tables, demands=demands, parts=parts, load_rounding=rounding, steady=True)
        )
    return whole if cost is None else whole._replace(cost=jnp.asarray(cost, whole.cost.dtype))


_scorer = Scorer(whole_tables, kernel, _lanes_for, _overridden)

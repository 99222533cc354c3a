"""Scores whole populations of placements."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxplace.compute.platforms import platform
from jaxplace.errors import InputError, refuse_past
from jaxplace.models.population import Scorer
from jaxplace.models.proxy.kernel.instance import blocks
from jaxplace.models.proxy.kernel.outcomes import Near, Question, joined, narrowed, origin_alone
from jaxplace.models.proxy.problem import MAX_PAIRS, ProxyProblem
from jaxplace.models.result import Scores

RANKS = 8  # of the neighbour lists, looked at in one pass
DEEPEST = 512
EVERY_SITE = 2**24  # pairs; past this, a site that is no candidate serves nobody


class Tables(NamedTuple):
    distances: Any  # float [row + 1, client]; the last row is the origin's, or infinite
    rows: Any  # int32 [row], the site of each; None if every site has one
    listed: Any  # int32 [pass, RANKS, client], each client's nearest rows in order
    listed_distances: Any  # float [pass, RANKS, client]
    beyond: Any  # float [pass + 1, client], the least distance that is left before each pass
    fees: Any  # float [site]
    counted: Any  # bool [site]
    candidates: Any  # bool [site]
    required: Any  # bool [site]
    new: Any  # bool [site]; None if their number is free
    count: Any  # int32, negative if free
    max_new: Any
    question: Question


def host_tables(problem: ProxyProblem, every_client: bool = False) -> Tables:
    precision, settings = jnp.result_type(float), problem.settings
    clients = np.flatnonzero((problem.demand > 0) | every_client)
    question = Question.of(problem, problem.demand[clients], precision, "evaluate")
    every_site = len(clients) * len(problem.sites) <= EVERY_SITE
    sites = np.arange(len(problem.sites)) if every_site else problem.usable
    refuse_past(MAX_PAIRS, len(clients) * len(sites), "pairs of a client and a candidate", 8)
    # With few sites open it is quicker to visit those than to search the lists, so they get no depth.
    few_open = problem.count is not None and problem.count**2 < 4 * len(sites) and problem.tree is None
    unlisted = few_open or settings.survive or platform().accelerator
    depth = 0 if unlisted else min(DEEPEST, -(-len(sites) // RANKS) * RANKS)
    distances = np.empty((len(sites) + 1, len(clients)), precision)
    listed = np.zeros((depth + 1, len(clients)), np.int32)
    searched = problem.some_distances(clients, sites) if problem.network.links is not None else None
    for part in blocks(len(clients), len(sites)):
        rows = problem.some_distances(clients[part], sites) if searched is None else searched[part]
        origin = rows[:, ~problem.counted[sites]].min(axis=1, initial=np.inf, keepdims=True)
        rows = narrowed(np.minimum(np.c_[rows, origin], origin), settings.within, precision)
        distances[:, part] = rows.T
        near = np.argpartition(rows, min(depth, len(sites)), axis=1)[:, : depth + 1]
        near = np.take_along_axis(near, np.argsort(np.take_along_axis(rows, near, axis=1), axis=1), axis=1)
        listed[:, part] = np.pad(near, ((0, 0), (0, depth + 1 - near.shape[1])), constant_values=len(sites)).T
    listed_distances, shape = np.take_along_axis(distances, listed, axis=0), (depth // RANKS, RANKS, len(clients))
    return Tables(
        distances,
        None if len(sites) == len(problem.sites) else sites.astype(np.int32),
        listed[:-1].reshape(shape),
        listed_distances[:-1].reshape(shape),
        listed_distances[::RANKS],
        (problem.fees if settings.minimise == "cost" else problem.cost).astype(precision),
        problem.counted,
        problem.candidates,
        problem.required,
        None if settings.max_new is None else problem.new,
        np.int32(-1 if problem.count is None else problem.count),
        np.int32(min(settings.max_new or 0, len(problem.sites))),
        question,
    )


def _overridden(problem: ProxyProblem, demand: Any = None, cost: Any = None) -> Tables:
    precision = jnp.result_type(float)
    changed: Tables = _scorer.tables(problem) if demand is None else _scorer.kept(problem, host_tables, True)
    if demand is not None:
        demand, formula = jnp.asarray(demand, precision), changed.question.formula
        if problem.settings.tradeoff:
            formula = formula._replace(demand=jnp.where(demand.any(), demand.sum(), 1))
        changed = changed._replace(question=replace(changed.question, demand=demand, formula=formula))
    if cost is None:
        return changed
    if problem.settings.tradeoff:
        raise InputError("the trade-off prices sites by their count, so they have no cost", "cost")
    cost = jnp.asarray(cost, precision)
    counts = problem.settings.minimise == "cost" and ~((cost > 0) & changed.candidates).any()
    return changed._replace(fees=jnp.where(counts, 1, cost))


def _score(tables: Tables, placements: jax.Array) -> Scores:
    """From bool [site, placement]. A placement that leaves a client unserved has an infinite cost."""
    opened = placements & tables.counted[:, None]
    count, fees = opened.sum(axis=0), jnp.where(opened, tables.fees[:, None], 0).sum(axis=0)
    near = _nearest(tables, opened if tables.rows is None else opened[tables.rows])
    cost, violation, _ = tables.question.verdict(near, len(tables.distances), fees, count)
    broken = jnp.where(opened, ~tables.candidates[:, None], tables.required[:, None]).sum(axis=0)
    broken += jnp.where(tables.count < 0, 0, abs(count - tables.count))
    if tables.new is not None:
        broken += jnp.maximum((opened & tables.new[:, None]).sum(axis=0) - tables.max_new, 0)
    return Scores(cost, violation + broken == 0, violation + broken)


def _nearest(tables: Tables, opened: jax.Array) -> Near:
    """From bool [row, placement]: by the neighbour lists, then by the open sites."""
    start = origin_alone(tables.distances[-1], opened.shape[1], tables.question.survive)
    if not len(tables.listed):
        return jax.tree.map(jnp.transpose, _visit(tables, opened, start))
    flags = jnp.pad(opened, ((0, 1), (0, 0)))

    def unsettled(passes: Any, first: jax.Array) -> jax.Array:
        return (first > tables.beyond[passes][:, None]).any()

    def search_lists(carry: tuple[Any, jax.Array]) -> tuple[Any, jax.Array]:
        passes, first = carry
        for listed, distances in zip(tables.listed[passes], tables.listed_distances[passes], strict=True):
            is_open = flags.at[listed].get(mode="promise_in_bounds")
            first = jnp.minimum(first, jnp.where(is_open, distances[:, None], jnp.inf))
        return passes + 1, first

    passes, first = jax.lax.while_loop(
        lambda carry: (carry[0] < len(tables.listed)) & unsettled(*carry), search_lists, (0, start.first.T)
    )
    return Near(
        jax.lax.cond(unsettled(passes, first), lambda: _visit(tables, opened, Near(first.T)).first.T, lambda: first)
    )


def _visit(tables: Tables, opened: jax.Array, near: Near) -> Near:
    """Brings each open site to arrays [placement, client]. The origin's row stands in once a placement has no more."""
    (size, lanes), stride = opened.shape, platform().steps_per_wait
    numbers = jnp.where(opened, jnp.arange(size, dtype=jnp.int32)[:, None], size)
    most = opened.sum(axis=0).max()

    def bring(near: Near, row: jax.Array) -> Near:
        return joined(near, tables.distances.at[row].get(mode="promise_in_bounds"), row[:, None])

    def visit_next(_: Any, carry: tuple[jax.Array, Near]) -> tuple[jax.Array, Near]:
        row = jnp.where(numbers > carry[0][None], numbers, size).min(axis=0)
        return row, bring(carry[1], row)

    if stride == 1:
        return jax.lax.fori_loop(0, most, visit_next, (jnp.full(lanes, -1, jnp.int32), near))[1]
    order = jnp.pad(jnp.sort(numbers, axis=0), ((0, -size % stride), (0, 0)), constant_values=size)

    def visit_many(turn: Any, near: Near) -> Near:
        for row in order.reshape(-1, stride, lanes)[turn]:  # unrolled, so that they fuse into one pass
            near = bring(near, row)
        return near

    return jax.lax.fori_loop(0, (most + stride - 1) // stride, visit_many, near)


def _lanes(tables: Tables) -> int:
    longer = max(tables.distances.shape)
    return platform().width(64, elements=longer // 4, bytes_each=64 * longer, most=2**16)


_scorer = Scorer(host_tables, _score, _lanes, _overridden, takes=("demand", "cost"))
tables, score, evaluate = _scorer.tables, _scorer.score, _scorer.evaluate

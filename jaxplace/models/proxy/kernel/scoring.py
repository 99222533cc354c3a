"""Scores whole populations of placements."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxplace.compute import devices
from jaxplace.models.population import Scorer
from jaxplace.models.proxy.kernel.instance import blocks
from jaxplace.models.proxy.problem import ProxyProblem
from jaxplace.models.result import Scores

RANKS = 8  # of the neighbour lists, looked at in one pass
DEEPEST = 512


class Formula(NamedTuple):
    """The objective as weight · (total / demand)^alpha + count_weight · count^beta. The defaults give the total."""

    weight: Any = 1.0
    demand: Any = 1.0
    alpha: Any = 1.0
    count_weight: Any = 0.0
    beta: Any = 1.0

    @classmethod
    def of(cls, problem: ProxyProblem) -> "Formula":
        if (form := problem.settings.tradeoff) is None:
            return cls()
        return cls(form.weight, float(problem.demand.sum()) or 1.0, form.alpha, 1 - form.weight, form.beta)

    def __call__(self, total: jax.Array, count: Any) -> jax.Array:
        mean = total / self.demand
        travel = jnp.where(self.alpha == 1, mean, mean**self.alpha)
        return self.weight * travel + self.count_weight * jnp.asarray(count, total.dtype) ** self.beta


class Tables(NamedTuple):
    costs: Any  # float [site + 1, client], demand × distance; the last row is the origin's, or infinite
    listed: Any  # int32 [pass, RANKS, client], each client's cheapest sites in order
    listed_costs: Any  # float [pass, RANKS, client]
    beyond: Any  # float [pass + 1, client], the least cost that is left before each pass
    fees: Any  # float [site]
    counted: Any  # bool [site]
    candidates: Any  # bool [site]
    required: Any  # bool [site]
    count: Any  # int32, negative if free
    formula: Formula


def host_tables(problem: ProxyProblem) -> Tables:
    precision = jnp.result_type(float)
    clients, sites = np.flatnonzero(problem.demand > 0), len(problem.sites)
    # With few sites open it is quicker to visit those than to search the lists, so they get no depth.
    few_open = problem.count is not None and problem.count**2 < 4 * sites and problem.tree is None
    depth = 0 if few_open else min(DEEPEST, -(-sites // RANKS) * RANKS)
    costs = np.empty((sites + 1, len(clients)), precision)
    listed = np.zeros((depth + 1, len(clients)), np.int32)
    for part in blocks(len(clients), sites):
        rows = problem.some_distances(clients[part]) * problem.demand[clients[part], None]
        origin = rows[:, ~problem.counted].min(axis=1, initial=np.inf, keepdims=True)
        rows = np.minimum(np.c_[rows, origin], origin).astype(precision)
        costs[:, part] = rows.T
        near = np.argpartition(rows, min(depth, sites), axis=1)[:, : depth + 1]
        near = np.take_along_axis(near, np.argsort(np.take_along_axis(rows, near, axis=1), axis=1), axis=1)
        listed[:, part] = np.pad(near, ((0, 0), (0, depth + 1 - near.shape[1])), constant_values=sites).T
    listed_costs, shape = np.take_along_axis(costs, listed, axis=0), (depth // RANKS, RANKS, len(clients))
    return Tables(
        costs,
        listed[:-1].reshape(shape),
        listed_costs[:-1].reshape(shape),
        listed_costs[::RANKS],
        problem.cost.astype(precision),
        problem.counted,
        problem.candidates,
        problem.required,
        np.int32(-1 if problem.count is None else problem.count),
        Formula.of(problem),
    )


def _score(tables: Tables, placements: jax.Array) -> Scores:
    """From bool [site, placement]. A placement that leaves a client unserved has an infinite cost."""
    opened = placements & tables.counted[:, None]
    paid = _paid(tables, opened)
    count, unserved = opened.sum(axis=0), jnp.isinf(paid).sum(axis=0)
    total = paid.sum(axis=0) + jnp.where(opened, tables.fees[:, None], 0).sum(axis=0)
    broken = jnp.where(opened, ~tables.candidates[:, None], tables.required[:, None]).sum(axis=0)
    violation = unserved + broken + jnp.where(tables.count < 0, 0, abs(count - tables.count))
    cost = jnp.where(unserved > 0, jnp.inf, tables.formula(total, count))
    return Scores(cost, violation == 0, violation.astype(total.dtype))


def _paid(tables: Tables, opened: jax.Array) -> jax.Array:
    """Float [client, placement] from bool [site, placement]: by the neighbour lists, then by the open sites."""
    sites, size = opened.shape
    flags = jnp.pad(opened, ((0, 1), (0, 0)))

    def unsettled(passes: Any, paid: jax.Array) -> jax.Array:
        return (paid > tables.beyond[passes][:, None]).any()

    def search_lists(carry: tuple[Any, jax.Array]) -> tuple[Any, jax.Array]:
        passes, paid = carry
        for listed, costs in zip(tables.listed[passes], tables.listed_costs[passes], strict=True):
            paid = jnp.minimum(paid, jnp.where(flags.at[listed].get(mode="promise_in_bounds"), costs[:, None], jnp.inf))
        return passes + 1, paid

    passes, paid = 0, jnp.broadcast_to(tables.costs[-1][:, None], (tables.costs.shape[1], size))
    if len(tables.listed):
        passes, paid = jax.lax.while_loop(
            lambda carry: (carry[0] < len(tables.listed)) & unsettled(*carry), search_lists, (passes, paid)
        )

    def visit_open_sites() -> jax.Array:
        numbers = jnp.where(opened, jnp.arange(sites, dtype=jnp.int32)[:, None], sites)

        def visit(_: Any, carry: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
            site = jnp.where(numbers > carry[0][None], numbers, sites).min(axis=0)
            return site, jnp.minimum(carry[1], tables.costs.at[site].get(mode="promise_in_bounds"))

        return jax.lax.fori_loop(0, opened.sum(axis=0).max(), visit, (jnp.full(size, -1, jnp.int32), paid.T))[1].T

    return jax.lax.cond(unsettled(passes, paid), visit_open_sites, lambda: paid)


def _lanes(tables: Tables) -> int:
    """Placements scored at once: on a CPU what fits the cache, elsewhere what fills the device."""
    return (
        64
        if devices.local_devices()[0].platform == "cpu"
        else int(np.clip(2**25 // max(tables.costs.shape), 64, 2**14))
    )


_scorer = Scorer(host_tables, _score, _lanes)
tables, score, evaluate = _scorer.tables, _scorer.score, _scorer.evaluate

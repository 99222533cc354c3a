"""Lower bounds on the cost.

The Lagrangian bound lets a client use any open site, and asks of a site only the servers that its utilisation does.
It prices away each client's assignment, each period's coverage, `max_new`, and the second site that a client needs if
it is too large to go uncovered. Any prices give a true bound; they are sought in float32, and then valued in float64.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxplace.compute import programs
from jaxplace.models.service.problem import SERVER_TOLERANCE, ServiceProblem
from jaxplace.models.service.solvers.shared.start import covering, fewest_sites, most_sites
from jaxplace.search.run import Run

STEPS_A_CALL = 50
WORK = 4e8  # pairs of a client and a site, over all steps
MOST_CALLS = 12
_SAFETY = 1 - 10 * SERVER_TOLERANCE  # covers the tolerances of the model and of float64
_FAR = 1e30


class Relaxation(NamedTuple):
    """Costs are in units of a typical plan's, and demand in units of the peak's."""

    far: Any  # float [client, site]: 0 where the client may use the site
    covers: Any  # float [client, site], 0 or 1
    demands: Any  # float [period, client]
    allowed: Any  # float [period], the demand that may go uncovered
    backed: Any  # float [client]: 2 if it must be covered twice, else 0
    fee: Any  # float [site], like the next five
    price: Any
    load_cost: Any  # of the servers that a unit of demand keeps at their greatest utilisation
    request_cost: Any
    new: Any
    required: Any
    max_new: Any
    barred: Any  # float [count of sites − 1]: 0 where a plan may have so many
    spare: Any  # float [count of sites − 1]: the share of its servers that a plan adds to survive a failure


class Prices(NamedTuple):
    assignment: Any  # [client], for each unit of its weight
    backing: Any  # [client], likewise
    coverage: Any  # [period]
    new: Any
    blend: Any  # [period + 1, site]: the logarithms of how far a site's count rests on each period, or on being 1


def least_running_cost(problem: ServiceProblem, count: Any) -> Any:
    """What servers and requests cost at least on `count` sites. A failure spreads the load over one site fewer."""
    load_cost = _load_cost(problem).min() * problem.demands.sum(axis=1).max()
    spare = problem.settings.survive / np.maximum(count - 1, 1)
    return load_cost * (1 + spare) + problem.request_cost[problem.candidates].min() * problem.demand.sum()


def floors(problem: ServiceProblem) -> np.ndarray:
    """Float [count of sites]: what a plan of so many costs at least; infinite if there is none."""
    required = problem.required[problem.candidates]

    def least(costs: np.ndarray) -> np.ndarray:
        costs = costs[problem.candidates]
        return np.cumsum(np.concatenate([[0], costs[required], np.sort(costs[~required])]))

    counts = np.arange(len(required) + 1)
    floor = np.maximum(
        least(problem.cost + problem.server_cost), least(problem.cost) + least_running_cost(problem, counts) * _SAFETY
    )
    return np.where((counts >= fewest_sites(problem)) & (counts <= most_sites(problem)), floor, np.inf)


def lower_bound(problem: ServiceProblem, ceiling: float, run: Run) -> float:
    """A bound on every plan. `ceiling` is the cost of one, or infinite."""
    floor = floors(problem)
    unit = ceiling if np.isfinite(ceiling) else 2 * floor.min()
    if run.over or not floor.min() < unit:
        return float(floor.min())
    relaxation = _relax(problem, unit, np.isfinite(floor) & (floor <= ceiling * (1 + 1e-9)))
    (periods, clients), sites = relaxation.demands.shape, len(relaxation.fee)
    prices = Prices(
        np.full(clients, 0.5), np.zeros(clients), np.full(periods, 0.5 / periods), 0.0, np.zeros((periods + 1, sites))
    )
    prices.blend[-1] = -2
    rounded, prices = jax.device_put(jax.tree.map(np.float32, (relaxation, prices)))
    zeros = jax.tree.map(np.zeros_like, prices)
    state = Ascent(prices, zeros, zeros, prices, np.float32(-np.inf))
    calls = int(np.clip(WORK / (STEPS_A_CALL * clients * sites * (1 + periods / 16)), 1, MOST_CALLS))
    for call in range(calls):
        state = jax.block_until_ready(
            _climb(rounded, state, np.float32(call * STEPS_A_CALL), np.float32(calls * STEPS_A_CALL))
        )
        if run.over:
            break
    value = _dual(np, relaxation, jax.tree.map(lambda each: np.asarray(each, float), state.best))
    return float(np.fmax(floor.min(), min(value * unit * _SAFETY, ceiling)))


def _load_cost(problem: ServiceProblem) -> np.ndarray:
    per_server = problem.workers * problem.max_utilisation * 1000 / problem.service_time
    return (problem.server_cost / per_server)[problem.candidates]


def _relax(problem: ServiceProblem, unit: float, possible: np.ndarray) -> Relaxation:
    clients, candidates, settings = problem.demand > 0, problem.candidates, problem.settings
    peak = problem.demands.sum(axis=1).max()
    demands, counts = problem.demands[:, clients] / peak, np.arange(1, len(possible))
    allowed = (1 - settings.coverage + 1e-11) * demands.sum(axis=1)
    return Relaxation(
        far=np.where(np.isfinite(problem.candidate_trips[clients]), 0, _FAR),
        covers=covering(problem)[clients].astype(float),
        demands=demands,
        allowed=allowed,
        backed=2.0 * settings.survive * (demands > allowed[:, None]).any(axis=0),
        fee=problem.cost[candidates] / unit,
        price=problem.server_cost[candidates] / unit,
        load_cost=_load_cost(problem) * peak / unit,
        request_cost=problem.request_cost[candidates] * peak / unit,
        new=1.0 * ~problem.existing[candidates],
        required=1.0 * problem.required[candidates],
        max_new=float(len(counts) if settings.max_new is None else min(settings.max_new, len(counts))),
        barred=np.where(possible[1:], 0, _FAR),
        spare=settings.survive / np.maximum(counts - 1, 1),
    )


def _dual(xp: Any, given: Relaxation, prices: Prices) -> Any:
    """The bound at some prices, in NumPy or JAX."""
    mean = given.demands.mean(axis=0)
    weight = 0.8 * mean / mean.sum() + 0.2 / len(mean)
    worth, backing = prices.assignment * weight, prices.backing * weight * (given.backed > 0)
    blend = xp.exp(prices.blend - prices.blend.max(axis=0, keepdims=True))
    blend = blend / blend.sum(axis=0, keepdims=True)
    rates = blend[:-1] * given.load_cost[None]
    servers = given.demands.T * rates if len(rates) == 1 else given.demands.T @ rates
    missed = (prices.coverage @ given.demands)[:, None] * (1 - given.covers)
    saving = servers + mean[:, None] * given.request_cost[None] + missed + given.far - worth[:, None]
    gains = (xp.minimum(saving, 0) - backing[:, None] * given.covers).sum(axis=0)
    sites = given.fee + blend[-1] * given.price + prices.new * given.new + gains
    # Over all failures each client moves once, and a site is at least as large as its mean over the others' failures.
    moving = mean.sum() * rates.min() if len(rates) == 1 else servers.min(axis=1).sum()
    totals = xp.cumsum(sites[xp.lexsort((sites, -given.required))]) + given.spare * moving + given.barred
    return (
        worth.sum()
        + backing @ given.backed
        - prices.coverage @ given.allowed
        - prices.new * given.max_new
        + totals.min()
    )


class Ascent(NamedTuple):
    prices: Prices
    momentum: Prices
    variance: Prices
    best: Prices
    value: Any


def climb(given: Relaxation, state: Ascent, first: jax.Array, total: jax.Array) -> Ascent:
    """Adam, on supergradients, with prices kept from going negative."""
    speeds = Prices(1.0, 0.5, 1 / len(given.allowed), 0.05, 3.0)

    def step(count: jax.Array, state: Ascent) -> Ascent:
        value, slope = jax.value_and_grad(lambda prices: _dual(jnp, given, prices))(state.prices)
        best = jax.tree.map(lambda new, old: jnp.where(value > state.value, new, old), state.prices, state.best)
        momentum = jax.tree.map(lambda old, new: 0.8 * old + 0.2 * new, state.momentum, slope)
        variance = jax.tree.map(lambda old, new: 0.95 * old + 0.05 * new**2, state.variance, slope)
        pace = 0.08 * 0.02 ** ((first + count) / total)
        moved = jax.tree.map(
            lambda price, speed, mean, square: price + pace * speed * mean / jnp.sqrt(square + 1e-24),
            *(state.prices, speeds, momentum, variance),
        )
        prices = Prices(*(jnp.maximum(each, 0) for each in moved))._replace(blend=moved.blend)
        return Ascent(prices, momentum, variance, best, jnp.maximum(value, state.value))

    return jax.lax.fori_loop(0, STEPS_A_CALL, step, state)


_climb = programs.jit(climb)

"""Batches of designs, and what is done to them between routing steps. Budgets are kept exactly, under `enable_x64`."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxplace.compute.programs import jit
from jaxplace.models.wan.kernel import deviation, leasing
from jaxplace.models.wan.kernel.deviation import Routing
from jaxplace.models.wan.kernel.paths import Graph
from jaxplace.models.wan.problem import WanProblem


class Designs(NamedTuple):
    placements: Any  # bool [lane, server, node]
    options: Any  # int32 [lane, link], into the problem's tables
    routing: Routing


class Terms(NamedTuple):
    """What a problem offers and allows, in float64."""

    ends: Array  # int [2, link]
    capacities: Array  # float [link, option], as shares of all offered traffic
    lease_costs: Array  # float [link, option]
    largest: Array  # int [link], the last option
    connection_cost: Array  # float [server, node]
    capacity_limit: Array
    connection_limit: Array
    delay_weight: Array  # of a routing's delay
    cost_weight: Array


def build_terms(problem: WanProblem) -> Terms:
    weights = problem.settings.delay_weight / problem.offered, problem.settings.cost_weight
    numbers = map(np.float64, (problem.capacity_limit, problem.connection_limit, *weights))
    links = problem.capacities / problem.offered, problem.lease_costs, np.int32(problem.option_counts - 1)
    with jax.enable_x64():
        return Terms(*jax.device_put([np.int32(problem.ends), *links, problem.connection_cost, *numbers]))


def leased(table: Array, options: Array) -> Array:
    """[lane, link] from a table [link, option]."""
    return table[jnp.arange(len(table))[None], options]


def routed(graph: Graph, capacities: Array, designs: Designs, steps: int = 1, sweeps: int | None = None) -> Routing:
    """`capacities` [link, option] are shares of all offered traffic, in the precision of the graph."""
    capacity = leased(capacities, designs.options)
    return deviation.route(graph, designs.placements, capacity, designs.routing, steps, sweeps=sweeps)


def changed(designs: Designs, placements: Array, options: Array) -> Designs:
    """The same flows, but for the traffic of servers that moved. What was learnt of another design is forgotten."""
    moved, routing = (placements != designs.placements).any(axis=2).T, designs.routing
    same = (options == designs.options).all(axis=1) & ~moved.any(axis=0)
    fresh = routing.fresh | jnp.pad(jnp.tile(moved, (2, 1)), ((len(routing.fresh) - 2 * len(moved), 0), (0, 0)))
    routing = routing._replace(fresh=fresh, memory=routing.memory * same, bound=jnp.where(same, routing.bound, 0))
    return Designs(placements, options.astype(jnp.int32), routing)


@jit(static_argnames="upgrades")
def lease(terms: Terms, designs: Designs, error: Array, upgrades: int | None) -> Designs:
    """Fits the capacities to the flows, each misjudged by a factor `error` [lane, link]."""
    load = designs.routing.load * jnp.tile(error.T, (2, 1))
    held = jnp.where((error == 1).all(axis=1, keepdims=True), designs.options, -1)
    tables = terms.capacities, terms.lease_costs, terms.capacity_limit
    return changed(designs, designs.placements, leasing.assign(*tables, load, designs.routing.slack, held, upgrades))


def pick(first: Designs, second: Designs, lanes: Any) -> Designs:
    """The given lanes of two routed batches laid end to end."""
    with jax.enable_x64():
        placements, options, kept = _pick(first, second, lanes)
        routing = deviation.begin(kept["flow"], kept["fresh"], kept["slack"])
    return Designs(placements, options, routing._replace(**kept))


@jit
def _pick(first: Designs, second: Designs, lanes: Array) -> tuple[Array, Array, dict[str, Array]]:
    def last(name: str) -> Array:
        both = jnp.concatenate([getattr(first.routing, name), getattr(second.routing, name)], axis=-1)
        return both.at[..., lanes].get(mode="promise_in_bounds")

    placements, options = (jnp.concatenate(pair)[lanes] for pair in zip(first[:2], second[:2], strict=True))
    kept = {name: last(name) for name in ("flow", "load", "fresh", "slack", "delay", "fits")}
    return placements, options, kept | {"settled": first.routing.settled & second.routing.settled}

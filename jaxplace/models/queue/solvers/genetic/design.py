"""What the engine is given for the queue model: the data of one search, and the operators that it makes."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from jaxplace.compute.randomness import chance, derive
from jaxplace.models.queue.kernel import scoring
from jaxplace.models.queue.solvers.genetic import breeding, regions
from jaxplace.models.queue.solvers.genetic.geography import Geography
from jaxplace.models.queue.solvers.genetic.tilings import Tilings
from jaxplace.search.generation import Operators, Population, Scored, Turn, replace


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Data:
    tables: scoring.Tables
    land: Geography | Tilings  # the second to breed region by region
    start: Any  # uint8 [site]
    redraw: Any  # float32 [individual]: the share of the start's genes that are drawn afresh
    density: Any  # float32 [individual]: the share of those that are open
    appeal: Any  # float32 [site], mean 1: scales that share, in favour of cheap sites
    penalty: Any  # float32 [individual], for each client of overload
    site_overload: Any  # float32, in clients
    move_rate: Any  # float32
    pressure: Any  # float32
    grid: tuple[int, int] | None = field(metadata={"static": True})  # of what is bred: the whole, or a core
    crossover: str = field(metadata={"static": True})


def operators_for(data: Data) -> Operators:
    tables, land, style = (
        data.tables,
        data.land,
        breeding.Style(data.crossover, data.grid, data.pressure, data.move_rate),
    )

    def start(key: jax.Array, size: int) -> jax.Array:
        shape = len(data.start), size
        drawn = chance(derive(key, 0), jnp.minimum(data.appeal[:, None] * data.density[None], 1), shape)
        return jnp.where(chance(derive(key, 1), data.redraw[None], shape), drawn, data.start[:, None])

    def fitness(placed: jax.Array) -> Scored:
        cost, feasible, violation = scoring.totals(tables, placed, surcharge=data.site_overload)
        return Scored(cost + data.penalty * violation, jnp.where(feasible, cost, jnp.inf))

    def keep_rules(key: jax.Array, placed: jax.Array) -> jax.Array:
        return placed ^ (placed == tables.forbidden[:, None])

    def whole(turn: Turn, parents: Population, using: Operators) -> Population:
        assert isinstance(land, Geography)
        children = breeding.breed(turn, parents.genes, parents.fitness, land, style, turn.number == 0)
        return replace(parents, keep_rules(turn.key, children), fitness, turn.active, turn.size)

    if isinstance(land, Geography):
        return Operators(start, fitness, repair=keep_rules, generation=whole)
    prices = regions.Prices(tables, data.penalty, data.site_overload)
    by_region = partial(regions.generation, tilings=land, style=style, prices=prices)
    notes = jnp.full((land.core.shape[1], len(data.penalty)), jnp.inf, jnp.float32)
    return Operators(start, fitness, repair=keep_rules, generation=by_region, notes=notes)

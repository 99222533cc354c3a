"""A generation that breeds and selects region by region, so that no good change is lost to a bad one elsewhere.

For an epoch the tiling is fixed, and only its cores change. Each region of a child then competes with the same region
of its place's holder. Now and then a change does reach over a border, so each epoch begins by scoring the population as
it stands, and only a placement that was scored whole can become the best.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxplace.compute.fusion import stored
from jaxplace.compute.randomness import below, derive
from jaxplace.models.queue.kernel.lists import rows
from jaxplace.models.queue.kernel.scoring import Tables, site_scores, site_sum
from jaxplace.models.queue.kernel.sums import sum_of
from jaxplace.models.queue.solvers.genetic.breeding import Style, breed
from jaxplace.models.queue.solvers.genetic.geography import Geography
from jaxplace.models.queue.solvers.genetic.tilings import Tilings
from jaxplace.search.generation import Operators, Population, Turn, counted, with_best
from jaxplace.search.operators import stored_on_cpu

EPOCH = 16  # generations


class Prices(NamedTuple):
    tables: Tables
    penalty: jax.Array  # float32 [individual], for each client of overload
    site_overload: jax.Array  # float32, in clients


def generation(
    turn: Turn,
    parents: Population,
    using: Operators,
    *,
    tilings: Tilings,
    style: Style,
    prices: Prices,
) -> Population:
    """`notes` is each region's fitness, float32 [region, individual]."""
    count, sites = len(tilings.core), len(parents.genes)
    tiling = (turn.number // EPOCH + below(derive(turn.seed), count)) % count
    members, core, slot = (jnp.asarray(each)[tiling] for each in tilings[:3])
    rescoring = (turn.number % EPOCH == 0) | (turn.number == turn.last)

    def breed_core(genes: jax.Array, fitness: jax.Array, land: Geography) -> jax.Array:
        # Every region has the same draws, which costs nothing, as they are different problems.
        return breed(turn, genes, fitness, land, style, rescoring)

    real = (core < sites).astype(jnp.uint8)
    holders = stored(rows(parents.genes, jnp.minimum(core, sites - 1)) * real[..., None])
    if tilings.land.ranks is None:
        bred = jax.vmap(breed_core, (0, 0, None))(holders, parents.notes, tilings.land)
    else:
        land = jax.tree.map(lambda each: jnp.asarray(each)[tiling], tilings.land)
        bred = jax.vmap(breed_core)(holders, parents.notes, land)
    flips = stored(bred ^ holders)

    def applied(flips: jax.Array) -> jax.Array:
        by_slot = stored(jnp.pad(flips.reshape(core.size, -1), ((0, 1), (0, 0))))
        return parents.genes ^ rows(by_slot, slot)

    children = stored(applied(flips))
    cost, overload = _regional_scores(prices, children, members)
    fitness = stored(counted(cost + prices.penalty[None] * overload, turn.size))
    wins = stored(((fitness <= parents.notes) | rescoring) & turn.active)
    feasible = (site_sum(overload) == 0) & (site_sum(children, jnp.maximum) > 0)
    objective = stored(counted(jnp.where(feasible, site_sum(cost), jnp.inf), turn.size))
    notes = jnp.where(wins, fitness, parents.notes)
    later = parents._replace(genes=applied(flips * wins[:, None]), fitness=stored(site_sum(notes)), notes=notes)
    return with_best(later, children, objective, turn.active)


def _regional_scores(prices: Prices, placed: jax.Array, members: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Cost and overload, float32 [region, lane]."""
    tables, sites = prices.tables, jnp.minimum(members, len(placed) - 1)
    scores, real = site_scores(tables, placed), (members < len(placed)).astype(jnp.float32)

    def total(term: Callable[[jax.Array], jax.Array], values: jax.Array, weight: jax.Array) -> jax.Array:
        gathered, weight = stored_on_cpu((rows(stored(values), sites), weight))
        return stored(sum_of(lambda some, each: term(some.astype(jnp.float32)) * each[..., None], gathered, weight))

    overload = total(lambda some: jnp.where(some > 0, some + prices.site_overload, 0), scores.overload, real)
    if tables.operating is None:  # bytes are quicker to gather than costs
        return total(jnp.positive, placed, real * jnp.asarray(tables.cost, jnp.float32)[sites]), overload
    return total(jnp.positive, scores.cost, real), overload

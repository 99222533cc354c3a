"""Annealing chains in islands. The chains of an island also try each other's sites, a region at a time."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxplace.compute.fusion import stored
from jaxplace.compute.platforms import STEPS_PER_WAIT
from jaxplace.compute.randomness import below, derive, uniform
from jaxplace.models.service.kernel import fleet, moves
from jaxplace.models.service.kernel.tables import Tables
from jaxplace.search.driver import Chunk

ROUND = STEPS_PER_WAIT  # changes that each chain tries in one step of the driver
CROSSINGS = 6  # of those, the ones that take a region from another chain
HOT, COLD = 0.12, 0.008  # temperatures, in what one site adds to the cost
CULLS = 2.0  # how often in a search a chain meets another, and gives way if that is better
# The weight of a violation, in costs of a plan. It lets chains spend about four fifths of their time past a rule.
FIRST_WEIGHT, LEAST_WEIGHT, MOST_WEIGHT = 0.6, 0.02, 1e6
RISE, FALL = 1.05, 0.8


class Scale(NamedTuple):
    """The part of the cost that a search can change."""

    plan: Any
    site: Any


class Chains(NamedTuple):
    """Each field leads with [island, chain]."""

    key: Any  # uint32 [island] alone
    slots: Any
    cost: Any
    violation: Any
    weight: Any  # of the violation; it rises while a chain breaks a rule, and falls while it does not
    best: Any  # the slots of its cheapest feasible placement
    best_cost: Any


def advance(islands: Chains, tables: Tables, places: moves.Geography, scale: Scale, chunk: Chunk) -> Chains:
    """Takes a chunk's rounds. Islands take turns, so that a chain's sums are the same on any number of devices."""

    def crossing(key: jax.Array, slots: jax.Array) -> jax.Array:
        return moves.crossed(derive(key, 0), tables, places, slots, _partners(derive(key, 1), slots))

    def changing(key: jax.Array, slots: jax.Array) -> jax.Array:
        return moves.changed(derive(key, 2), tables, places, slots)

    def take_round(number: jax.Array, chains: Chains) -> Chains:
        key, temperature = derive(chains.key, number), scale.site * HOT * (COLD / HOT) ** chunk.fraction(number)

        def step(count: jax.Array, chains: Chains) -> Chains:
            given = derive(key, count), chains.slots
            if tables.accelerator:  # it would wait for the host to choose
                trial = jnp.where(count < CROSSINGS, crossing(*given), changing(*given))
            else:
                trial = lax.cond(count < CROSSINGS, crossing, changing, *given)
            # A chain that has not been scored yet tries its own placement.
            trial = stored(jnp.where(jnp.isinf(chains.cost)[:, None], chains.slots, trial))
            return _judged(derive(key, count, 3), tables, chains, trial, temperature)

        chains = lax.fori_loop(0, ROUND, step, chains)
        weight = chains.weight * jnp.where(chains.violation > 0, RISE, FALL)
        chains = chains._replace(weight=weight.clip(LEAST_WEIGHT * scale.plan, MOST_WEIGHT * scale.plan))
        return _culled(derive(key, ROUND), chains, CULLS * chunk.pace)

    def take_all(number: jax.Array, islands: Chains) -> Chains:
        return lax.map(lambda chains: take_round(number, chains), islands)

    return lax.fori_loop(chunk.first, chunk.stop, take_all, islands)


def _judged(key: jax.Array, tables: Tables, chains: Chains, trial: jax.Array, temperature: jax.Array) -> Chains:
    cost, feasible, violation = stored(fleet.score(tables, trial))
    rise = cost - chains.cost + chains.weight * (violation - chains.violation)
    takes, record = rise < -temperature * jnp.log(uniform(key, cost.shape)), feasible & (cost < chains.best_cost)
    return _taking(chains, takes, trial, cost, violation)._replace(
        best=jnp.where(record[:, None], trial, chains.best),
        best_cost=jnp.where(record, cost, chains.best_cost),
    )


def _culled(key: jax.Array, chains: Chains, rate: jax.Array) -> Chains:
    slots, cost, violation = _partners(derive(key, 0), (chains.slots, chains.cost, chains.violation))
    behind = chains.cost - cost + chains.weight * (chains.violation - violation) > 0
    return _taking(chains, behind & (uniform(derive(key, 1), cost.shape) < rate), slots, cost, violation)


def _taking(chains: Chains, takes: jax.Array, slots: jax.Array, cost: jax.Array, violation: jax.Array) -> Chains:
    return chains._replace(
        slots=jnp.where(takes[:, None], slots, chains.slots),
        cost=jnp.where(takes, cost, chains.cost),
        violation=jnp.where(takes, violation, chains.violation),
    )


def _partners(key: jax.Array, arrays: Any) -> Any:
    count = len(jax.tree.leaves(arrays)[0])
    order = (jnp.arange(count) + 1 + below(key, max(count - 1, 1))) % count
    return jax.tree.map(lambda each: each[order], arrays)

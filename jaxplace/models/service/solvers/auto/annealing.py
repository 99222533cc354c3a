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


class Schedule(NamedTuple):
    hot: Any
    cold: Any
    cycles: Any  # of cooling
    reheat: Any  # the share of the way down at which later cycles begin
    crossings: Any  # the trials in a round that take a region from another chain
    culling: Any  # the chance, each round, that a chain gives way to a better one
    least_weight: Any
    rise: Any
    fall: Any


class Chains(NamedTuple):
    """Each field leads with [island, chain]."""

    key: Any  # uint32 [island] alone
    slots: Any
    cost: Any
    violation: Any
    weight: Any  # of the violation; it rises while a chain breaks a rule, and falls while it does not
    best: Any  # the slots of its cheapest feasible placement
    best_cost: Any


def advance(islands: Chains, tables: Tables, places: moves.Geography, schedule: Schedule, chunk: Chunk) -> Chains:
    """Takes a chunk's rounds. Islands take turns, so that a chain's sums are the same on any number of devices."""

    def take_round(number: jax.Array, chains: Chains) -> Chains:
        key, phase = derive(chains.key, number), chunk.fraction(number) * schedule.cycles * 0.999999
        cooled = jnp.where(phase < 1, phase, schedule.reheat + (1 - schedule.reheat) * (phase % 1))
        temperature = schedule.hot * (schedule.cold / schedule.hot) ** cooled

        # A round's first trials take a region from another chain, and the rest are local changes.
        def crossing(count: jax.Array, slots: jax.Array) -> jax.Array:
            fathers = _partners(derive(key, count, 0), slots)
            return moves.crossed(derive(key, count, 1), tables, places, slots, fathers)

        def step(count: jax.Array, chains: Chains) -> Chains:
            def changing(count: jax.Array, slots: jax.Array) -> jax.Array:
                return moves.changed(derive(key, count, 2), tables, places, slots)

            if not tables.accelerator:
                trial = lax.cond(count < schedule.crossings, crossing, changing, count, chains.slots)
            else:  # an accelerator would wait for the host to choose
                both = crossing(count, chains.slots), changing(count, chains.slots)
                trial = jnp.where(count < schedule.crossings, *both)
            # A chain that has not been scored yet tries its own placement.
            trial = stored(jnp.where(jnp.isinf(chains.cost)[:, None], chains.slots, trial))
            return _judged(derive(key, count, 3), tables, chains, trial, temperature)

        return _culled(derive(key, ROUND), schedule, lax.fori_loop(0, ROUND, step, chains))

    def take_all(number: jax.Array, islands: Chains) -> Chains:
        return lax.map(lambda chains: take_round(number, chains), islands)

    return lax.fori_loop(chunk.first, chunk.stop, take_all, islands)


def _judged(key: jax.Array, tables: Tables, chains: Chains, trial: jax.Array, temperature: jax.Array) -> Chains:
    cost, feasible, violation = stored(fleet.score(tables, trial))
    rise = cost - chains.cost + chains.weight * (violation - chains.violation)
    takes, record = rise < -temperature * jnp.log(uniform(key, cost.shape)), feasible & (cost < chains.best_cost)
    return chains._replace(
        slots=jnp.where(takes[:, None], trial, chains.slots),
        cost=jnp.where(takes, cost, chains.cost),
        violation=jnp.where(takes, violation, chains.violation),
        best=jnp.where(record[:, None], trial, chains.best),
        best_cost=jnp.where(record, cost, chains.best_cost),
    )


def _culled(key: jax.Array, schedule: Schedule, chains: Chains) -> Chains:
    weight = chains.weight * jnp.where(chains.violation > 0, schedule.rise, schedule.fall)
    weight = weight.clip(schedule.least_weight, 1e7 * schedule.least_weight)
    own = chains.slots, chains.cost, chains.violation
    other = _partners(derive(key, 0), own)
    behind = chains.cost - other[1] + weight * (chains.violation - other[2]) > 0
    yields = behind & (uniform(derive(key, 1), weight.shape) < schedule.culling)
    slots, cost, violation = (
        jnp.where(yields, new, old) if old.ndim == 1 else jnp.where(yields[:, None], new, old)
        for old, new in zip(own, other, strict=True)
    )
    return chains._replace(slots=slots, cost=cost, violation=violation, weight=weight)


def _partners(key: jax.Array, arrays: Any) -> Any:
    count = len(jax.tree.leaves(arrays)[0])
    order = (jnp.arange(count) + 1 + below(key, max(count - 1, 1))) % count
    return jax.tree.map(lambda each: each[order], arrays)

"""Random changes to placements that are given as int32 [lane, slot]."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxplace.compute.randomness import derive, uniform
from jaxplace.models.service.kernel.groups import SURE
from jaxplace.models.service.kernel.tables import Tables
from jaxplace.models.service.problem import ServiceProblem

NEIGHBOURS = 64
# How often a change moves, opens or closes a site; the shares that go anywhere rather than nearby.
MOVE, OPEN = 0.6, 0.2
MOVE_ANYWHERE, OPEN_ANYWHERE = 0.1, 0.6
SECOND_CHANGE = 0.4  # sites back each other up, so one change often pays only with another beside it


class Geography(NamedTuple):
    """Sites may have no distances between them, so each sees the others as its nearest client does."""

    home: Any  # int32 [site], that client
    near: Any  # int32 [site, neighbour], the nearest first
    required: Any  # bool [site]


def geography(problem: ServiceProblem, tables: Tables) -> Geography:
    trips = problem.candidate_trips
    home = (trips[problem.demand > 0] if problem.demand.any() else trips).argmin(axis=0)
    distinct, which = np.unique(home, return_inverse=True)
    near = np.argsort(tables.rank[:-1, distinct].T, axis=1, kind="stable")[:, :NEIGHBOURS][which]
    homes, nears = (np.concatenate([each, each[:1]]).astype(np.int32) for each in (home, near))
    return Geography(homes, nears, np.append(problem.required[problem.candidates], False))


def changed(key: jax.Array, tables: Tables, places: Geography, slots: jax.Array) -> jax.Array:
    """Moves, opens or closes a site, and sometimes another near it."""
    draws, noise = uniform(derive(key, 0), (9, len(slots))), uniform(derive(key, 1), (2, *slots.shape))
    slots, site = _change(tables, places, slots, noise[0], draws[:4])
    nearness = _ranks(tables, slots, places.home.at[site].get(**SURE)) + 1.0
    again = _change(tables, places, slots, jnp.where(slots == site[:, None], 1e9, nearness * noise[1]), draws[4:8])[0]
    return jnp.where(draws[8][:, None] < SECOND_CHANGE, again, slots)


def crossed(key: jax.Array, tables: Tables, places: Geography, mothers: jax.Array, fathers: jax.Array) -> jax.Array:
    """The father's sites near a random place, and the mother's elsewhere. Any that find no slot are left out."""
    draws, empty = uniform(key, (2, len(mothers))), tables.empty
    centre = places.home.at[_below(draws[0], empty)].get(**SURE)
    reach = 2 + draws[1][:, None] * (0.6 * empty)

    def inside(slots: jax.Array) -> jax.Array:
        return (_ranks(tables, slots, centre) < reach) & (slots < empty) & ~places.required.at[slots].get(**SURE)

    free, coming = inside(mothers) | (mothers == empty), inside(fathers)
    turn = jnp.where(coming, jnp.cumsum(coming, axis=1), 0)
    arrivals = jnp.where(jnp.cumsum(free, axis=1)[:, :, None] == turn[:, None, :], fathers[:, None, :], empty)
    return jnp.where(free, arrivals.min(axis=2), mothers)


def _change(
    tables: Tables, places: Geography, slots: jax.Array, priority: jax.Array, draws: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Changes the open slot of least priority, or opens a site beside it. Also gives the site where that happened."""
    (kind, far, step, anywhere), empty = draws, tables.empty
    numbers = jnp.arange(slots.shape[1], dtype=jnp.int32)[None, :]
    chosen = numbers == jnp.where(slots < empty, priority, jnp.inf).argmin(axis=1)[:, None]
    old = jnp.where(chosen, slots, 0).max(axis=1)
    opens = ((kind >= MOVE) & (kind < MOVE + OPEN)) | places.required.at[old].get(**SURE)
    # Each doubling of the neighbours is as likely as the last.
    count = places.near.shape[1]
    neighbour = jnp.minimum((2 * (count / 2 + 1) ** step).astype(jnp.int32) - 2, count - 1)
    near = places.near.at[old, neighbour].get(**SURE)
    near = jnp.where(near == old, places.near.at[old, jnp.minimum(neighbour + 1, count - 1)].get(**SURE), near)
    new = jnp.where(far < jnp.where(opens, OPEN_ANYWHERE, MOVE_ANYWHERE), _below(anywhere, empty), near)
    adds = (opens | (kind < MOVE)) & (slots != new[:, None]).all(axis=1)
    vacant = numbers == jnp.where(slots == empty, numbers, slots.shape[1]).min(axis=1)[:, None]
    written = jnp.where(opens[:, None], vacant, chosen)
    return jnp.where(written, jnp.where(adds, new, empty)[:, None], slots), jnp.where(adds, new, old)


def _ranks(tables: Tables, slots: jax.Array, client: jax.Array) -> jax.Array:
    return tables.rank.at[slots, client[:, None]].get(**SURE).astype(jnp.float32)


def _below(draw: jax.Array, limit: int) -> jax.Array:
    return jnp.minimum((draw * limit).astype(jnp.int32), limit - 1)

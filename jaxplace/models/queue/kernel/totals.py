"""Cost and overload site by site, and their totals, for placements with a byte for each site."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxplace.compute.fusion import stored
from jaxplace.models.queue.kernel.sums import site_sum, sum_of
from jaxplace.models.queue.kernel.tables import Tables
from jaxplace.models.result import Scores

WHOLE_SUMS_BELOW = 2**14  # sites; so many 16-bit overloads, with their surcharges, add up within int32


class SiteScores(NamedTuple):
    cost: jax.Array  # float [site, lane]
    overload: jax.Array  # unsigned or float [site, lane]: clients over capacity, or unserved at a closed site


def site_scores(tables: Tables, placed: jax.Array) -> SiteScores:
    """Cost and overload site by site, for uint8 [site, lane] placements. Blind to `forbidden`."""

    def one_scenario(scenario: jax.Array | int) -> tuple[jax.Array | None, jax.Array]:
        load, overload = tables.layout.loads(scenario, placed, tables.form.accelerator)
        return None if tables.operating is None else tables.operating.busy(load), overload

    if len(tables.counted) == 1:
        busy, overload = one_scenario(0)
    else:
        busy, overloads = lax.map(one_scenario, jnp.arange(len(tables.counted)))
        # Each placement answers only for the scenarios that it comes closest to meeting.
        overloads = overloads.astype(jnp.float32)
        ranks = jax.vmap(site_sum)(overloads).argsort(0).argsort(0)
        overload = (overloads * jnp.asarray(tables.counted)[ranks][:, None]).sum(0)
        busy = None if busy is None else busy.mean(0)
    cost = _price(placed, tables.cost)
    if tables.operating is not None:
        cost += tables.operating.weight[:, None] * busy
    return SiteScores(cost, overload)


def totals(tables: Tables, placed: jax.Array, scores: SiteScores | None = None, surcharge: Any = None) -> Scores:
    """Scores uint8 [site, lane] placements. A site that breaks a rule has an overload of at least one.

    `surcharge`, a whole number of clients up to 2^16, is added to the violation for each site with an overload.
    """
    placed, accelerator = stored(placed), tables.form.accelerator
    cost, overload = site_scores(tables, placed) if scores is None else scores
    plain = scores is None and tables.operating is None
    cost = sum_of(_price, placed, jnp.asarray(tables.cost)) if plain else site_sum(cost)
    overload = jnp.maximum(overload, placed == tables.forbidden[:, None])
    whole = overload.dtype.itemsize <= 2 and len(placed) < WHOLE_SUMS_BELOW

    def burden(some: jax.Array) -> jax.Array:
        some = some.astype(jnp.int32 if whole else jnp.float32)
        if surcharge is None:
            return some
        return jnp.where(some > 0, some + jnp.minimum(surcharge, 2**16).astype(some.dtype), 0)

    # Whole numbers add up in any order, and an accelerator fuses XLA's own reduction with the loads into one kernel.
    violation = burden(overload).sum(0, dtype=jnp.int32) if accelerator and whole else sum_of(burden, stored(overload))
    violation = violation.astype(jnp.float32)
    if not tables.form.wanted:
        violation = jnp.maximum(violation, (placed.max(0) if accelerator else site_sum(placed, jnp.maximum)) == 0)
    return Scores(cost, violation == 0, violation)


def _price(placed: jax.Array, cost: Any) -> jax.Array:
    return jnp.where(placed > 0, cost[:, None], 0)

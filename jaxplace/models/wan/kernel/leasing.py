"""Capacity assignment: the leases within budget that delay given flows least, for a batch of designs at once.

This is a multiple-choice knapsack. A price on money, found by bisection, settles most links; what is left of the
budget then buys the best upgrades one by one. Call it under `jax.enable_x64`, since budgets are kept exactly.
"""

import jax.numpy as jnp
from jax import Array, lax

from jaxplace.models.wan.kernel.deviation import queue_terms


def assign(
    capacities: Array, costs: Array, budget: Array, load: Array, slack: Array, held: Array, upgrades: int | None = None
) -> Array:
    """Options int [lane, link] from the tables [link, option], loads [arc, lane] and the knees' slack [lane].

    A lane keeps the options that it `held` if they are within budget and no worse; -1 holds none.
    An accelerator would wait for the host to learn whether any upgrade is left, so there their number is fixed.
    """
    links, options = costs.shape
    use = load.reshape(2, 1, links, -1) / capacities.T[None, :, :, None]
    delay = queue_terms(use, slack[None, None, None].astype(use.dtype))[0].sum(axis=0)  # [option, link, lane]
    cost = costs.T[:, :, None]

    def picked(table: Array, chosen: Array) -> Array:
        return jnp.where(jnp.arange(options)[:, None, None] == chosen[None], table, 0).sum(axis=0)

    def spent(chosen: Array) -> Array:
        return picked(cost, chosen).sum(axis=0)

    def at_price(power: Array) -> Array:
        return jnp.argmin(delay + jnp.exp2(power)[None, None] * cost / costs.max().clip(1e-300), axis=0)

    def halve(turn: Array, power: Array) -> Array:
        lower = power - 128 * 0.5**turn
        return jnp.where(spent(at_price(lower)) <= budget, lower, power)

    chosen = at_price(lax.fori_loop(0, 14, halve, jnp.full(slack.shape, 200.0)))

    def upgrade(state: tuple[Array, Array]) -> tuple[Array, Array]:
        chosen = state[0]
        extra, gain = cost - picked(cost, chosen)[None], picked(delay, chosen)[None] - delay
        possible = (extra > 0) & (extra <= (budget - spent(chosen))[None, None])
        # Idle links are upgraded too, since traffic may then move to them.
        best = jnp.argmax(jnp.where(possible, (gain + 1e-30) / extra, -1).reshape(options * links, -1), axis=0)
        here = (jnp.arange(links)[:, None] == (best % links)[None]) & possible.any(axis=(0, 1))[None]
        return jnp.where(here, (best // links)[None], chosen), here.any()

    if upgrades is None:
        chosen = lax.while_loop(lambda state: state[1], upgrade, (chosen, jnp.array(True)))[0]
    else:
        chosen = lax.fori_loop(0, upgrades, lambda _, each: upgrade((each, jnp.array(True)))[0], chosen)
    no_worse = picked(delay, held.T).sum(axis=0) <= picked(delay, chosen).sum(axis=0)
    keep = (held >= 0).all(axis=1) & (spent(held.T) <= budget) & no_worse
    return jnp.where(keep[:, None], held, chosen.T)

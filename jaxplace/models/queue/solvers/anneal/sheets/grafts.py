"""Joins the best parts of placements: each lane copies a rectangle from one of them, and the best lane stays."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxplace.compute import randomness
from jaxplace.compute.fusion import stored
from jaxplace.models.queue.kernel.scoring import site_sum
from jaxplace.models.queue.solvers.anneal.chains import Best, Climate, least
from jaxplace.models.queue.solvers.anneal.sheets.steps import LANES, Sheet

LONGEST = 12  # cells from a rectangle's centre to its side
OVERLOAD = 1e6  # in servers, for each client
NOVELTY = 1e-4  # for each changed cell, so that of equally cheap placements a new one is taken


class Chain(NamedTuple):
    placed: Any  # uint8 [cell]
    best: Best


class Grafts(NamedTuple):
    sheet: Sheet  # without its tilings
    donors: Any  # uint8 [cell, lane]; lane 0 has none
    position: Any  # int32 [2, cell]: row and column
    extent: Any  # int32 [2]: rows and columns

    @property
    def elements(self) -> int:
        return self.sheet.elements

    def chain(self, placed: np.ndarray) -> Chain:
        return Chain(placed.astype(np.uint8), Best.unscored(placed.astype(np.uint8)))

    def step(self, climate: Climate, chain: Chain) -> Chain:
        centre = randomness.below(climate.keys[0], self.extent[:, None], (2, LANES))
        half = (LONGEST ** randomness.uniform(climate.keys[1], (2, LANES)) + 0.5).astype(jnp.int32)
        half = jnp.where(jnp.arange(LANES)[None] > 0, half, -1)
        low, high = stored((centre - half, centre + half))
        down, across = (self.position[axis][:, None] for axis in (0, 1))
        inside = (down >= low[:1]) & (down <= high[:1]) & (across >= low[1:]) & (across <= high[1:])
        trial = stored(jnp.where(inside, self.donors, chain.placed[:, None]))
        cost, overload = self.sheet.scores(trial)
        energy = cost - cost[:, :1] + OVERLOAD * (overload - overload[:, :1]) - NOVELTY * (trial != trial[:, :1])
        choice = stored(least(site_sum(stored(energy))))
        score = stored(jnp.stack([overload[:, 0], cost[:, 0]]).sum(1))
        return Chain(trial[:, choice], chain.best.updated(climate, chain.placed, score, score))

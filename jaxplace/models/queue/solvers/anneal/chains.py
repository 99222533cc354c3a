"""What every annealing chain has, whatever piece of a problem it works on: its climate, its draws and its best."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxplace.compute import randomness
from jaxplace.compute.fusion import stored
from jaxplace.models.queue.solvers.shared.stepping import through
from jaxplace.search.driver import Chunk

GROWTH, DECAY = 1.03, 0.987
FREEZING = 0.96  # the share of the cooling after which the temperature falls to zero
FORGETTING = 0.1  # the share of the cooling that a chain spends leaving its start
ROUNDING = 5e-7  # of a sum of costs


class Recipe(NamedTuple):
    """How one chain cools. Temperatures and penalties are in units of a typical server's cost."""

    key: Any  # uint32
    hot: Any  # float32, as are the others
    cold: Any
    per_client: Any  # the penalty for each client of overload
    per_site: Any  # and for each overloaded site


class Climate(NamedTuple):
    """What holds at one step."""

    keys: jax.Array  # uint32 [4]
    counts: jax.Array  # bool: what is seen now may be the chain's best
    temperature: jax.Array
    slack: jax.Array  # added to what a move may cost; below zero, it bars moves that gain nothing
    per_client: jax.Array
    per_site: jax.Array
    growth: jax.Array  # of the penalty's weight while there is overload
    decay: jax.Array  # and while there is none


class Best(NamedTuple):
    """The best that a chain has seen since it had time to forget its start. A score is a violation and a cost."""

    placed: Any  # in the piece's own form
    score: Any  # float32 [2]
    opening: Any  # float32 [2], the start's score

    @staticmethod
    def unscored(placed: np.ndarray) -> "Best":
        return Best(placed, *np.full((2, 2), np.inf, np.float32))

    def updated(self, climate: Climate, placed: jax.Array, score: jax.Array, own: jax.Array) -> "Best":
        """With a placement that this step scored, and the score of the chain's own."""
        cheaper = (score[0] == self.score[0]) & (score[1] < self.score[1] * (1 - ROUNDING))
        better = climate.counts & ((score[0] < self.score[0]) | cheaper)
        opening = jnp.where(jnp.isinf(self.opening), own, self.opening)
        return Best(jnp.where(better, placed, self.placed), jnp.where(better, score, self.score), opening)


class Piece(Protocol):
    """A part of a problem, or all of it, as a pytree of arrays in one of a few shapes."""

    @property
    def elements(self) -> int:
        """The size of a step's largest arrays."""

    def step(self, climate: Climate, chain: Any) -> Any:
        """A chain is a pytree with a `best`."""


class Cut(NamedTuple):
    """A piece, a chain that starts from the present placement, and the way back."""

    piece: Piece
    chain: Any
    sites: np.ndarray  # int: those that the chain may change
    read: Callable[[np.ndarray], np.ndarray]  # which of them are open in a chain's `best.placed`


class Extent(NamedTuple):
    """Of a pass over a problem."""

    pieces: int  # about how many; 1 only if it is the whole
    elements: int  # of each
    steps: int  # that suit a piece's first cooling


def advance(batch: tuple[Any, Piece, Recipe], chunk: Chunk, *, accelerator: bool) -> Any:
    """Takes one device's chains through a chunk of steps."""
    chains, pieces, recipes = batch

    def step(number: jax.Array, chain: Any, piece: Piece, recipe: Recipe) -> Any:
        return piece.step(stored(_climate(recipe, number, chunk.fraction(number))), chain)

    if accelerator:
        every = jax.vmap(step, (None, 0, 0, 0))
        return through(chunk, lambda number, now: every(number, now, pieces, recipes), chains, True)
    chain, piece, recipe = jax.tree.map(lambda leaf: leaf[0], batch)  # a CPU is quickest with one in its cache
    chain = lax.fori_loop(chunk.first, chunk.stop, partial(step, piece=piece, recipe=recipe), chain)
    return jax.tree.map(lambda leaf: leaf[None], chain)


def _climate(recipe: Recipe, number: jax.Array, phase: jax.Array) -> Climate:
    frozen = jnp.clip((phase - FREEZING) / (1 - FREEZING), 0, 1)
    return Climate(
        keys=randomness.bits(randomness.derive(recipe.key, number), (4,)),
        counts=phase >= FORGETTING,
        temperature=recipe.hot * (recipe.cold / recipe.hot) ** phase * (1 - frozen),
        slack=-1e-5 * frozen,
        per_client=recipe.per_client,
        per_site=recipe.per_site,
        growth=GROWTH + 0.2 * frozen,
        decay=DECAY + (1 - DECAY) * frozen,
    )


def noise(climate: Climate, shape: tuple[int, ...]) -> jax.Array:
    """Gumbel noise, under which the least energy is a Boltzmann draw. A float's bits are near enough its logarithm."""

    def logarithm(value: jax.Array) -> jax.Array:
        return (lax.bitcast_convert_type(value, jnp.int32) - 0x3F800000).astype(jnp.float32) * (math.log(2) / 2**23)

    return climate.temperature * logarithm(-logarithm(randomness.uniform(climate.keys[3], shape)))


def least(energy: jax.Array) -> jax.Array:
    """`argmin` over up to 64 lanes on the last axis, but for the last bits. A CPU's own is not vectorised."""
    bits, lanes = lax.bitcast_convert_type(energy, jnp.int32), energy.shape[-1]
    ranked = stored(
        jnp.where(bits < 0, bits ^ 0x7FFFFFFF, bits) & -64 | lax.broadcasted_iota(jnp.int32, bits.shape, bits.ndim - 1)
    )
    return reduce(jnp.minimum, jnp.split(ranked, lanes // 16, -1)).min(-1) & 63

"""The loop over a chunk's steps."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import lax

from jaxplace.compute.platforms import STEPS_PER_WAIT
from jaxplace.search.driver import Chunk

State = TypeVar("State")


def through(chunk: Chunk, step: Callable[[jax.Array, State], State], state: State, accelerator: bool) -> State:
    """Takes the chunk's steps in blocks of a fixed length, since an accelerator waits for the host after each."""
    if not accelerator:
        return lax.fori_loop(chunk.first, chunk.stop, step, state)

    def block(count: jax.Array, state: State) -> State:
        def masked(offset: jax.Array, state: State) -> State:
            number = chunk.first + count * STEPS_PER_WAIT + offset
            return jax.tree.map(lambda new, old: jnp.where(number < chunk.stop, new, old), step(number, state), state)

        return lax.scan(
            lambda state, offset: (masked(offset, state), None), state, jnp.arange(STEPS_PER_WAIT, dtype=jnp.int32)
        )[0]

    return lax.fori_loop(jnp.int32(0), (chunk.stop - chunk.first + STEPS_PER_WAIT - 1) // STEPS_PER_WAIT, block, state)

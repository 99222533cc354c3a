"""A barrier that holds on a CPU."""

from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import lax

Tree = TypeVar("Tree")


def stored(tree: Tree) -> Tree:
    """The same arrays, computed once and kept in memory, so that XLA does not compute them again in each reader.

    The CPU compiler drops `optimization_barrier` before it fuses, and will then redo a row's work for every row that it
    is broadcast to. It cannot fuse through a loop, even one that never runs.
    """
    return lax.platform_dependent(tree, cpu=_through_idle_loop, default=lax.optimization_barrier)


def _through_idle_loop(tree: Tree) -> Tree:
    def turn(carry: tuple[jax.Array, Tree]) -> tuple[jax.Array, Tree]:
        # Each array must change, or it would be lifted out of the loop.
        return ~carry[0], jax.tree.map(lambda leaf: -leaf if jnp.issubdtype(leaf, jnp.floating) else ~leaf, carry[1])

    return lax.while_loop(lambda carry: carry[0], turn, (lax.optimization_barrier(jnp.bool_(False)), tree))[1]

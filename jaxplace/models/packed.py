"""Placements at one bit a site, 32 to a word."""

from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxplace.errors import InputError

WORD = 32


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Packed:
    """`count` placements. Bit j of `words[i, site]` says whether placement 32 i + j has that site open."""

    words: Any  # uint32 [ceil(count / 32), site]
    count: int = field(metadata={"static": True})

    def unpack(self) -> jax.Array:
        """Bool [count, site]."""
        return from_words(jnp.asarray(self.words).T).T[: self.count]


def pack(placements: Any) -> Packed:
    """Packs bool [batch, site] for `evaluate`, which then reads an eighth of the memory. Works under `jit`."""
    placements = jnp.asarray(placements)
    if placements.ndim != 2:
        raise InputError(f"should have shape [batch, site], not {list(placements.shape)}", "placements")
    return Packed(_to_words(placements), len(placements))


@jax.jit
def _to_words(rows: jax.Array) -> jax.Array:
    """Uint32 [word, site] from [placement, site]."""
    rows = jnp.pad(rows, ((0, -len(rows) % WORD), (0, 0))).reshape(-(-len(rows) // WORD), WORD, rows.shape[1])
    return reduce(jnp.bitwise_or, (jnp.where(rows[:, bit] != 0, np.uint32(1 << bit), 0) for bit in range(WORD)))


def from_words(words: jax.Array) -> jax.Array:
    """Bool [site, placement] from uint32 [site, word]."""
    bits = lax.broadcasted_iota(jnp.uint32, (1, 1, WORD), 2)
    return (words[:, :, None] >> bits & 1 > 0).reshape(len(words), WORD * words.shape[1])

"""Loops whose length depends on the data, on any platform."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp

Carry = TypeVar("Carry")


def repeat(going: Callable[[Carry], Any], step: Callable[[Carry], Carry], carry: Carry, stride: int) -> Carry:
    """`while_loop` that asks the host only every `stride` steps. Steps past the end change nothing."""

    def idle_or_step(_: Any, carry: Carry) -> Carry:
        active = going(carry)
        return jax.tree.map(lambda new, old: jnp.where(active, new, old), step(carry), carry)

    def turn(carry: Carry) -> Carry:
        return jax.lax.fori_loop(0, stride, idle_or_step, carry)

    return jax.lax.while_loop(going, step if stride == 1 else turn, carry)

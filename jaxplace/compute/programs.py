"""Top-level jitted programs."""

from collections.abc import Callable
from typing import Any

import jax


def jit(function: Callable[..., Any], **options: Any) -> Any:
    """`jax.jit` for a module-level function whose result depends on nothing but its arguments."""
    return jax.jit(function, **options)

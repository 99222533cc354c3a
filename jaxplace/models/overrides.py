"""The keywords of `evaluate` that stand in for a problem's own values, and may be traced."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxplace.errors import InputError, suggest
from jaxplace.models.problem import Problem
from jaxplace.models.result import Scores
from jaxplace.network.values import node_values


class Doubtful(NamedTuple):
    """Tables from traced values that a model has limits of its own for."""

    tables: Any
    sound: Any  # bool []: the values are within those limits


def read_overrides(problem: Problem, given: Mapping[str, Any], known: Collection[str]) -> dict[str, Any]:
    """`demand` as [client], `cost` as [site], and each setting as one number or [site]. None overrides nothing.

    A plain value is checked like the problem's own, and comes back as NumPy float64. A traced one keeps its type.
    """
    for key in sorted(given.keys() - set(known)):
        raise InputError("unknown key" + suggest(key, known), key)
    read = {key: _read(problem, key, value) for key, value in given.items() if value is not None}
    return dict(sorted(read.items()))


def is_traced(tree: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def void_unless(sound: Any, scores: Scores) -> Scores:
    """A traced value cannot be refused, so scores that rest on a bad one are NaN and infeasible."""
    cost, feasible, violation = scores
    return Scores(jnp.where(sound, cost, jnp.nan), feasible & sound, jnp.where(sound, violation, jnp.nan))


def are_sound(problem: Problem, overrides: Mapping[str, Any]) -> jax.Array:
    """Bool: the traced values are finite and not negative, and demand is whole where it must be."""
    sound = jnp.bool_(True)
    for key, value in overrides.items():
        if is_traced(value):
            sound &= (jnp.isfinite(value) & (value >= 0)).all()
            if key == "demand" and problem.whole_demand:
                sound &= (value == jnp.floor(value)).all()
    return sound


def _read(problem: Problem, key: str, value: Any) -> Any:
    grid, names = problem.network.grid, problem.clients if key == "demand" else problem.sites
    spread = key in ("demand", "cost")
    if not is_traced(list(value.values()) if isinstance(value, Mapping) else value):
        if key == "demand":
            return node_values(value, names, key, grid=grid, absent=0, whole=problem.whole_demand)
        values = problem.site_values(value, key)
        return values if spread or np.ptp(values) else values[0]
    if isinstance(value, Mapping):
        raise InputError("a table by name cannot be traced; give an array in the problem's order", key)
    import chex  # it takes long to import, and the command never comes here

    value = jnp.asarray(value)
    try:
        if value.ndim:
            chex.assert_shape(value, grid if grid and value.ndim == 2 else (len(names),))
    except AssertionError:
        shapes = f"[{len(names)}]" + (f" or {list(grid)}" if grid else "")
        cause = f"should be one number or have shape {shapes}, not {list(value.shape)}; for several, use jax.vmap"
        raise InputError(cause, key) from None
    if not jnp.issubdtype(value.dtype, jnp.integer) and not jnp.issubdtype(value.dtype, jnp.floating):
        raise InputError(f"should be numbers, not {value.dtype}", key)
    return value.ravel() if value.ndim else jnp.broadcast_to(value, len(names)) if spread else value

"""A scan for accelerators that works out the scalars of all its steps before the first.

XLA gives a kernel of its own to each key, rate and threshold that a large operation reads, in every step. Few of them
depend on the state, so one kernel can compute them for a whole stride.
"""

from collections.abc import Callable
from typing import Any

import jax
from jax.extend.core import ClosedJaxpr, Var, jaxpr_as_fun


def scan_ahead(step: Callable[[Any, jax.Array], tuple[Any, Any]], state: Any, numbers: jax.Array) -> tuple[Any, Any]:
    """The same as `lax.scan(step, state, numbers)`, for a vector of step numbers."""
    closed, shapes = jax.make_jaxpr(step, return_shape=True)(state, numbers[0])
    *carried, number = closed.jaxpr.invars
    known, early, late = {number, *closed.jaxpr.constvars}, [], []
    for equation in closed.jaxpr.eqns:
        small = all(getattr(each.aval, "size", 2) == 1 for each in equation.outvars)
        if small and not equation.effects and known.issuperset(_variables(equation.invars)):
            early.append(equation)
            known.update(equation.outvars)
        else:
            late.append(equation)
    read = _variables([*(each for equation in late for each in equation.invars), *closed.jaxpr.outvars])
    known.difference_update(closed.jaxpr.constvars)
    passed = [each for each in dict.fromkeys(read) if each in known]

    def part(equations: list[Any], inputs: list[Any], outputs: list[Any]) -> Callable[..., Any]:
        nameless = closed.jaxpr.debug_info._replace(arg_names=("",) * len(inputs), result_paths=("",) * len(outputs))
        jaxpr = closed.jaxpr.replace(eqns=equations, invars=inputs, outvars=outputs, debug_info=nameless)
        return jaxpr_as_fun(ClosedJaxpr(jaxpr, closed.consts))

    rest = part(late, [*carried, *passed], closed.jaxpr.outvars)

    def advance(state: Any, scalars: list[jax.Array]) -> Any:
        return jax.tree.unflatten(jax.tree.structure(shapes), rest(*jax.tree.leaves(state), *scalars))

    return jax.lax.scan(advance, state, jax.vmap(part(early, [number], passed))(numbers), length=len(numbers))


def _variables(atoms: list[Any]) -> list[Var]:
    return [each for each in atoms if isinstance(each, Var)]

"""Fits a user's functions, on [individual, gene] and `jax.random` keys, to the engine, and checks what they return."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxplace.compute.randomness import derive
from jaxplace.errors import InputError, suggest
from jaxplace.search import fronts, operators
from jaxplace.search.generation import Operators

Hook = Callable[..., Any]
_CROSSOVERS = {"one_point": operators.one_point, "uniform": operators.uniform}


class Hooks(NamedTuple):
    fitness: Hook
    crossover: str | Hook = "one_point"
    mutation: Hook | None = None
    repair: Hook | None = None
    selection: Hook | None = None
    labels: int | None = None
    distinct: bool = False
    objectives: int | None = None  # None if the fitness is one number

    def usual_rate(self, genes: int) -> float:
        return min(0.5, (fronts.MUTATIONS if self.objectives else 1) / genes)


def shaped(value: Any, shape: tuple[int | None, ...], cause: str, place: str) -> jax.Array:
    """The value as an array, if it has this shape. None stands for any length."""
    import chex

    if not hasattr(value, "shape"):
        raise InputError(f"{cause}, not {type(value).__name__}", place)
    try:
        chex.assert_shape(value, shape)
    except AssertionError:
        raise InputError(f"{cause}, not shape {list(value.shape)}", place) from None
    return jnp.asarray(value)


def genes_of(population: Any, place: str = "population") -> jax.Array:
    """[gene, individual] from a user's population."""
    cause = "should have shape [individual, gene], with two individuals or more"
    genes = shaped(jnp.asarray(population), (None, None), cause, place).T
    if genes.shape[0] < 1 or genes.shape[1] < 2:
        raise InputError(f"{cause}, not shape {list(genes.T.shape)}", place)
    return genes


def names_taken(function: Any, offered: Mapping[str, Any]) -> list[str]:
    """Those of the offered keywords that a function takes."""
    try:
        taken = inspect.signature(function).parameters
    except (TypeError, ValueError):
        return []
    takes_all = any(each.kind is each.VAR_KEYWORD for each in taken.values())
    return [name for name in offered if takes_all or name in taken]


def called(function: Hook, offered: Mapping[str, Any], *arguments: Any) -> Any:
    return function(*arguments, **{name: offered[name] for name in names_taken(function, offered)})


def scorer(hooks: Hooks, parameters: Mapping[str, Any]) -> Callable[[jax.Array], jax.Array]:
    """Maps [gene, individual] to [individual], or to [objective, individual]."""
    count = hooks.objectives
    if count is not None and (not isinstance(count, Integral) or count < 1):
        raise InputError(f"should be the number of objectives, not {count!r:.60}", "objectives")

    def score(genes: jax.Array) -> jax.Array:
        values, size = called(hooks.fitness, parameters, genes.T), genes.shape[1]
        if count is None:
            cause = f"should return an array of {size} numbers, one each, unless `objectives` is given"
            return shaped(values, (size,), cause, "fitness")
        return shaped(values, (size, count), f"should return shape [{size}, {count}]", "fitness").T

    return score


def as_operators(hooks: Hooks, key: jax.Array, like: Any, parameters: Mapping[str, Any]) -> Operators:
    """For genes of the type and length of `like`, [gene, individual]. There is no `start`."""
    _check(hooks, like)

    def theirs(name: str, own_key: jax.Array, *given: jax.Array, **more: Any) -> jax.Array:
        arrays = [each.T for each in given]
        result = called(getattr(hooks, name), {**more, **parameters}, jax.random.fold_in(key, own_key), *arrays)
        cause = f"should return shape {list(arrays[0].shape)}, [individual, gene]"
        return shaped(result, arrays[0].shape, cause, name).astype(like.dtype).T

    def mutate(own_key: jax.Array, children: jax.Array, rate: Any, step: Any) -> jax.Array:
        if hooks.mutation:
            return theirs("mutation", own_key, children, **_if_named(hooks.mutation, mutation_rate=rate))
        if hooks.labels:
            return operators.creep(own_key, children, rate, step, labels=hooks.labels)
        return operators.flip(own_key, children, rate)

    def select(own_key: jax.Array, genes: jax.Array, fitness: jax.Array) -> tuple[jax.Array, jax.Array]:
        assert hooks.selection
        chosen = called(hooks.selection, parameters, jax.random.fold_in(key, own_key), fitness)
        cause = f"should return the numbers of {len(fitness)} mothers and of as many fathers"
        if isinstance(chosen, tuple | list):
            chosen = jnp.stack([shaped(each, fitness.shape, cause, "selection") for each in chosen])
        if not jnp.issubdtype(shaped(chosen, (2, len(fitness)), cause, "selection").dtype, jnp.integer):
            raise InputError(f"{cause}, not values of type {chosen.dtype}", "selection")
        return genes[:, chosen[0]], genes[:, chosen[1]]

    def mend(own_key: jax.Array, children: jax.Array) -> jax.Array:
        if hooks.distinct and hooks.labels:
            children = operators.distinct(derive(own_key, 0), children, labels=hooks.labels)
        return theirs("repair", own_key, children) if hooks.repair else children

    return Operators(
        start=lambda *_: like,
        fitness=scorer(hooks, parameters),
        mutate=mutate,
        crossover=_CROSSOVERS[hooks.crossover] if isinstance(hooks.crossover, str) else partial(theirs, "crossover"),
        select=select if hooks.selection else fronts.tournament if hooks.objectives else operators.tournament,
        repair=mend,
    )


def _if_named(function: Hook, **offered: Any) -> dict[str, Any]:
    """Only what the function names and needs: a value that the user has bound, or left to a default, stands."""
    named = inspect.signature(function).parameters if names_taken(function, offered) else {}
    return {key: value for key, value in offered.items() if key in named and named[key].default is named[key].empty}


def _check(hooks: Hooks, like: Any) -> None:
    crossover, labels = hooks.crossover, hooks.labels
    if isinstance(crossover, str) and crossover not in _CROSSOVERS:
        raise InputError(f"unknown crossover {crossover!r}{suggest(crossover, _CROSSOVERS)}", "crossover")
    for name in ("fitness", "mutation", "repair", "selection"):
        if (hook := getattr(hooks, name)) is not None and not callable(hook):
            raise InputError(f"should be a function, not {hook!r:.60}", name)
    if hooks.mutation is None and not (jnp.issubdtype(like.dtype, jnp.integer) or (like.dtype == bool and not labels)):
        raise InputError(f"genes of type {like.dtype} need a mutation of your own", "population")
    if hooks.distinct and (labels is None or labels < len(like)):
        raise InputError(f"subsets of {len(like)} need at least as many labels, not {labels}", "labels")

"""The compiled genetic program: a chunk of generations for a batch of runs of one shape."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxplace.compute import programs
from jaxplace.compute.platforms import platform
from jaxplace.compute.randomness import derive
from jaxplace.search.driver import Chunk
from jaxplace.search.generation import Operators, Population, Turn, unscored, whole
from jaxplace.search.plan import Plan
from jaxplace.search.strides import scan_ahead

LONGEST_CHUNK = 1024  # generations; the length of the history that a chunk brings back
NEVER = 2**31 - 2


class Knobs(NamedTuple):
    """One run's settings as scalars, so that varying them compiles nothing."""

    seed: Any
    generations: Any  # the last one; -1 for a run that only pads a batch
    by_clock: Any  # whether schedules follow the time limit
    plateau: Any
    target: Any
    crossover_rate: Any
    mutation_rate: Any
    mutation_step: Any
    rate_halves: Any
    step_halves: Any
    size: Any  # the population, if it is padded; else None


class State(NamedTuple):
    population: Population
    generation: jax.Array  # int32, the last one scored; the first population is generation 0
    improved: jax.Array  # int32, the last generation that improved on the best
    stopped: jax.Array  # bool
    history: Any  # float32 [LONGEST_CHUNK], the best objective after each generation, modulo that length


_state_shapes: dict[Any, State] = {}


def knobs(plan: Plan, seed: int, by_clock: bool = False) -> Knobs:
    settings = plan.settings
    # A target counts as reached within float32's rounding of it.
    target = -np.inf if settings.target is None else np.clip(settings.target + 1e-6 * abs(settings.target), -1e38, 1e38)
    return Knobs(
        seed=np.uint32(seed),
        generations=np.int32(NEVER if by_clock else plan.generations),
        by_clock=np.bool_(by_clock),
        plateau=np.int32(settings.plateau or NEVER),
        target=np.float32(target),
        crossover_rate=np.float32(settings.crossover_rate),
        mutation_rate=np.float32(1 / max(plan.length, 2) if settings.mutation_rate is None else settings.mutation_rate),
        mutation_step=np.float32(getattr(settings, "mutation_step", 1)),
        rate_halves=np.bool_(settings.mutation_schedule == "halving"),
        step_halves=np.bool_(getattr(settings, "step_schedule", "fixed") == "halving"),
        size=np.int32(settings.population) if plan.places > settings.population else None,
    )


def blank(plan: Plan, runs: int) -> State:
    """The state of a batch before its first chunk, which fills it in."""
    if plan.shape not in _state_shapes:
        first = partial(_first, plan.operators, plan.places)
        _state_shapes[plan.shape] = programs.jit(first).eval_shape(plan.data, knobs(plan, 0))
    state = jax.tree.map(lambda leaf: np.zeros((runs, *leaf.shape), leaf.dtype), _state_shapes[plan.shape])
    state.generation[:] = -1
    return state


def program(operators: Callable[[Any], Operators], size: int, width: int) -> Callable[[Any, Chunk], State]:
    """Advances a batch `(data, knobs, state)`: `width` runs at once under `vmap`, one such group after another."""
    return _program(operators, size, width, platform().steps_per_wait)


@lru_cache(maxsize=256)
def _program(*static: Any) -> Callable[[Any, Chunk], State]:
    return partial(advance_batch, *static)


def advance_batch(
    operators: Callable[[Any], Operators], size: int, width: int, stride: int, batch: Any, chunk: Chunk
) -> State:
    def advance_group(group: Any) -> State:
        data, settings, state = group
        first = jax.vmap(partial(_first, operators, size))
        if stride == 1:
            state = jax.lax.cond(chunk.first == 0, lambda: first(data, settings), lambda: state)
        else:  # a branch would wait for the host
            state = jax.tree.map(partial(jnp.where, chunk.first == 0), first(data, settings), state)

        # A scan whose length is an argument: one program serves every chunk, and leaves when its runs have stopped.
        def unfinished(carry: tuple[jax.Array, State]) -> jax.Array:
            return (carry[0] < chunk.stop) & ~carry[1].stopped.all()

        def advance(carry: tuple[jax.Array, State]) -> tuple[jax.Array, State]:
            generation, state = carry
            return generation + stride, jax.vmap(partial(_stride, operators, stride, chunk, generation))(
                data, settings, state
            )

        return jax.lax.while_loop(unfinished, advance, (chunk.first, state))[1]

    groups = jax.tree.map(lambda leaf: leaf.reshape(len(leaf) // width, width, *leaf.shape[1:]), batch)
    states = jax.lax.map(advance_group, groups)
    return jax.tree.map(lambda leaf: leaf.reshape(len(leaf) * width, *leaf.shape[2:]), states)


def _first(operators: Callable[[Any], Operators], size: int, data: Any, settings: Knobs) -> State:
    using, key = operators(data), derive(settings.seed, 0)
    genes = using.start(derive(key, 0), size)
    population = unscored(using.repair(derive(key, 1), genes) if using.repair else genes, using.notes)
    history = jnp.full(LONGEST_CHUNK, jnp.inf, jnp.float32)
    return State(population, jnp.int32(-1), jnp.int32(0), settings.generations < 0, history)


def _stride(
    operators: Callable[[Any], Operators],
    stride: int,
    chunk: Chunk,
    first: Any,
    data: Any,
    settings: Knobs,
    state: State,
) -> State:
    """So many generations of one run. Those past the end of the chunk change nothing."""

    def step(state: State, generation: jax.Array) -> tuple[State, jax.Array]:
        state = _next(operators, chunk, generation, data, settings, state)
        return state, state.population.objective

    if stride == 1:
        state, objective = step(state, first)
        history = jax.lax.dynamic_update_index_in_dim(state.history, objective, first % LONGEST_CHUNK, 0)
        return state._replace(history=history)
    numbers = first + jnp.arange(stride, dtype=jnp.int32)
    later, objectives = scan_ahead(step, state._replace(history=None), numbers)
    return later._replace(history=state.history.at[numbers % LONGEST_CHUNK].set(objectives))


def _next(
    operators: Callable[[Any], Operators], chunk: Chunk, generation: jax.Array, data: Any, settings: Knobs, state: State
) -> State:
    using, parents, active = operators(data), state.population, ~state.stopped & (generation < chunk.stop)
    scale = _halving(chunk, generation, settings)
    rate = settings.mutation_rate * jnp.where(settings.rate_halves, scale, 1.0)
    step = settings.mutation_step * jnp.where(settings.step_halves, scale, 1.0)
    last = settings.generations
    turn = Turn(settings.seed, generation, last, active, settings.size, settings.crossover_rate, rate, step)
    population = (using.generation or whole)(turn, parents, using)
    nearer_feasible = jnp.isinf(population.objective) & (population.least < parents.least)
    improved = jnp.where((population.objective < parents.objective) | nearer_feasible, generation, state.improved)
    stops = (
        (generation >= last) | (generation - improved >= settings.plateau) | (population.objective <= settings.target)
    )
    stopped = state.stopped | (stops & active)
    return State(population, jnp.where(active, generation, state.generation), improved, stopped, state.history)


def _halving(chunk: Chunk, generation: jax.Array, settings: Knobs) -> jax.Array:
    """1 in the first half of a run, 1/2 in the third quarter and 1/4 in the last (Wu 2011, section 9.3)."""
    last = settings.generations
    by_count = 2 * (generation > last // 2) + (generation > last - last // 4)
    quarters_done = jnp.where(settings.by_clock, (4 * chunk.fraction(generation)).astype(jnp.int32), by_count)
    return jnp.where(quarters_done < 2, 1.0, jnp.where(quarters_done < 3, 0.5, 0.25)).astype(jnp.float32)

"""What `evaluate` is in every model that has it: tables kept on the device, and a batch cut into chunks."""

from collections.abc import Callable, Collection, Mapping
from functools import cache, partial
from typing import Any, Generic, TypeVar
from weakref import WeakKeyDictionary

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxplace.compute import devices
from jaxplace.compute.platforms import Platform, platform
from jaxplace.errors import InputError, suggest
from jaxplace.models.problem import Problem
from jaxplace.models.result import Scores
from jaxplace.network.values import node_values

SPREAD_FROM = 2**19  # placements × sites; less than this is done sooner than it is shared out

Tables = TypeVar("Tables")
Kernel = Callable[[Any, jax.Array], Scores]


class Scorer(Generic[Tables]):
    """Built from a problem's host tables, a kernel for bool [site, lane], and the lanes that suit given tables.

    All three may ask `platform()`. The kernel should be a module-level function.

    `overridden(problem, **overrides)` gives the tables under some of the keywords in `takes`, as `read_overrides`
    leaves them. They may be traced, so no shape, type or cut-off in those tables may rest on what they replace.
    """

    def __init__(
        self,
        host_tables: Callable[[Any], Tables],
        kernel: Callable[[Tables, jax.Array], Scores],
        lanes_for: Callable[[Tables], int],
        overridden: Callable[..., Tables] | None = None,
        takes: Collection[str] = ("demand", "cost"),
    ) -> None:
        self._host_tables, self._kernel, self._lanes_for = host_tables, kernel, lanes_for
        self._overridden, self._takes = overridden, takes if overridden else ()
        self._kept: WeakKeyDictionary[Any, dict[Any, Any]] = WeakKeyDictionary()

    def tables(self, problem: Any) -> Tables:
        """The problem's tables on the default device, made once."""
        return self.kept(problem, self._host_tables)

    def kept(self, problem: Any, build: Callable[..., Any], *arguments: Any) -> Any:
        """The arrays of `build(problem, *arguments)` on the default device, made once, even under a caller's `jit`."""
        kept = self._kept.setdefault(problem, {})
        key = build, arguments, jnp.result_type(float), devices.local_devices(), platform()
        if key not in kept:
            with jax.ensure_compile_time_eval():
                kept[key] = jax.device_put(build(problem, *arguments))
        return kept[key]

    def score(self, placements: Any, tables: Tables) -> Scores:
        """Scores [..., site] placements on one device."""
        return _program(alone=False)(placements, tables, self._kernel, self._lanes_for(tables), platform())

    def evaluate(self, problem: Any, placements: Any, **overrides: Any) -> Scores:
        """Scores [..., site] placements. Outside `jit`, a large batch is shared among the CPU devices."""
        overrides = read_overrides(problem, overrides, self._takes)
        placements = placements if hasattr(placements, "shape") else np.asarray(placements)
        if not placements.shape or placements.shape[-1] != len(problem.sites):
            cause = f"should have shape [batch, {len(problem.sites)}], not {list(placements.shape)}"
            raise InputError(cause, "placements")
        tables = self._overridden(problem, **overrides) if self._overridden and overrides else self.tables(problem)
        if is_traced(overrides):
            return void_unless(are_sound(problem, overrides), self.score(placements, tables))
        # The constant is traced too under a caller's `jit`.
        traced = is_traced((placements, jax.device_put(0)))
        if platform().accelerator or placements.ndim < 2 or placements.size < SPREAD_FROM or traced:
            return self.score(placements, tables)
        # CPU devices share memory, so going through NumPy hands each its rows without a copy.
        rows = np.asarray(placements).reshape(-1, placements.shape[-1])
        parts = np.array_split(np.arange(0, len(rows), 64), len(devices.local_devices()))
        static = self._kernel, self._lanes_for(tables), platform()
        pending = [
            _program(alone=True)(*jax.device_put((rows[part[0] : part[-1] + 64], tables), device), *static)
            for part, device in zip(parts, devices.local_devices(), strict=True)
            if len(part)
        ]
        joined = (np.concatenate(each).reshape(placements.shape[:-1]) for each in zip(*pending, strict=True))
        return jax.device_put(Scores(*joined))


@cache
def _program(*, alone: bool) -> Callable[..., Scores]:
    """A chunk is too little work to split over threads. XLA uses a CPU's widest vectors only if asked."""
    options = devices.ONE_THREAD | devices.WIDE_VECTORS if alone else None
    return jax.jit(_score, static_argnums=(2, 3, 4), compiler_options=options)


def _score(placements: jax.Array, tables: Any, kernel: Kernel, lanes: int, target: Platform) -> Scores:
    def plain(placements: jax.Array, tables: Any) -> Scores:
        rows = placements.reshape(-1, placements.shape[-1])
        scores = _in_chunks(lambda chunk: kernel(tables, (chunk != 0).T), rows, lanes)
        return Scores(*(each.reshape(placements.shape[:-1]) for each in scores))

    score = jax.custom_batching.custom_vmap(plain)

    @score.def_vmap
    def score_mapped(_: int, mapped: list[Any], placements: jax.Array, tables: Any) -> tuple[Scores, Scores]:
        if not any(jax.tree.leaves(mapped[1])):
            # A caller's axis joins the batch, so that it is chunked too.
            return score(placements, tables), Scores(True, True, True)
        # Tables that differ take turns. An accelerator takes as many at once as fill its lanes.
        together = lanes // max(1, int(np.prod(placements.shape[mapped[0] : -1]))) if target.accelerator else 0
        turns = partial(lax.map, batch_size=together if together > 1 else None)
        leaves, structure = jax.tree.flatten([placements, tables])
        varies = jax.tree.leaves(mapped)

        def one(own: list[jax.Array | None]) -> Scores:
            merged = [leaf if each is None else each for each, leaf in zip(own, leaves, strict=True)]
            return (plain if together > 1 else score)(*jax.tree.unflatten(structure, merged))

        varying = [leaf if each else None for leaf, each in zip(leaves, varies, strict=True)]
        return turns(one, varying), Scores(True, True, True)

    return score(placements, tables)


def _in_chunks(kernel: Callable[[jax.Array], Scores], rows: jax.Array, lanes: int) -> Scores:
    """Memory does not grow with the batch."""
    if 0 < len(rows) <= lanes:
        return kernel(rows)
    kernel = jax.jit(kernel)  # so that it is traced once
    kinds = jax.eval_shape(kernel, jax.ShapeDtypeStruct((lanes, rows.shape[1]), rows.dtype))
    empty = Scores(*(jnp.zeros(len(rows), each.dtype) for each in kinds))

    def add_chunk(chunk: jax.Array, scores: Scores) -> Scores:
        # The last chunk is clamped to end with the batch, so nothing is padded or copied.
        new = kernel(lax.dynamic_slice_in_dim(rows, chunk * lanes, lanes))
        return jax.tree.map(lambda old, part: lax.dynamic_update_slice_in_dim(old, part, chunk * lanes, 0), scores, new)

    return lax.fori_loop(0, -(-len(rows) // lanes), add_chunk, empty) if len(rows) else empty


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

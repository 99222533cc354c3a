"""What `evaluate` is in every model that has it: tables kept on the device, and a batch cut into chunks."""

from collections.abc import Callable
from functools import cache
from typing import Any, Generic, TypeVar
from weakref import WeakKeyDictionary

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxplace.compute import devices
from jaxplace.errors import InputError
from jaxplace.models.result import Scores

SPREAD_FROM = 2**19  # placements × sites; less than this is done sooner than it is shared out

Tables = TypeVar("Tables")


class Scorer(Generic[Tables]):
    """Built from a problem's host tables, a kernel for bool [site, lane], and the lanes that suit given tables."""

    def __init__(
        self,
        host_tables: Callable[[Any], Tables],
        kernel: Callable[[Tables, jax.Array], Scores],
        lanes_for: Callable[[Tables], int],
    ) -> None:
        self._host_tables = host_tables
        self._kept: WeakKeyDictionary[Any, dict[Any, Tables]] = WeakKeyDictionary()

        @jax.custom_batching.custom_vmap
        def score(placements: jax.Array, tables: Tables) -> Scores:
            rows = placements.reshape(-1, placements.shape[-1])
            scores = _in_chunks(lambda chunk: kernel(tables, (chunk != 0).T), rows, lanes_for(tables))
            return Scores(*(each.reshape(placements.shape[:-1]) for each in scores))

        @score.def_vmap
        def score_mapped(_: int, __: Any, placements: jax.Array, tables: Tables) -> tuple[Scores, Scores]:
            # A caller's axis joins the batch, so that it is chunked too.
            return score(placements, tables), Scores(True, True, True)

        self.score = jax.jit(score)

    def tables(self, problem: Any) -> Tables:
        """The problem's tables on the default device, made once."""
        kept, setting = self._kept.setdefault(problem, {}), (jnp.result_type(float), devices.local_devices())
        if setting not in kept:
            # Under a caller's `jit`, the copy on the device would otherwise be a tracer.
            with jax.ensure_compile_time_eval():
                kept[setting] = jax.device_put(self._host_tables(problem))
        return kept[setting]

    def evaluate(self, problem: Any, placements: Any, **overrides: Any) -> Scores:
        """Scores [..., site] placements. Outside `jit`, a large batch is shared among the CPU devices."""
        for key in overrides:
            raise InputError("unknown key", key)
        placements = placements if hasattr(placements, "shape") else np.asarray(placements)
        if not placements.shape or placements.shape[-1] != len(problem.sites):
            cause = f"should have shape [batch, {len(problem.sites)}], not {list(placements.shape)}"
            raise InputError(cause, "placements")
        tables, on_cpu = self.tables(problem), devices.local_devices()[0].platform == "cpu"
        if not on_cpu or placements.ndim < 2 or placements.size < SPREAD_FROM or _is_traced(placements):
            return self.score(placements, tables)
        # CPU devices share memory, so going through NumPy hands each its rows without a copy.
        rows = np.asarray(placements).reshape(-1, placements.shape[-1])
        parts = np.array_split(np.arange(0, len(rows), 64), len(devices.local_devices()))
        pending = [
            _alone(self.score)(jax.device_put(rows[part[0] : part[-1] + 64], device), jax.device_put(tables, device))
            for part, device in zip(parts, devices.local_devices(), strict=True)
            if len(part)
        ]
        joined = (np.concatenate(each).reshape(placements.shape[:-1]) for each in zip(*pending, strict=True))
        return jax.device_put(Scores(*joined))


@cache
def _alone(score: Callable[..., Scores]) -> Callable[..., Scores]:
    """A chunk is too little work to split over threads. XLA uses a CPU's widest vectors only if asked."""
    return jax.jit(score, compiler_options={**devices.ONE_THREAD, "xla_cpu_prefer_vector_width": 512})


def _is_traced(placements: Any) -> bool:
    """Also true of a constant under a caller's `jit`."""
    return any(isinstance(each, jax.core.Tracer) for each in (placements, jax.device_put(0)))


def _in_chunks(kernel: Callable[[jax.Array], Scores], rows: jax.Array, lanes: int) -> Scores:
    """Memory does not grow with the batch."""
    lanes = max(1, min(lanes, len(rows)))
    kernel = jax.jit(kernel)  # so that it is traced once
    kinds = jax.eval_shape(kernel, jax.ShapeDtypeStruct((lanes, rows.shape[1]), rows.dtype))
    empty = Scores(*(jnp.zeros(len(rows), each.dtype) for each in kinds))

    def add_chunk(chunk: jax.Array, scores: Scores) -> Scores:
        # The last chunk is clamped to end with the batch, so nothing is padded or copied.
        new = kernel(lax.dynamic_slice_in_dim(rows, chunk * lanes, lanes))
        return jax.tree.map(lambda old, part: lax.dynamic_update_slice_in_dim(old, part, chunk * lanes, 0), scores, new)

    return lax.fori_loop(0, -(-len(rows) // lanes), add_chunk, empty) if len(rows) else empty

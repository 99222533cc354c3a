"""The capacities that solvers use, from `psi` in 64 bits, so that they share no formula with the checker's."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxplace.compute import programs
from jaxplace.compute.devices import ONE_THREAD
from jaxplace.queueing import psi
from jaxplace.queueing.formulas import Processors
from jaxplace.queueing.psi import Targets
from jaxplace.queueing.servers import Servers

ROWS = 64  # every call is padded to this, so that one program serves all problems
STRIDES = (65536, 4096, 256, 16, 1)

_capacity = programs.jit(psi.capacity, compiler_options=ONE_THREAD)


def has_like_clients(servers: Servers) -> bool:
    """Whether the functions here can serve: one class of client, with one request each."""
    return len(servers.shares) == 1 and servers.requests.each == 1 and not servers.priority


def capacities(servers: Servers, rule: str, kinds: Any, distances: Any) -> np.ndarray:
    """Int64 ψ, broadcasting kinds against distances."""
    kinds, distances = np.broadcast_arrays(kinds, np.asarray(distances, float))
    order = np.lexsort((distances.ravel(), kinds.ravel()))
    kind, distance = kinds.ravel()[order], distances.ravel()[order]
    first = np.ones(len(order), bool)
    first[1:] = (kind[1:] != kind[:-1]) | (distance[1:] != distance[:-1])
    kind, distance = kind[first], distance[first]

    # ψ only falls with distance, so whatever lies between two equal values has that value too.
    found, known = np.zeros(len(kind), np.int64), np.zeros(len(kind), bool)
    for stride in STRIDES if len(kind) > ROWS else (1,):
        new = np.flatnonzero(~known[::stride]) * stride
        found[new], known[new] = _compute(servers, rule, kind[new], distance[new]), True
        marks, rest = np.flatnonzero(known), np.flatnonzero(~known)
        after = np.searchsorted(marks, rest)
        left, right = marks[after - 1], marks[np.minimum(after, len(marks) - 1)]
        level = (right > rest) & (kind[left] == kind[right]) & (found[left] == found[right])
        found[rest[level]], known[rest[level]] = found[left[level]], True
    table = np.empty(len(order), np.int64)
    table[order] = found[np.cumsum(first) - 1]
    return table.reshape(kinds.shape)


def targets_of(servers: Servers, kinds: np.ndarray) -> Targets:
    by_class = servers.think_time, servers.min_throughput, servers.delay, servers.max_late_probability
    think, throughput, delay, late = (each[kinds, 0] for each in by_class)
    nearest = np.full(len(kinds), float(servers.nearest))
    return Targets(
        servers.service_rate[kinds], think, servers.time_per_distance[kinds], throughput, delay, late, nearest
    )


def traced_capacities(distances: Any, targets: Targets, rule: str, processors: int) -> jax.Array:
    """Int32 ψ of values that may be traced, computed in 64 bits whatever JAX's mode. All of them broadcast."""
    return _in_64_bits(rule, processors)(distances, targets)


@cache
def _in_64_bits(rule: str, processors: int) -> Callable[..., jax.Array]:
    def widen(value: Any) -> jax.Array:
        return jnp.asarray(value, jnp.float64)

    @jax.custom_batching.custom_vmap
    def compute(distances: jax.Array, targets: Targets) -> jax.Array:
        with jax.enable_x64():
            return psi.capacity(
                widen(distances), Targets(*map(widen, targets)), rule == "paper", Processors.of(processors)
            )

    @compute.def_vmap
    def compute_mapped(_: int, mapped: Any, *arguments: Any) -> tuple[jax.Array, bool]:
        # JAX's own rule would trace the loops again in the caller's mode. A new axis only needs to broadcast.
        rank = max(jax.tree.leaves(jax.tree.map(lambda each, has: each.ndim - has, list(arguments), list(mapped))))

        def aligned(each: jax.Array, has: bool) -> jax.Array:
            return each.reshape(each.shape[:1] + (1,) * (rank + 1 - each.ndim) + each.shape[1:]) if has else each

        with jax.enable_x64():
            return compute(*jax.tree.map(aligned, list(arguments), list(mapped))), True

    def call(distances: Any, targets: Targets) -> jax.Array:
        with jax.enable_x64():
            return compute(widen(distances), Targets(*map(widen, targets)))

    return call


def _compute(servers: Servers, rule: str, kinds: np.ndarray, distances: np.ndarray) -> np.ndarray:
    found = np.zeros(len(kinds), np.int64)
    with jax.enable_x64(), jax.core.eval_context(), _on_host():
        for count in np.unique(servers.processors[kinds]).tolist():
            alike = np.flatnonzero(servers.processors[kinds] == count)
            for start in range(0, len(alike), ROWS):
                rows = np.resize(alike[start : start + ROWS], ROWS)
                given = distances[rows], targets_of(servers, kinds[rows]), np.bool_(rule == "paper")
                found[rows] = _capacity(*given, Processors.of(int(count)))
    return found


def _on_host() -> AbstractContextManager[Any]:
    """A TPU has no float64, and these calls are too short for any accelerator."""
    try:
        return jax.default_device(jax.local_devices(backend="cpu")[0])
    except RuntimeError:
        return jax.default_device(jax.default_device.value)

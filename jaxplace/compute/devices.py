"""Which devices a run uses, and how a batch is spread over them. JAX is imported late, for the command's sake."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from jaxplace.errors import InputError, suggest

KINDS = ("cpu", "gpu", "tpu")
# Compiler options for a top-level jit on a CPU.
ONE_THREAD: dict[str, Any] = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner"}
WIDE_VECTORS: dict[str, Any] = {"xla_cpu_prefer_vector_width": 512}  # where the processor has them
_INSTALL = {
    "cpu": "add cpu to JAX_PLATFORMS",
    "gpu": "on a machine with an NVIDIA card, install jaxplace[cuda]",
    "tpu": "on a TPU machine, install jax[tpu]",
}


def usable_cores() -> int:
    """The cores that this process may use, within its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cores = min(cores, math.ceil(int(quota) / int(period)))
    return cores


@contextmanager
def using(kind: str | None) -> Iterator[None]:
    """Runs a block on the "cpu", "gpu" or "tpu". None leaves the choice to JAX, which prefers an accelerator."""
    if kind is None:
        yield
        return
    if kind not in KINDS:
        raise InputError(f"unknown device {kind!r}{suggest(str(kind), KINDS)}", "device")
    import jax

    try:
        jax.local_devices(backend=kind)
    except RuntimeError:
        raise InputError(f"JAX finds no {kind} here; {_INSTALL[kind]}", "device") from None
    with jax.default_device(kind):
        yield


def local_devices() -> tuple[Any, ...]:
    """This process's devices of the kind in use, or the one device that `jax.default_device` names."""
    import jax

    default = jax.default_device.value
    return tuple(jax.local_devices(backend=default)) if isinstance(default, str | None) else (default,)


def spread(function: Callable[..., Any], length: int, *, threads: bool = True) -> Callable[..., Any]:
    """Jits `function(batch, *shared)` so that each device takes an equal slice of the batch's leading axis.

    `batch` and the result are pytrees whose arrays all lead with an axis of `length`; the function sees one slice, and
    must treat its rows independently. As many devices are used as divide `length`. Pass the same function object each
    time, so that it compiles once; `programs.jit` says which have their traces kept.
    On one CPU device, `threads` splits each large operation over the cores, which pays
    only if it takes well over 100 microseconds.
    """
    return _sharded(function, local_devices()[: sharing(length)], threads and sharing(length) == 1)


def scatter(batch: Any, length: int) -> Any:
    """Puts a batch where `spread` leaves it, so that a first call and later ones share a compiled program."""
    import jax

    return jax.device_put(batch, jax.NamedSharding(_mesh(local_devices()[: sharing(length)]), jax.P("batch")))


def sharing(length: int) -> int:
    """How many devices share a batch of this length."""
    return max(count for count in range(1, len(local_devices()) + 1) if length % count == 0)


def _mesh(devices: tuple[Any, ...]) -> Any:
    import jax

    return jax.sharding.Mesh(devices, ("batch",))


@lru_cache(maxsize=256)
def _sharded(function: Callable[..., Any], devices: tuple[Any, ...], threads: bool) -> Callable[..., Any]:
    import jax

    from jaxplace.compute.programs import kept

    mesh, rows = _mesh(devices), jax.P("batch")

    def over_devices(batch: Any, *shared: Any) -> Any:
        specs = (rows, *[jax.P()] * len(shared))
        return jax.shard_map(kept(function), mesh=mesh, in_specs=specs, out_specs=rows, check_vma=False)(batch, *shared)

    options = WIDE_VECTORS | ({} if threads else ONE_THREAD) if devices[0].platform == "cpu" else None
    return jax.jit(over_devices, out_shardings=jax.NamedSharding(mesh, rows), compiler_options=options)

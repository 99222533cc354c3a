"""Top-level jitted programs whose traces are kept on disk, as StableHLO. JAX keeps only what is compiled."""

import dataclasses
import functools
import hashlib
import inspect
import json
import logging
import os
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jax

from jaxplace.atomic import write_atomically
from jaxplace.compute import cache
from jaxplace.compute.structures import describe, rebuild
from jaxplace.errors import InputError

# JAX options, and libraries besides this one, that change what a function traces to.
_OPTIONS = ("jax_enable_x64", "jax_default_matmul_precision", "jax_default_prng_impl", "jax_threefry_partitionable")
_LIBRARIES = ("jax", "jaxlib", "numpy", "optax")
_DIGEST_BYTES = 32
_log = logging.getLogger(__name__)


class _Program:
    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._plain, self._stored, self._options = jax.jit(function, **options), kept(function), options
        self._signature = inspect.signature(function)
        self._placed: dict[Any, Any] = {}
        functools.update_wrapper(self, function)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        leaves = jax.tree.leaves((arguments, keywords))
        # A stored trace cannot be batched or differentiated, so a caller's transformation gets the function itself.
        if cache.traces is None or any(map(_is_traced, leaves)):
            return self._plain(*arguments, **keywords)
        given = self._signature.bind(*arguments, **keywords)
        return self._kept(None if given.kwargs else _place(leaves))(*given.args, **given.kwargs)

    def __getattr__(self, name: str) -> Any:
        """`lower`, `eval_shape` and the like."""
        return getattr(self._plain if cache.traces is None else self._kept(None), name)

    def _kept(self, place: Any) -> Any:
        """A stored trace commits its results to a device, and JAX compiles anew for each mix of arguments that are
        committed and that are not. Naming their place leaves one program."""
        if place not in self._placed:
            placing = {} if place is None else {"in_shardings": place}
            self._placed[place] = jax.jit(self._stored, **placing, **self._options)
        return self._placed[place]


def _place(leaves: list[Any]) -> Any:
    """The one CPU device on which a call with these arguments runs, as a sharding, or else None."""
    if jax.default_backend() != "cpu":
        return None
    places = {leaf.sharding for leaf in leaves if isinstance(leaf, jax.Array) and leaf.committed}
    chosen = next(iter(next(iter(places)).device_set)) if places else jax.default_device.value
    place = jax.sharding.make_single_device_sharding(
        chosen if isinstance(chosen, jax.Device) else jax.local_devices()[0]
    )
    return place if places <= {place} else None


def jit(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """`jax.jit` for a module-level function, or a partial of one, whose result depends only on its arguments."""
    return functools.partial(jit, **options) if function is None else _Program(function, options)


def kept(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same function, for use right under `jit` or `shard_map`. It is traced only if the disk has no trace of it."""

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if cache.traces is None or jax.default_backend() != "cpu":  # a trace is for one platform
            return function(*arguments, **keywords)
        arrays: list[Any] = []
        try:
            given = describe((function, arguments, keywords), arrays)
            kinds = [jax.typeof(each) for each in arrays]
            shapes = [jax.ShapeDtypeStruct(each.shape, each.dtype, weak_type=each.weak_type) for each in kinds]
            file = cache.traces / f"{_key(given, shapes)}-trace"
            content = _read(file) or _write(file, _trace(function, (arguments, keywords), arrays, shapes))
            layout, _, program = content.partition(b"\n")
            return rebuild(json.loads(layout), _loaded(program).call(*arrays))
        except Exception as error:  # a real fault shows again below; anything else only costs the time to trace
            _log.debug("no stored trace for %s: %r", function, error)
            return function(*arguments, **keywords)

    return call


def _trace(function: Callable[..., Any], given: Any, arrays: list[Any], shapes: list[Any]) -> bytes:
    """A line of JSON with the result's layout, and then the program from `arrays` to the result's arrays."""
    layouts = []

    def flat(*inputs: Any) -> list[Any]:
        fresh = {id(old): new for old, new in zip(arrays, inputs, strict=True)}
        arguments, keywords = jax.tree.map(lambda leaf: fresh.get(id(leaf), leaf), given)
        outputs: list[Any] = []
        result = function(*arguments, **keywords)
        result = jax.tree.map(lambda leaf: leaf if _is_traced(leaf) else jax.device_put(leaf), result)
        layouts.append(describe(result, outputs))
        return outputs

    with jax.sharding.use_abstract_mesh(jax.sharding.AbstractMesh((), ())):  # one device's program, under any mesh
        exported = jax.export.export(jax.jit(flat))(*shapes)
    return json.dumps(layouts[0]).encode() + b"\n" + bytes(exported.serialize())


def _loaded(program: bytes) -> jax.export.Exported:
    """Calling a program that is labelled "cpu" imports SciPy's LAPACK, which takes longer than most tracing."""
    exported = jax.export.deserialize(bytearray(program))
    if b"lapack" in program:
        return exported
    checks = (jax.export.DisabledSafetyCheck.platform(),)
    return dataclasses.replace(exported, platforms=("host",), disabled_safety_checks=checks)


def _is_traced(leaf: Any) -> bool:
    return isinstance(leaf, jax.core.Tracer)


def _key(given: Any, shapes: list[Any]) -> str:
    kinds = [(each.shape, str(each.dtype), each.weak_type) for each in shapes]
    options = [str(getattr(jax.config, name, None)) for name in _OPTIONS]
    return hashlib.sha256(json.dumps([_code(), options, given, kinds]).encode()).hexdigest()


@functools.cache
def _code() -> str:
    """Changes with any edit or upgrade of this package, or of a library that traces depend on."""
    walk = os.walk(Path(__file__).parent.parent)
    files = sorted(os.path.join(folder, name) for folder, _, names in walk for name in names if name.endswith(".py"))
    files += [spec.origin for spec in map(find_spec, _LIBRARIES) if spec and spec.origin]
    marks = [(file, (status := os.stat(file)).st_size, status.st_mtime_ns) for file in files]
    return hashlib.sha256(repr((jax.__version__, marks)).encode()).hexdigest()


def _read(file: Path) -> bytes | None:
    with suppress(OSError):
        stored = file.read_bytes()
        if stored[:_DIGEST_BYTES] == _digest(file, stored[_DIGEST_BYTES:]):
            return stored[_DIGEST_BYTES:]
    return None


def _write(file: Path, content: bytes) -> bytes:
    with suppress(InputError):
        write_atomically(file, _digest(file, content) + content)
    return content


def _digest(file: Path, content: bytes) -> bytes:
    return hashlib.sha256(file.name.encode() + content).digest()

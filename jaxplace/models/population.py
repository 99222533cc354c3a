"""What `evaluate` is in every model that has it: tables kept on the device, and a batch cut into chunks."""

import math
from collections.abc import Callable, Collection
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxplace.compute import devices, programs
from jaxplace.compute.platforms import Platform, platform
from jaxplace.errors import InputError
from jaxplace.models.overrides import Doubtful, are_sound, is_traced, read_overrides, void_unless
from jaxplace.models.packed import WORD, Packed, from_words
from jaxplace.models.result import Scores

SPREAD_FROM = 2**19  # placements × sites; less than this is done sooner than it is shared out

Tables = TypeVar("Tables")
Kernel = Callable[[Any, jax.Array], Scores]

_kept: WeakKeyDictionary[Any, dict[Any, Any]] = WeakKeyDictionary()


class Method(NamedTuple):
    """All that is static in a scoring program."""

    kernel: Kernel
    lanes: int  # placements in a chunk
    packed: bool  # whether they come as words
    target: Platform


def kept(problem: Any, build: Callable[..., Any], *arguments: Any) -> Any:
    """The arrays of `build(problem, *arguments)` on the default device, made once, even under a caller's `jit`."""
    known = _kept.setdefault(problem, {})
    key = build, arguments, jnp.result_type(float), devices.local_devices(), platform()
    if key not in known:
        with jax.core.eval_context():
            known[key] = jax.device_put(build(problem, *arguments))
    return known[key]


class Scorer(Generic[Tables]):
    """Built from a problem's host tables, a kernel for bool [site, lane], and the lanes that suit given tables.

    All three may ask `platform()`. The kernel should be a module-level function.

    `overridden(problem, **overrides)` gives the tables under some of the keywords in `takes`, as `read_overrides`
    leaves them. They may be traced, so no shape, type or cut-off in those tables may rest on what they replace.
    """

    kept = staticmethod(kept)

    def __init__(
        self,
        host_tables: Callable[[Any], Tables],
        kernel: Callable[[Tables, jax.Array], Scores],
        lanes_for: Callable[[Tables], int],
        overridden: Callable[..., Tables | Doubtful] | None = None,
        takes: Collection[str] = ("demand", "cost"),
    ) -> None:
        self._host_tables, self._kernel, self._lanes_for = host_tables, kernel, lanes_for
        self._overridden, self._takes = overridden, takes if overridden else ()

    def tables(self, problem: Any) -> Tables:
        """The problem's tables on the default device, made once."""
        return kept(problem, self._host_tables)

    def score(self, placements: Any, tables: Tables) -> Scores:
        """Scores [..., site] placements on one device."""
        return _anywhere(placements, tables, self._method(tables, False))

    def _copied_tables(self, problem: Any) -> list[Tables]:
        return _copies(self.tables(problem))

    def _method(self, tables: Tables, packed: bool) -> Method:
        return Method(self._kernel, self._lanes_for(tables), packed, platform())

    def evaluate(self, problem: Any, placements: Any, **overrides: Any) -> Scores:
        """Scores [..., site] or `Packed` placements. Outside `jit`, a large batch is shared among the CPU devices."""
        overrides = read_overrides(problem, overrides, self._takes)
        packed, rows, shape = isinstance(placements, Packed), *_rows(placements, len(problem.sites))
        # The constant is traced too under a caller's `jit`.
        traced, count = is_traced((rows, overrides, jax.device_put(0))), math.prod(shape)
        shared = not (traced or platform().accelerator) and count > 1 and count * rows.shape[1] >= SPREAD_FROM
        found: Any = self._overridden(problem, **overrides) if self._overridden and overrides else self.tables(problem)
        tables, sound = found if isinstance(found, Doubtful) else (found, True)
        if shared:
            copies = _copies(tables) if overrides else kept(problem, self._copied_tables)
            scores = _on_each_device(rows, copies, self._method(tables, packed))
        else:
            scores = _anywhere(rows, tables, self._method(tables, packed))
        scores = Scores(*((each if len(each) == count else each[:count]).reshape(shape) for each in scores))
        if is_traced(overrides):
            return void_unless(are_sound(problem, overrides) & sound, scores)
        return jax.device_put(scores) if shared else scores


def _rows(placements: Any, sites: int) -> tuple[Any, tuple[int, ...]]:
    """[placement, site] or [word, site], and the shape of the scores."""
    if isinstance(placements, Packed):
        words, wanted = placements.words, (-(-placements.count // WORD), sites)
        if np.shape(words) != wanted or getattr(words, "dtype", None) != np.uint32:
            found = f"{getattr(words, 'dtype', type(words).__name__)} {list(np.shape(words))}"
            raise InputError(f"should be packed as uint32 {list(wanted)}, not {found}", "placements")
        return words, (placements.count,)
    placements = placements if isinstance(placements, jax.Array) else np.asarray(placements)
    if not placements.shape or placements.shape[-1] != sites:
        raise InputError(f"should have shape [batch, {sites}], not {list(placements.shape)}", "placements")
    if placements.dtype.kind in "OSU":
        raise InputError("should be true or false for each site; `problem.placement(names)` makes that", "placements")
    return placements.reshape(-1, sites), placements.shape[:-1]


def _copies(tables: Tables) -> list[Tables]:
    return [jax.device_put(tables, device) for device in devices.local_devices()]


def _on_each_device(rows: Any, copies: list[Any], method: Method) -> Scores:
    """CPU devices share memory, so going through NumPy hands each its rows without a copy."""
    rows, present = np.asarray(rows), devices.local_devices()
    each = -(-len(rows) // (64 * len(present))) * 64  # whole cache lines, which a device needs to use them in place
    pending = [
        _alone(jax.device_put(rows[first : first + each], device), tables, method)
        for first, device, tables in zip(range(0, len(rows), each), present, copies, strict=False)
    ]
    return Scores(*map(np.concatenate, zip(*pending, strict=True)))


def _score(placements: jax.Array, tables: Any, method: Method) -> Scores:
    """From [..., placement, site] or [..., word, site] to [..., placement]."""
    per_row = WORD if method.packed else 1

    def plain(placements: jax.Array, tables: Any) -> Scores:
        rows = placements.reshape(-1, placements.shape[-1])
        scores = _in_chunks(partial(_score_chunk, tables, method), rows, max(1, method.lanes // per_row))
        shape = (*placements.shape[:-2], placements.shape[-2] * per_row) if placements.ndim > 1 else ()
        return Scores(*(each.reshape(shape) for each in scores))

    score = jax.custom_batching.custom_vmap(plain)

    @score.def_vmap
    def score_mapped(_: int, mapped: list[Any], placements: jax.Array, tables: Any) -> tuple[Scores, Scores]:
        if not any(jax.tree.leaves(mapped[1])):
            # A caller's axis joins the batch, so that it is chunked too.
            return score(placements, tables), Scores(True, True, True)
        # Tables that differ take turns. An accelerator takes as many at once as fill its lanes.
        together = method.lanes // max(1, per_row * math.prod(placements.shape[mapped[0] : -1]))
        together *= method.target.accelerator
        (leaves, structure), varies = jax.tree.flatten([placements, tables]), jax.tree.leaves(mapped)

        def one(own: list[jax.Array | None]) -> Scores:
            merged = [leaf if each is None else each for each, leaf in zip(own, leaves, strict=True)]
            return (plain if together > 1 else score)(*jax.tree.unflatten(structure, merged))

        varying = [leaf if each else None for leaf, each in zip(leaves, varies, strict=True)]
        return lax.map(one, varying, batch_size=together if together > 1 else None), Scores(True, True, True)

    return score(placements, tables)


_anywhere = programs.jit(_score, static_argnums=2)
# A chunk is too little work to split over threads. XLA uses a CPU's widest vectors only if asked.
_alone = programs.jit(_score, static_argnums=2, compiler_options=devices.ONE_THREAD | devices.WIDE_VECTORS)


def _score_chunk(tables: Any, method: Method, chunk: jax.Array) -> Scores:
    """Scores [placement], or [word, bit] if the chunk is packed."""
    if method.packed:
        return Scores(*(each.reshape(-1, WORD) for each in method.kernel(tables, from_words(chunk.T))))
    return method.kernel(tables, (chunk != 0).T)


def _in_chunks(kernel: Callable[[jax.Array], Scores], rows: jax.Array, lanes: int) -> Scores:
    """Memory does not grow with the batch."""
    if 0 < len(rows) <= lanes:
        return kernel(rows)
    kernel = jax.jit(kernel)  # so that it is traced once
    kinds = jax.eval_shape(kernel, jax.ShapeDtypeStruct((lanes, rows.shape[1]), rows.dtype))
    empty = Scores(*(jnp.zeros((len(rows), *each.shape[1:]), each.dtype) for each in kinds))

    def add_chunk(chunk: jax.Array, scores: Scores) -> Scores:
        # The last chunk is clamped to end with the batch, so nothing is padded or copied.
        new = kernel(lax.dynamic_slice_in_dim(rows, chunk * lanes, lanes))
        return jax.tree.map(lambda old, part: lax.dynamic_update_slice_in_dim(old, part, chunk * lanes, 0), scores, new)

    return lax.fori_loop(0, -(-len(rows) // lanes), add_chunk, empty) if len(rows) else empty

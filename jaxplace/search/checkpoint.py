"""A search's state on disk: a NumPy archive of plain arrays, with a note of which search it belongs to."""

import hashlib
import io
import json
import zipfile
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxplace.atomic import write_atomically
from jaxplace.errors import InputError
from jaxplace.schema import Table

FORMAT = 1


def fingerprint(tree: Any) -> str:
    """A digest of a pytree of arrays, plain values and settings."""
    digest = hashlib.sha256()
    for leaf in jax.tree.leaves(tree):
        if isinstance(leaf, np.ndarray | jax.Array):
            digest.update(f"{leaf.dtype}{leaf.shape}".encode() + np.asarray(leaf).tobytes())
        else:
            digest.update((leaf.model_dump_json() if isinstance(leaf, Table) else repr(leaf)).encode() + b"\0")
    return digest.hexdigest()


def save(path: Path, search: str, state: Any, notes: dict[str, Any]) -> None:
    """Writes `state`, and JSON `notes`, for the search with this fingerprint."""
    header = json.dumps({"format": FORMAT, "search": search, "notes": notes, "seal": _seal(notes)}).encode()
    archive = io.BytesIO()
    np.savez(archive, *jax.device_get(jax.tree.leaves(state)), header=np.frombuffer(header, np.uint8))
    write_atomically(path, archive.getvalue())


def restore(path: Path, search: str, like: Any) -> tuple[Any, dict[str, Any]]:
    """The saved state, shaped and placed as `like`, and its notes."""
    fresh, structure = jax.tree.flatten(like)
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read this checkpoint: {error.strerror or error}", file=path) from None
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            header = json.loads(_array(archive, "header").tobytes())
            if header["format"] > FORMAT:
                raise InputError("this checkpoint is from a newer jaxplace; upgrade to resume it", file=path)
            if header["search"] != search:
                cause = "this checkpoint is of another problem, solver, seed or settings; delete it or name another"
                raise InputError(cause, file=path)
            saved = [_array(archive, f"arr_{number}") for number in range(len(fresh))]
        whole = header["seal"] == _seal(header["notes"]) and list(map(_kind, saved)) == list(map(_kind, fresh))
    except InputError:
        raise
    except Exception:  # the readers of archives, arrays and JSON meet a wrong byte with a dozen kinds of error
        whole = False
    if not whole:
        raise InputError("this is not a checkpoint, or it is damaged; delete it or name another", file=path)
    return jax.tree.unflatten(structure, map(_placed, saved, fresh)), header["notes"]


def _seal(notes: Any) -> str:
    """Lets the notes be trusted as a whole, whatever a search keeps in them."""
    return hashlib.sha256(json.dumps(notes).encode()).hexdigest()


def _kind(array: Any) -> tuple[Any, ...]:
    return np.shape(array), jax.dtypes.result_type(array)


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    return np.lib.format.read_array(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)


def _placed(array: np.ndarray, model: Any) -> Any:
    return jax.device_put(array, model.sharding) if isinstance(model, jax.Array) and model.committed else array

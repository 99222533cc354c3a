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
    header = json.dumps({"format": FORMAT, "search": search, "notes": notes}).encode()
    archive = io.BytesIO()
    np.savez(archive, *jax.device_get(jax.tree.leaves(state)), header=np.frombuffer(header, np.uint8))
    write_atomically(path, archive.getvalue())


def restore(path: Path, search: str, like: Any) -> tuple[Any, dict[str, Any]]:
    """The saved state, shaped and placed as `like`, and its notes."""
    fresh, structure = jax.tree.flatten(like)
    try:
        with zipfile.ZipFile(path) as archive:
            header = json.loads(_array(archive, "header").tobytes())
            if header["format"] > FORMAT:
                raise InputError("this checkpoint is from a newer jaxplace; upgrade to resume it", file=path)
            if header["search"] != search:
                cause = "this checkpoint is of another problem, solver, seed or settings; delete it or name another"
                raise InputError(cause, file=path)
            saved = [_array(archive, f"arr_{number}") for number in range(len(fresh))]
            leaves = [_placed(array, model) for array, model in zip(saved, fresh, strict=True)]
            return jax.tree.unflatten(structure, leaves), header["notes"]
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read this checkpoint: {error.strerror or error}", file=path) from None
    except (zipfile.BadZipFile, EOFError, KeyError, TypeError, ValueError):
        raise InputError("this is not a checkpoint, or it is damaged; delete it or name another", file=path) from None


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    return np.lib.format.read_array(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)


def _placed(array: np.ndarray, model: Any) -> Any:
    if array.shape != np.shape(model):
        raise ValueError("an array has the wrong shape")
    return jax.device_put(array, model.sharding) if isinstance(model, jax.Array) and model.committed else array

"""The folder that keeps compiled and traced programs: whose it is, how large it gets, and what in it is sound."""

import json
import os
import stat
import warnings
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from jaxplace.atomic import write_atomically
from jaxplace.errors import InputError

MAX_BYTES = 2**28  # of compiled programs, and as much again of traced ones
MAX_FILES = 2000  # likewise; every start looks at each
TRACES = "jaxplace-traces"
_LEDGER = "verified.json"
_ZSTANDARD = bytes.fromhex("28b52ffd")

traces: Path | None = None  # where `programs` keeps traces, once `open_cache` has found a safe place


def open_cache(chosen: str | None) -> str | None:
    """The folder for JAX's compiled programs. One that the user has `chosen` stands, and its entries are left alone."""
    global traces
    if chosen is not None and (not chosen or "://" in chosen):
        return chosen
    with suppress(OSError, RuntimeError):  # with no home to write to, every run compiles
        folder = Path(chosen or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "jaxplace"))
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        # What is kept here is run, so whoever can write to it could run code as this user.
        if not _is_private(folder):
            if chosen is None:
                warnings.warn(f"others can write to {folder}, so no compiled programs are kept there", stacklevel=2)
            return chosen
        (folder / TRACES).mkdir(mode=0o700, exist_ok=True)
        if _is_private(folder / TRACES):
            traces = folder / TRACES
            _trim(traces)
        if chosen is None and os.access(folder, os.W_OK):
            _drop_damaged(folder, _trim(folder))
            return str(folder)
    return chosen


def _is_private(folder: Path) -> bool:
    if not hasattr(os, "geteuid"):  # on Windows a user's folders are their own, and modes say nothing
        return True
    own = folder.stat()
    modes = [parent.stat().st_mode for parent in folder.resolve().parents]
    replaceable = any(mode & stat.S_IWOTH and not mode & stat.S_ISVTX for mode in modes)
    return own.st_uid == os.geteuid() and not own.st_mode & (stat.S_IWGRP | stat.S_IWOTH) and not replaceable


def _trim(folder: Path) -> dict[str, os.stat_result]:
    """Deletes the entries that were used longest ago, down to the limits, and gives the rest by name."""
    entries = {}
    for entry in os.scandir(folder):
        with suppress(FileNotFoundError):  # another process may be trimming too
            if entry.name.endswith(("-cache", "-trace")):
                entries[entry.name] = entry.stat()
    kept: dict[str, os.stat_result] = {}
    size = 0
    for name, status in sorted(entries.items(), key=lambda each: -max(each[1].st_atime, each[1].st_mtime)):
        size += status.st_size
        if size <= MAX_BYTES and len(kept) < MAX_FILES:
            kept[name] = status
        else:
            (folder / name).unlink(missing_ok=True)
    return kept


def _drop_damaged(folder: Path, entries: dict[str, os.stat_result]) -> None:
    """JAX never replaces an entry that was cut short. A ledger spares unpacking the same ones at every start."""
    known, sound = {}, {}
    with suppress(OSError, ValueError, TypeError):
        known = dict(json.loads((folder / _LEDGER).read_bytes()))
    for name, status in entries.items():
        mark = [status.st_size, status.st_mtime_ns]
        with suppress(FileNotFoundError):
            if known.get(name) == mark or _unpacks((folder / name).read_bytes()):
                sound[name] = mark
            else:
                (folder / name).unlink()
    if sound != known:
        with suppress(InputError):
            write_atomically(folder / _LEDGER, json.dumps(sound))


def _unpacks(entry: bytes) -> bool:
    for module in ("compression.zstd", "zstandard") if entry.startswith(_ZSTANDARD) else ("zlib",):
        with suppress(Exception):  # each library has errors of its own
            return bool(import_module(module).decompress(entry))
    return False

"""A sweep's folder, being written. The journal is the record; results.csv is made from it."""

import json
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from jaxplace.errors import InputError, located
from jaxplace.files.json import plain
from jaxplace.files.spreadsheet import write_csv
from jaxplace.models.result import Result
from jaxplace.study import results
from jaxplace.study.manifest import Manifest, first_manifest, grown_labels, is_sweep, read_manifest
from jaxplace.study.results import JOURNAL, TABLE
from jaxplace.study.study import Study

CHECKPOINTS = ".sweep-checkpoints"
TABLE_SECONDS = 5.0


class Folder:
    def __init__(self, path: Path, manifest: Manifest, journal: BinaryIO) -> None:
        self.path, self.manifest, self.study, self.checkpoints = path, manifest, manifest.study, path / CHECKPOINTS
        self.rows = results.read_rows(path, manifest)
        self._journal, self._table_due = journal, 0.0

    def add(self, finished: list[tuple[int, Result]]) -> None:
        """Records runs so that they outlast a kill or a power cut."""
        label = self.manifest.label
        records = ({"run": run, "combination": label(run), "result": result.to_dict()} for run, result in finished)
        self._journal.write("".join(map(_line, records)).encode())
        self._journal.flush()
        os.fsync(self._journal.fileno())
        self.rows |= {run: results.row(self.study, run, result) for run, result in finished}
        if time.monotonic() >= self._table_due:
            self.write_table()

    def write_table(self) -> None:
        began, rows = time.monotonic(), [self.rows[run] for run in sorted(self.rows)]
        write_csv(self.path / TABLE, rows, results.columns_of(self.study.columns, rows))
        self._table_due = time.monotonic() + max(TABLE_SECONDS, 50 * (time.monotonic() - began))


def _line(record: dict[str, Any]) -> str:
    try:
        return json.dumps(record, separators=(",", ":"), allow_nan=False) + "\n"
    except (TypeError, ValueError):  # walking every value is too slow to do for all
        return json.dumps(plain(record), separators=(",", ":")) + "\n"


def settled(rows: dict[int, dict[str, Any]]) -> set[int]:
    """The runs that need not be run again. A failure may have been the machine's, so it gets another try."""
    return {run for run, row in rows.items() if row["status"] != "failed"}


def check_folder(path: Path, study: Study, digest: Callable[[Study], str]) -> tuple[Manifest, bool]:
    """The manifest for this study in this folder, and whether it is new. `digest` is that of a study's inputs.

    Refuses a folder that holds runs which the study lacks, or files that a sweep would overwrite.
    """
    if path.exists() and not path.is_dir():
        raise InputError("this is a file; a sweep needs a folder", file=path)
    if is_sweep(path):
        held = read_manifest(path)
        with located(path):
            labels = grown_labels(held, study)
        if digest(held.study) != held.inputs:
            what = "a problem, or a file that it reads, has changed"
            raise InputError(f"this folder holds a different study: {what}; name another folder", file=path)
        is_new = labels is not held.labels
        return Manifest(study, digest(study) if is_new else held.inputs, labels, held.first_seeds), is_new
    for name in (TABLE, JOURNAL):
        if (path / name).exists() and (path / name).stat().st_size:
            raise InputError(f"this folder has a {name} that is not from a sweep; name another folder", file=path)
    return first_manifest(study, digest(study)), True


@contextmanager
def open_folder(path: Path, study: Study, digest: Callable[[Study], str]) -> Iterator[Folder]:
    """Holds the folder for one sweep. However that ends, results.csv has every recorded run."""
    check_folder(path, study, digest)
    try:
        path.mkdir(parents=True, exist_ok=True)
        journal = (path / JOURNAL).open("a+b")
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", file=path) from None
    with journal:
        _lock(journal, path)
        manifest, is_new = check_folder(path, study, digest)  # another sweep may have come and gone since
        if is_new:
            shutil.rmtree(path / CHECKPOINTS, ignore_errors=True)  # they are named by run numbers, which may change
            manifest.write(path)
        _end_line(journal)
        folder = Folder(path, manifest, journal)
        folder.checkpoints.mkdir(exist_ok=True)
        try:
            yield folder
        finally:
            folder.write_table()
        shutil.rmtree(folder.checkpoints, ignore_errors=True)


def _lock(journal: BinaryIO, path: Path) -> None:
    """The system drops the lock when its process ends, so a kill leaves none behind."""
    try:
        if sys.platform == "win32":
            import msvcrt

            journal.seek(2**31 - 2)  # Windows bars readers from a locked byte, so take one far past the text
            msvcrt.locking(journal.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(journal, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise InputError("this folder is in use by another sweep", file=path) from None
    except OSError as error:
        raise InputError(f"cannot be locked ({error.strerror}); name a folder on another disk", file=path) from None


def _end_line(journal: BinaryIO) -> None:
    """Cuts off a line that a kill left unfinished."""
    journal.seek(0)
    journal.truncate(sum(len(line) for line in journal if line.endswith(b"\n")))

"""A sweep's folder, being written. The journal is the record; results.csv is made from it."""

import json
import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from jaxplace.atomic import write_atomically
from jaxplace.errors import InputError
from jaxplace.files.json import plain
from jaxplace.files.spreadsheet import write_csv
from jaxplace.models.result import Result
from jaxplace.study import results
from jaxplace.study.results import FORMAT, JOURNAL, MANIFEST, MEASURES, TABLE
from jaxplace.study.study import Study

CHECKPOINTS = ".sweep-checkpoints"
TABLE_SECONDS = 5.0


class Folder:
    def __init__(self, path: Path, study: Study, journal: BinaryIO) -> None:
        self.path, self.study, self.checkpoints = path, study, path / CHECKPOINTS
        self.rows = results.read_rows(path, study)
        self._journal, self._table_due = journal, 0.0

    def add(self, finished: list[tuple[int, Result]]) -> None:
        """Records runs so that they outlast a kill or a power cut."""
        records: list[dict[str, Any]] = [{"run": run, "result": result.to_dict()} for run, result in finished]
        self._journal.write("".join(map(_line, records)).encode())
        self._journal.flush()
        os.fsync(self._journal.fileno())
        self.rows |= {run: results.row(self.study, run, result) for run, result in finished}
        if time.monotonic() >= self._table_due:
            self.write_table()

    def write_table(self) -> None:
        began, columns = time.monotonic(), ["run", *self.study.columns, "seed", *MEASURES]
        write_csv(self.path / TABLE, (self.rows[run] for run in sorted(self.rows)), columns)
        self._table_due = time.monotonic() + max(TABLE_SECONDS, 50 * (time.monotonic() - began))


def _line(record: dict[str, Any]) -> str:
    try:
        return json.dumps(record, separators=(",", ":"), allow_nan=False) + "\n"
    except (TypeError, ValueError):  # walking every value is too slow to do for all
        return json.dumps(plain(record), separators=(",", ":")) + "\n"


def settled(rows: dict[int, dict[str, Any]]) -> set[int]:
    """The runs that need not be run again. A failure may have been the machine's, so it gets another try."""
    return {run for run, row in rows.items() if row["status"] != "failed"}


def check_folder(path: Path, study: Study, inputs: str) -> None:
    """Refuses a folder that holds another study, or files that a sweep would overwrite."""
    if path.exists() and not path.is_dir():
        raise InputError("this is a file; a sweep needs a folder", file=path)
    if results.is_sweep(path):
        held, held_inputs = results.read_manifest(path)
        theirs = held.to_dict()
        changed = [key for key, value in study.to_dict().items() if value != theirs[key]]
        if list(study.varied) != list(held.varied):  # their order numbers the runs
            changed.append("vary")
        if changed or held_inputs != inputs:
            what = f"its `{changed[0]}` differs" if changed else "a problem file, or a file that it reads, has changed"
            raise InputError(f"this folder holds a different study: {what}; name another folder", file=path)
        return
    for name in (TABLE, JOURNAL):
        if (path / name).exists() and (path / name).stat().st_size:
            raise InputError(f"this folder has a {name} that is not from a sweep; name another folder", file=path)


@contextmanager
def open_folder(path: Path, study: Study, inputs: str) -> Iterator[Folder]:
    """Holds the folder for one sweep. However that ends, results.csv has every recorded run."""
    check_folder(path, study, inputs)
    try:
        path.mkdir(parents=True, exist_ok=True)
        journal = (path / JOURNAL).open("a+b")
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", file=path) from None
    with journal:
        _lock(journal, path)
        check_folder(path, study, inputs)  # another sweep may have come and gone since the first look
        if not results.is_sweep(path):
            write_atomically(
                path / MANIFEST, json.dumps({"format": FORMAT, "study": study.to_dict(), "inputs": inputs})
            )
        _end_line(journal)
        folder = Folder(path, study, journal)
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

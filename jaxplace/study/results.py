"""A sweep's folder, read back: its study, a row for each run, and the results with placements and histories."""

import json
import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from jaxplace.errors import InputError
from jaxplace.files.results import from_dict
from jaxplace.models.result import Result
from jaxplace.study.study import Study

FORMAT = 1
MANIFEST, JOURNAL, TABLE = "sweep.json", "runs.jsonl", "results.csv"
MEASURES = ("status", "objective", "lower_bound", "seconds", "reason")


@dataclass(frozen=True)
class Sweep:
    """The runs of a sweep that have ended, in order."""

    folder: Path
    varied: list[str]  # the varied keys, after "problem" if there are several
    total: int  # the runs in the study; more than there are rows, if it is unfinished
    rows: list[dict[str, Any]] = field(repr=False)  # as in results.csv

    @cached_property
    def results(self) -> list[Result]:
        """The result of each row, with its `sites` and `history`. Read on first use."""
        found = dict(records(self.folder, self.total))
        return [found[row["run"]] for row in self.rows]


def is_sweep(folder: str | os.PathLike[str]) -> bool:
    return (Path(folder) / MANIFEST).is_file()


def load_sweep(folder: str | os.PathLike[str]) -> Sweep:
    """Reads the folder of a sweep, finished or not."""
    folder = Path(folder)
    study, _ = read_manifest(folder)
    return as_sweep(folder, study, read_rows(folder, study))


def as_sweep(folder: Path, study: Study, rows: dict[int, dict[str, Any]]) -> Sweep:
    return Sweep(folder, study.columns, study.total, [rows[run] for run in sorted(rows)])


def read_manifest(folder: Path) -> tuple[Study, str]:
    """The study that a folder holds, and the digest of its input files."""
    if not is_sweep(folder):
        raise InputError(f"this is not the folder of a sweep: it has no {MANIFEST}", file=folder)
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if manifest["format"] <= FORMAT:
            given = manifest["study"]
            study = Study(list(given["problem"]), list(given["seeds"]), dict(given["set"]), dict(given["vary"]))
            study.values(study.total)
            return study, manifest["inputs"]
    except (KeyError, TypeError, ValueError, ZeroDivisionError):
        raise InputError("this is not a sweep's file, or it is damaged", file=folder / MANIFEST) from None
    raise InputError("this sweep is from a newer jaxplace; upgrade to use it", file=folder / MANIFEST)


def read_rows(folder: Path, study: Study) -> dict[int, dict[str, Any]]:
    """Rows by run number. A run that was tried again has its last record."""
    return {run: row(study, run, result) for run, result in records(folder, study.total)}


def row(study: Study, run: int, result: Result) -> dict[str, Any]:
    return {"run": run, **study.values(run), **{key: getattr(result, key) for key in MEASURES}}


def records(folder: Path, total: int) -> Iterator[tuple[int, Result]]:
    """The journal's whole lines. One that a kill cut short, or that is damaged, stands for a run still to do."""
    if not (folder / JOURNAL).exists():
        return
    with (folder / JOURNAL).open("rb") as journal:
        for line in journal:
            try:
                record = json.loads(line)
                run, result = record["run"], _result(record["result"])
                whole = type(run) is int and 1 <= run <= total and all(key in record["result"] for key in MEASURES)
            except (KeyError, TypeError, ValueError):
                continue
            kinds = {type(value) for entry in result.history for value in entry.values()}
            if whole and kinds <= {int, float, type(None)}:
                yield run, result


def _result(content: dict[str, Any]) -> Result:
    """Only a sweep has runs that failed, so a result file may not say so."""
    if content["status"] == "failed":
        return replace(from_dict(content | {"status": "unknown"}), status="failed")
    return from_dict(content)

"""What a sweep found: a row for each run, and the results with placements and histories."""

import json
import os
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain
from pathlib import Path
from typing import Any

from jaxplace.errors import listing
from jaxplace.files.json import plain
from jaxplace.files.results import from_dict
from jaxplace.models import MODELS
from jaxplace.models.result import Result
from jaxplace.models.tabular import data_frame, notebook_table
from jaxplace.study.manifest import MANIFEST, Manifest, is_sweep, read_manifest
from jaxplace.study.study import Study

__all__ = ["JOURNAL", "MANIFEST", "TABLE", "Sweep", "is_sweep", "load_sweep"]

JOURNAL, TABLE = "runs.jsonl", "results.csv"
OUTCOME = ("status", "objective", "lower_bound", "seconds", "reason")

Rows = dict[int, dict[str, Any]]  # by run number


@dataclass(frozen=True)
class Sweep:
    """The runs of a sweep that have ended, in order."""

    folder: Path | None  # None if it is in memory alone
    varied: list[str]  # "problem" if there are several, the keys of the points, and those of the grid
    total: int  # the runs in the study; more than there are rows, if it is unfinished
    rows: list[dict[str, Any]]  # as in results.csv
    _read: Callable[[], dict[int, Result]] | None = field(default=None, compare=False)

    @cached_property
    def results(self) -> list[Result]:
        """The result of each row, with its `sites` and `history`. A folder is read on first use."""
        found = self._read() if self._read else read_results(Path(self.folder or ""))
        return [found[row["run"]] for row in self.rows]

    def to_pandas(self) -> Any:
        """The rows as a data frame."""
        frame = data_frame(self.rows, columns_of(self.varied, self.rows))
        return frame.astype({"objective": float, "lower_bound": float})

    def __repr__(self) -> str:
        runs = f"{len(self.rows):,}" + (f" of {self.total:,}" if len(self.rows) < self.total else "")
        over = f" over {listing(self.varied, 4)}" if self.varied else ""
        return f"<Sweep: {runs} run{'s' * (self.total != 1)}{over}{f', in {self.folder}' if self.folder else ''}>"

    def _repr_html_(self) -> str:
        facts: dict[str, Any] = {"runs": self.total, **Counter(row["status"] for row in self.rows)}
        facts |= {"unfinished": self.total - len(self.rows) or None, "folder": self.folder}
        shown = ["run", *self.varied, "seed", "status", "objective", "sites"]
        return notebook_table("Sweep", facts, [{key: row.get(key) for key in shown} for row in self.rows])


def load_sweep(folder: str | os.PathLike[str]) -> Sweep:
    """Reads the folder of a sweep, finished or not."""
    manifest = read_manifest(Path(folder))
    return from_folder(Path(folder), manifest, read_rows(Path(folder), manifest))


def from_folder(folder: Path, manifest: Manifest, rows: Rows) -> Sweep:
    study = manifest.study
    # Without the problems, which need not be kept alive.
    bare = replace(manifest, study=replace(study, sources={}))
    read = partial(read_results, folder.absolute(), bare)
    return Sweep(folder, study.columns, study.total, tabled(study, rows), read)


def in_memory(study: Study, found: dict[int, Result]) -> Sweep:
    rows = {run: row(study, run, result) for run, result in found.items()}
    return Sweep(None, study.columns, study.total, tabled(study, rows), found.copy)


def columns_of(varied: list[str], rows: list[dict[str, Any]]) -> list[str]:
    return list(dict.fromkeys(chain(["run", *varied, "seed", *OUTCOME, "sites"], *rows)))


def tabled(study: Study, rows: Rows) -> list[dict[str, Any]]:
    """The rows in order, each with every column."""
    ordered = [rows[run] for run in sorted(rows)]
    blank = dict.fromkeys(columns_of(study.columns, ordered))
    return [each if list(each) == list(blank) else blank | each for each in ordered]


def read_rows(folder: Path, manifest: Manifest) -> Rows:
    """A run that was tried again has its last record."""
    return {run: row(manifest.study, run, result) for run, result in records(folder, manifest)}


def read_results(folder: Path, manifest: Manifest | None = None) -> dict[int, Result]:
    return dict(records(folder, manifest or read_manifest(folder)))


def row(study: Study, run: int, result: Result) -> dict[str, Any]:
    """The model's measures come last: those of its result's keys that hold one value."""
    found = {"run": run, **study.values(run), **{key: getattr(result, key) for key in OUTCOME}}
    found["sites"] = len(result.sites) if result.feasible and result.model in MODELS else None
    for key, value in result.details.items():
        if key not in found and not isinstance(value, list | tuple | dict):
            found[sys.intern(key)] = plain(value)
    return found


def records(folder: Path, manifest: Manifest) -> Iterator[tuple[int, Result]]:
    """The journal's whole lines. One that a kill cut short, or that is damaged, stands for a run still to do."""
    if not (folder / JOURNAL).exists():
        return
    with (folder / JOURNAL).open("rb") as journal:
        for line in journal:
            try:
                record = json.loads(line)
                result = _result(record["result"])
                run, whole = manifest.run(record, result.seed), {"seed", *OUTCOME} <= record["result"].keys()
            except (KeyError, TypeError, ValueError, RecursionError):
                continue
            kinds = {type(value) for entry in result.history for value in entry.values()}
            if whole and kinds <= {int, float, type(None)}:
                yield run, result


def _result(content: dict[str, Any]) -> Result:
    """Only a sweep has runs that failed, so a result file may not say so."""
    if content["status"] == "failed":
        return replace(from_dict(content | {"status": "unknown"}), status="failed")
    return from_dict(content)

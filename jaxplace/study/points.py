"""A study's `points`: a list of them, or a table with a row for each."""

import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxplace.errors import InputError, located, refuse_past
from jaxplace.files.numbers import is_number, numbers
from jaxplace.files.overrides import parse_setting
from jaxplace.files.table import Sheet, read_sheet
from jaxplace.files.text import read_bytes
from jaxplace.study.keys import dotted, plain_value
from jaxplace.study.study import MAX_RUNS


def read_points(given: Any, folder: Path) -> list[dict[str, Any]]:
    """Each point's values by dotted key. A blank leaves its key as the study or the problem has it."""
    rows = _rows(given, folder)
    if not isinstance(rows, list | tuple) or not rows:
        cause = f"should be a list of one or more tables, a data frame or a file, not {given!r:.60}"
        raise InputError(cause, "points")
    refuse_past(MAX_RUNS, len(rows), "runs", 5000)
    points = []
    for number, row in enumerate(rows, 1):
        if not isinstance(row, Mapping):
            raise InputError(f"should be a table of keys and values, not {row!r:.60}", f"points[{number}]")
        points.append(dotted({key: value for key, value in row.items() if not _is_blank(value)}, f"points[{number}]"))
    return points


def _rows(given: Any, folder: Path) -> Any:
    if isinstance(given, str | os.PathLike):
        path = folder / os.path.expanduser(given)
        with located(path):
            return _from_sheet(read_sheet(read_bytes(path)))
    if hasattr(given, "to_dicts"):  # polars
        return given.to_dicts()
    if hasattr(given, "columns") and hasattr(given, "to_dict"):  # pandas
        _check_headings(list(given.columns), "points")
        return given.to_dict("records")
    if names := getattr(getattr(given, "dtype", None), "names", None):
        return [dict(zip(names, row, strict=True)) for row in given.tolist()]
    if isinstance(given, Mapping):
        columns = {key: plain_value(column, f"points.{key}") for key, column in given.items()}
        lengths = {len(each) if isinstance(each, list) else None for each in columns.values()}
        if len(lengths) != 1 or None in lengths:
            raise InputError("a table by column needs a list under each key, all of one length", "points")
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return list(given) if hasattr(given, "__next__") else given


def _from_sheet(sheet: Sheet) -> list[dict[str, Any]]:
    header = sheet.first_full_row
    keys, body = sheet.rows[header][: sheet.extent(header)], sheet.body(header)
    _check_headings(keys, sheet.place(header))
    rows: dict[int, dict[str, Any]] = {row: {} for row in body}
    for column, key in enumerate(keys):
        cells = {row: cell for row in body if (cell := sheet.cell(row, column))}
        if not key:
            if column or list(cells.values()) != [str(number) for number in range(len(body))]:
                raise InputError("this column needs a key as its heading", sheet.place(header, column))
            continue  # the index that pandas writes
        if cells and all(map(is_number, cells.values())):
            found = numbers(sheet, list(cells), [column])[:, 0].tolist()
            values = [int(each) for each in found] if all(each.is_integer() for each in found) else found
        else:
            values = [parse_setting(f"{key}={cell}")[1] for cell in cells.values()]
        for row, value in zip(cells, values, strict=True):
            rows[row][key] = value
    return list(rows.values())


def _check_headings(keys: list[Any], place: str) -> None:
    for key, count in Counter(keys).items():
        if count > 1 and key:
            raise InputError(f"two columns are headed {key!r:.60}", place)


def _is_blank(value: Any) -> bool:
    """None, NaN, or pandas's NA."""
    return value is None or (isinstance(value, float) and value != value) or type(value).__name__ == "NAType"

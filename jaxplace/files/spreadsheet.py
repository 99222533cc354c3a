"""Writes CSV in which a spreadsheet finds no formulas, and undoes that protection on reading."""

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from jaxplace.atomic import write_atomically
from jaxplace.files.json import plain

# Text that already starts with apostrophes gets one more, so that taking one away always gives it back.
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@＝＋－＠])")


def write_csv(path: str | Path, rows: Iterable[Any], columns: Sequence[str] | None = None) -> None:
    write_atomically(path, csv_text(rows, columns))


def csv_text(rows: Iterable[Any], columns: Sequence[str] | None = None) -> str:
    """Rows are dicts, whose keys give the columns unless those are named, or lists in the order of `columns`."""
    rows = list(rows)
    if columns is None:
        columns = list(dict.fromkeys(key for row in rows for key in row))
    lines = []
    for row in (columns, *rows):
        cells = [_cell(cell) for cell in ([row.get(key) for key in columns] if isinstance(row, Mapping) else row)]
        # Quotes keep a cell whole in a spreadsheet that splits at semicolons or tabs.
        quoting = csv.QUOTE_ALL if any(re.search(r"[;\t|\r]|^#", cell) for cell in cells) else csv.QUOTE_MINIMAL
        line = io.StringIO()
        csv.writer(line, quoting=quoting, lineterminator="\n").writerow(cells)  # type: ignore[arg-type]
        lines.append(line.getvalue())
    return "".join(lines)


def _cell(value: Any) -> str:
    value = plain(value)
    if value is None:
        return ""
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return f"'{text}" if isinstance(value, str) and _FORMULA.match(text) else text


def unprotected(cell: str) -> str:
    """The text that was meant by `'=A1`, or by the `="007"` with which exports keep leading zeros."""
    if cell.startswith("'") and _FORMULA.match(cell):
        return cell[1:]
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell

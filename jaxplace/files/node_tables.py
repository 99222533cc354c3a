"""Reads the files that a problem names for values by node: demands, costs, settings, scenarios and traffic."""

import math
import re
from collections.abc import Collection
from typing import Any

from jaxplace.errors import InputError, listing, suggest
from jaxplace.files.numbers import is_number, numbers
from jaxplace.files.sources import Source
from jaxplace.files.table import MAX_TITLE_ROWS, Sheet, is_workbook, read_sheet
from jaxplace.network.names import distinct, fold
from jaxplace.network.network import Network
from jaxplace.network.values import FileRows, FileTable

NAME_HEADINGS = ("name", "node", "display_name", "displayname", "label", "site", "client", "city", "place")
NAME_HEADINGS += ("location", "region", "cell", "pop", "node_name", "id")  # type: ignore[assignment]
DEMAND_HEADINGS = ("demand", "clients", "users", "requests", "population", "weight")
_NEVER_VALUES = ("", "id", "index", "no", "lat", "latitude", "lon", "lng", "long", "longitude")


def read_for_key(source: Source, key: str, network: Network) -> Any:
    """What a file holds for a key. For `scenarios` that is a table by node name for each numeric column."""
    return source.parsed(lambda data: _read(data, source, key, network), key, network)


def _read(data: bytes, source: Source, key: str, network: Network) -> Any:
    picks = list(source.picks)
    sheet = read_sheet(data, picks.pop(0) if picks and is_workbook(data) else None, (key, f"{key}s"), network.names)
    known = {*network.names, *(name.rpartition("#")[0] for name in network.names)} - {""}
    has_names = any(cell in known for row in sheet.rows for cell in row)
    if key != "scenarios" and not picks and (len(sheet.columns) == 1 or (network.grid and not has_names)):
        rows = FileRows(_in_order(sheet, network.grid))
        rows.file = str(source.path)
        return rows
    by_name = _ByName(sheet, known, str(source.path))
    if key == "scenarios":
        return {heading: by_name.values(column) for heading, column in by_name.numeric_columns().items()}
    return by_name.values(by_name.column_for(key, picks[0] if picks else None))


def _in_order(sheet: Sheet, grid: tuple[int, int] | None) -> list[Any]:
    """A grid matrix or one column, less its title and any row and column labels."""
    rows = list(range(len(sheet.rows)))
    height, width = grid if grid and len(sheet.columns) > 1 else (None, 1)
    while len(rows) > (height or 1) and not is_number(sheet.cell(rows[0], sheet.extent(rows[0]) - 1)):
        rows.pop(0)
    while height and len(rows) > height and (sheet.filled(rows[0]) < width or not is_number(sheet.rows[rows[0]][0])):
        rows.pop(0)
    while height and len(rows) > height and sheet.filled(rows[-1]) == 1 and not is_number(sheet.rows[rows[-1]][0]):
        rows.pop()
    if len(rows) - 1 == height and _counts_up(sheet.rows[rows[0]]):
        rows.pop(0)
    margin = [sheet.cell(row, 0) for row in rows]
    labelled = sheet.extent(rows[0]) == width + 1 and (_counts_up(margin) or not any(map(is_number, margin)))
    columns = range(int(labelled), max(sheet.extent(row) for row in rows))
    for row in rows:
        if height and len(columns) != width and sheet.extent(row) - labelled not in (width, len(columns)):
            raise InputError(f"has {sheet.extent(row)} values, but the grid has {width} columns", sheet.place(row))
        if height and sheet.extent(row) - labelled != width and sheet.extent(rows[0]) - labelled == width:
            cause = f"has {sheet.extent(row) - labelled} values, but the grid has {width} columns"
            raise InputError(cause, sheet.place(row))
        for column in columns:
            if not sheet.cell(row, column) and column < sheet.extent(row):
                raise InputError("this cell is blank; write 0 if that is meant", sheet.place(row, column))
    values = numbers(sheet, rows, columns)
    return (values if height else values.ravel()).tolist()


def _counts_up(cells: list[str]) -> bool:
    return any(cells == [str(start + step) for step in range(len(cells))] for start in (0, 1))


class _ByName:
    """A table with a column of node names, and perhaps a header."""

    def __init__(self, sheet: Sheet, known: Collection[str], file: str) -> None:
        self.sheet, self.file = sheet, file
        self.names = self._name_column(known)
        self.header = self._header(known)
        self.rows = list(range(len(sheet.rows))) if self.header is None else sheet.body(self.header)
        for end in (0, -1):  # a title or a footnote
            while self.rows and self._is_remark(self.rows[end], known):
                self.rows.pop(end)
        if not self.rows:
            raise InputError("the table has no rows of a name and a number")
        for row in self.rows:
            if not sheet.cell(row, self.names):
                raise InputError("this row has no node name", sheet.place(row, self.names))

    def heading(self, column: int) -> str:
        return "" if self.header is None else self.sheet.cell(self.header, column)

    def _is_remark(self, row: int, known: Collection[str]) -> bool:
        text = self.sheet.rows[row][0]
        return self.sheet.filled(row) == 1 and bool(text) and text not in known and not is_number(text)

    def _name_column(self, known: Collection[str]) -> int:
        """Where nodes are numbered, values look like names too; so a heading comes first, then the first column."""
        sheet, columns = self.sheet, range(len(self.sheet.columns))
        hits = [
            len({sheet.cell(row, column) for row in range(len(sheet.rows))}.intersection(known)) for column in columns
        ]
        for row in sheet.rows[:MAX_TITLE_ROWS]:
            headed = [column for column, cell in enumerate(row) if fold(cell) in NAME_HEADINGS and cell not in known]
            if headed and (best := max(headed, key=hits.__getitem__)) is not None and hits[best]:
                return best
        worded = [column for column in columns if not is_number(sheet.cell(len(sheet.rows) - 1, column))]
        best = max(worded, key=hits.__getitem__, default=0)
        return best if hits[best] or not hits[0] else 0

    def _header(self, known: Collection[str]) -> int | None:
        """The last row above the first known node that is not a name and its numbers."""
        sheet, header = self.sheet, None
        for row in range(min(len(sheet.rows), MAX_TITLE_ROWS)):
            name = sheet.cell(row, self.names)
            others = [cell for column, cell in enumerate(sheet.rows[row]) if cell and column != self.names]
            named = fold(name) in ("", *NAME_HEADINGS)
            if name in known and not (header is None and named and not any(map(is_number, others))):
                break
            if others and (named or not any(map(is_number, others))):
                header = row
            elif others and header is not None:
                break
        return header

    def numeric_columns(self) -> dict[str, int]:
        """By heading: the columns that hold mostly numbers, and are not ids or coordinates."""
        found: dict[str, int] = {}
        for column in range(len(self.sheet.columns)):
            heading = self.heading(column) if self.header is not None else f"column {self.sheet.columns[column]}"
            cells = [cell for row in self.rows if (cell := self.sheet.cell(row, column))]
            numeric = cells and (2 * sum(map(is_number, cells)) >= len(cells) or len(self.sheet.columns) == 2)
            if (
                numeric
                and column != self.names
                and (fold(heading) not in _NEVER_VALUES or len(self.sheet.columns) == 2)
            ):
                if heading in found:
                    raise InputError(f"two columns are headed {heading!r}", self.sheet.place(self.header or 0, column))
                found[heading] = column
        if not found:
            raise InputError("expected a column of node names and a column of numbers, but found no numbers")
        return found

    def column_for(self, key: str, pick: str | None) -> int:
        headings = [self.heading(column) for column in range(len(self.sheet.columns))]
        for wanted in [fold(pick)] if pick else DEMAND_HEADINGS if key == "demand" else [key]:
            for pattern in (re.escape(wanted), rf"{re.escape(wanted)}(s|_.*)"):
                found = [
                    at for at, text in enumerate(headings) if re.fullmatch(pattern, fold(text)) and at != self.names
                ]
                if len(found) == 1:
                    return found[0]
                if found:
                    break
            if found:
                break
        if pick and not found:
            raise InputError(f"there is no column {pick!r}{suggest(pick, filter(None, headings))}")
        numeric = self.numeric_columns()
        if len(numeric) > 1:
            fix = f"head one {key!r}, or add #{next(iter(numeric))} to the file name"
            if self.header is None:
                fix = f"add a header that names one {key!r}"
            raise InputError(f"several columns could be the {key} ({listing(list(numeric))}); {fix}")
        return next(iter(numeric.values()))

    def values(self, column: int) -> FileTable:
        """A node whose cell is blank is left out."""
        table = FileTable()
        table.file, table.places = self.file, {}
        for row, name, value in zip(
            self.rows, self._labels(), numbers(self.sheet, self.rows, [column])[:, 0], strict=True
        ):
            if name in table.places:
                raise InputError(f"{name!r} is listed twice, here and on {table.places[name]}", self.sheet.place(row))
            table.places[name] = self.sheet.place(row)
            if not math.isnan(value):
                table[name] = float(value)
        return table

    def _labels(self) -> list[str]:
        """The names. A table that has ids tells repeats apart by them, as a table of places does."""
        labels = [self.sheet.cell(row, self.names) for row in self.rows]
        ids = id_column([self.heading(column) for column in range(len(self.sheet.columns))], self.names)
        return labels if ids is None else list(distinct(labels, [self.sheet.cell(row, ids) for row in self.rows])[0])


def id_column(headings: list[str], names: int) -> int | None:
    found = (
        at for at, text in enumerate(headings) if at != names and re.fullmatch(r"(.*_|geoname|node)?id", fold(text))
    )
    return next(found, None)

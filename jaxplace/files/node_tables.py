"""Reads the files that a problem names for values by node: demands, costs, settings and scenarios."""

import re
from collections.abc import Collection
from itertools import dropwhile
from typing import Any

from jaxplace.errors import InputError, listing, suggest
from jaxplace.files.any_table import read_any_table
from jaxplace.files.headings import DEMANDS, NODES, REMARKS, SERIALS, id_column
from jaxplace.files.layouts.vocabulary import hint, meaning
from jaxplace.files.numbers import NOTHING, counts_up, is_number, numbers, stands_for_number
from jaxplace.files.sources import Source
from jaxplace.files.table import MAX_TITLE_ROWS, Sheet
from jaxplace.network.build import LATITUDE, LONGITUDE
from jaxplace.network.names import counted, distinct, fold
from jaxplace.network.network import Network
from jaxplace.network.values import FileRows, FileTable

_NEVER_VALUES = (*SERIALS, *LATITUDE, *LONGITUDE)
_KEYS = {*DEMANDS, "cost"}
_EVERY_COLUMN = ("scenarios", "periods")


def read_for_key(source: Source, key: str, network: Network) -> Any:
    """What a file holds for a key. For one of `_EVERY_COLUMN` that is a table by node name for each numeric column."""
    return source.parsed(lambda data: _read(data, source, key, network), key, network)


def _read(data: bytes, source: Source, key: str, network: Network) -> Any:
    picks, every = list(source.picks), key in _EVERY_COLUMN
    sheet = read_any_table(data, picks, (key, f"{key}s"), network.names)
    if spare := picks[not every :]:
        why = f"the {key} are all the columns" if every else "a column is already picked"
        raise InputError(f"#{spare[0]} picks nothing: {why}")
    known = {*network.names, *(name.rpartition("#")[0] for name in network.names)} - {""}
    has_names = any(cell in known for row in sheet.rows for cell in row)
    if not every and not picks and (len(sheet.columns) == 1 or (network.grid and not has_names)):
        rows = FileRows(_in_order(sheet, network.grid))
        rows.file = str(source.path)
        return rows
    by_name = _ByName(sheet, known, str(source.path))
    if every:
        return {heading: by_name.values(column) for heading, column in by_name.numeric_columns(every=True).items()}
    column = by_name.column_for(key, picks[0] if picks else None)
    table = by_name.values(column)
    others = [
        repr(text)
        for at in range(len(sheet.columns))
        if at not in (column, by_name.names) and (text := by_name.heading(at))
    ]
    table.notes = [f"{source.path.name}: {note}" for note in sheet.notes]
    if others and not picks and fold(by_name.heading(column)) != key:
        table.notes.append(
            f"{source.path.name}: the {key} is the column {by_name.heading(column)!r}; left out {listing(others, 40)}"
        )
    return table


def _in_order(sheet: Sheet, grid: tuple[int, int] | None) -> list[Any]:
    """A grid matrix or one column, less its title and any row and column labels."""
    height, width = grid if grid and len(sheet.columns) > 1 else (None, 1)
    rows = list(range(len(sheet.rows)))
    numbered = False
    while len(rows) > (height or 1) and _is_above_numbers(top := sheet.rows[rows[0]], width):
        numbered = counts_up(top[1:])
        rows.pop(0)
    while len(rows) > (height or 1) and sheet.is_remark(rows[-1], ()):
        rows.pop()
    # Row numbers look like values, so they count as labels only under numbered columns.
    margin = [sheet.cell(row, 0) for row in rows]
    labelled = sheet.extent(rows[0]) > width and ((numbered and counts_up(margin)) or not any(map(is_number, margin)))
    counts = [sheet.extent(row) - labelled for row in rows]
    for row, count in zip(rows, counts, strict=True):
        # If all rows are alike, the message about the whole shape says more.
        if count != width and len(set(counts)) > 1:
            raise InputError(
                f"has {counted(count, 'value')}, but the grid has {counted(width, 'column')}", sheet.place(row)
            )
        if "" in (cells := sheet.rows[row][: sheet.extent(row)]):
            raise InputError("this cell is blank; write 0 if that is meant", sheet.place(row, cells.index("")))
    values = numbers(sheet, rows, range(labelled, labelled + counts[0]))
    return (values if height else values.ravel()).tolist()


def _is_above_numbers(cells: list[str], width: int) -> bool:
    """Whether a row is a title, or the labels of `width` columns."""
    return not is_number(cells[0]) and (sum(map(is_number, cells)) < width or counts_up(cells[1:]))


class _ByName:
    """A table with a column of node names, and perhaps a header."""

    def __init__(self, sheet: Sheet, known: Collection[str], file: str) -> None:
        self.sheet, self.file = sheet, file
        self.names = self._name_column(known)
        self.header = self._header(known)
        if self.header is None:
            rows = dropwhile(
                lambda row: sheet.filled(row) == 1 and sheet.rows[row][0] not in known, range(len(sheet.rows))
            )
            self.rows = [row for row in rows if not sheet.is_remark(row, known)]
        else:
            self.rows = sheet.body(self.header, known)
            if self._belongs_under(self.header, self.rows[0]) and not any(map(is_number, sheet.rows[self.rows[0]])):
                self.rows.pop(0)  # units in words of the user's own
        if not self.rows:
            raise InputError("the table has no rows of a name and a number")
        for row in self.rows:
            if not sheet.cell(row, self.names):
                raise InputError("this row has no node name", sheet.place(row, self.names))

    def heading(self, column: int) -> str:
        return "" if self.header is None else self.sheet.cell(self.header, column)

    def _name_column(self, known: Collection[str]) -> int:
        """Where nodes are numbered, values look like names too; so a heading comes first, then the first column."""
        sheet, columns = self.sheet, range(len(self.sheet.columns))
        hits = [
            len({sheet.cell(row, column) for row in range(len(sheet.rows))}.intersection(known)) for column in columns
        ]
        for row in sheet.rows[:MAX_TITLE_ROWS]:
            headed = [column for column, cell in enumerate(row) if fold(cell) in NODES and cell not in known]
            if any(hits[column] for column in headed):
                return max(headed, key=hits.__getitem__)
        worded = [column for column in columns if not is_number(sheet.cell(len(sheet.rows) - 1, column))]
        best = max(worded, key=hits.__getitem__, default=0)
        return best if hits[best] or not hits[0] else 0

    def _header(self, known: Collection[str]) -> int | None:
        """The last row above the first known node that is not a name and its numbers."""
        sheet, header = self.sheet, None
        for row in range(min(len(sheet.rows), MAX_TITLE_ROWS)):
            name = sheet.cell(row, self.names)
            others = [cell for column, cell in enumerate(sheet.rows[row]) if cell and column != self.names]
            named = fold(name) in ("", *NODES)
            if name in known and not (header is None and named and not any(map(is_number, others))):
                break
            if header is not None and self._belongs_under(header, row):
                break
            if others and (named or not any(map(is_number, others))):
                header = row
            elif others and header is not None:
                break
        return header

    def _belongs_under(self, header: int, row: int) -> bool:
        """Whether a row with no name is units or values, and not the lower half of a header in two rows."""
        sheet = self.sheet
        if row != header + 1 or (sheet.cell(row, self.names) and not sheet.is_units(row)):
            return False
        above = [sheet.cell(header, column) for column, cell in enumerate(sheet.rows[row]) if cell]
        upper, lower = (_KEYS.intersection(sheet.headings(each)) for each in (header, row))
        if lower and not upper and len(set(sheet.rows[row])) == len(sheet.rows[row]):
            return False
        is_header = fold(sheet.cell(header, self.names)) in NODES or sheet.is_units(row)
        return is_header and all(above) and len(set(above)) == len(above)

    def numeric_columns(self, every: bool = False) -> dict[str, int]:
        """By heading: the columns that hold mostly numbers, and are not ids or coordinates.

        Where `every` one will be used, a column that lacks its numbers counts too, so that reading it fails.
        """
        found: dict[str, int] = {}
        for column in range(len(self.sheet.columns)):
            heading = self.heading(column) if self.header is not None else f"column {self.sheet.columns[column]}"
            cells = [cell for row in self.rows if (cell := self.sheet.cell(row, column))]
            numeric = cells and (2 * sum(map(stands_for_number, cells)) >= len(cells) or len(self.sheet.columns) == 2)
            if every and not numeric and self.header is not None and fold(heading) not in (*NODES, *REMARKS):
                numeric = any(map(is_number, cells)) or all(cell.casefold() in NOTHING for cell in cells)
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
        """The column that is picked, or headed by the key, or else the only one of numbers."""
        headings = {
            at: self.heading(at) for at in range(len(self.sheet.columns)) if at != self.names and self.heading(at)
        }
        for wanted in [fold(pick)] if pick else DEMANDS if key == "demand" else [key]:
            exact = [at for at, text in headings.items() if fold(text) == wanted]
            found = exact or [at for at, text in headings.items() if re.fullmatch(rf"{wanted}(s|_.*)", fold(text))]
            if key == "demand" and not (pick or exact):
                found = [at for at in found if hint(headings[at]) == "demand"]  # not `users growth`
            if len(found) == 1:
                return found[0]
            if found:
                break
        if pick and (spelt := [at for at, text in headings.items() if text == pick]):
            return spelt[0]
        if pick:
            raise InputError(f"there is no single column {pick!r}{suggest(pick, headings.values())}")
        numeric = self.numeric_columns()
        if key == "demand" and len(numeric) > 1:
            numeric = {text: at for text, at in numeric.items() if meaning(text) == "demand"} or numeric
        if len(numeric) > 1:
            fix = f"head one {key!r}" + (f", or add #{next(iter(numeric))} to the file name" if headings else "")
            raise InputError(f"several columns could be the {key} ({listing(list(numeric))}); {fix}")
        return next(iter(numeric.values()))

    def values(self, column: int) -> FileTable:
        table = FileTable()
        table.file, table.places = self.file, {}
        for row, name, value in zip(
            self.rows, self._labels(), numbers(self.sheet, self.rows, [column])[:, 0], strict=True
        ):
            if name in table.places:
                raise InputError(f"{name!r} is listed twice, here and on {table.places[name]}", self.sheet.place(row))
            table.places[name] = self.sheet.place(row)
            if not self.sheet.cell(row, column):
                # In older kinds of workbook a failed formula reads as blank, so a blank cannot be taken for nothing.
                cause = f"{name!r} has no number; write one, or remove the row"
                if self.heading(column) and not any(self.sheet.cell(other, column) for other in self.rows):
                    cause = f"the column {self.heading(column)!r} has no numbers; fill it in, or remove it"
                raise InputError(cause, self.sheet.place(row, column))
            table[name] = float(value)
        return table

    def _labels(self) -> list[str]:
        """The names. A table that has ids tells repeats apart by them, as a table of places does."""
        labels = [self.sheet.cell(row, self.names) for row in self.rows]
        ids = id_column([fold(self.heading(column)) for column in range(len(self.sheet.columns))], self.names)
        return labels if ids is None else list(distinct(labels, [self.sheet.cell(row, ids) for row in self.rows])[0])

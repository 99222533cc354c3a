"""A sheet with its header found, and what kind of thing each of its columns holds."""

import copy
import re
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxplace.errors import InputError, listing
from jaxplace.files.numbers import is_gap, numbers, stands_for_number, unit_of_cells
from jaxplace.files.table import Sheet
from jaxplace.files.toml import toml_value
from jaxplace.network.data import Reading
from jaxplace.network.lengths import UNITS
from jaxplace.network.names import fold
from jaxplace.network.units import unit_in

_TIME = re.compile(r"\d{4}-\d\d-\d\d.*|\d\d?[./]\d\d?[./]\d{4}.*|\d\d?:\d\d(:.*)?")
_SAMPLE, _SHOWN = 40, 5


class Table:
    def __init__(self, sheet: Sheet, header: int | None, first: int = 0) -> None:
        """With no `header`, the rows start at `first`."""
        self.sheet, self.header, self.columns = sheet, header, range(len(sheet.columns))
        self.titles = ["" if header is None else sheet.cell(header, column) for column in self.columns]
        self.headings = [fold(title) for title in self.titles]
        self.rows = sheet.body(header, _Recurring(sheet, header), first)
        self._cells: dict[int, list[str]] = {}
        self._distinct: dict[tuple[int, ...], int] = {}

    def without(self, rows: Collection[int]) -> "Table":
        if not rows:
            return self
        fewer = copy.copy(self)
        fewer.rows, fewer._cells, fewer._distinct = sorted(set(self.rows).difference(rows)), {}, {}
        return fewer

    def cells(self, column: int) -> list[str]:
        if column not in self._cells:
            self._cells[column] = [self.sheet.cell(row, column) for row in self.rows]
        return self._cells[column]

    def sample(self, column: int) -> list[str]:
        """Filled cells from all over a column."""
        for rows in (self.rows[:: max(1, len(self.rows) // _SAMPLE)], self.rows):
            if found := [cell for row in rows if (cell := self.sheet.cell(row, column)) and not is_gap(cell)]:
                return found[: 2 * _SAMPLE]
        return []

    @cached_property
    def numeric(self) -> list[int]:
        """The columns that hold mostly numbers, or nothing."""
        samples = map(self.sample, self.columns)
        return [at for at, cells in enumerate(samples) if 2 * sum(map(stands_for_number, cells)) >= len(cells)]

    @cached_property
    def times(self) -> list[int]:
        others = sorted(set(self.columns) - set(self.numeric))
        return [column for column in others if all(map(_TIME.fullmatch, self.sample(column)))]

    @cached_property
    def worded(self) -> list[int]:
        return sorted(set(self.columns) - {*self.numeric, *self.times})

    def distinct(self, *columns: int) -> int:
        if columns not in self._distinct:
            self._distinct[columns] = len(set(zip(*map(self.cells, columns), strict=True)))
        return self._distinct[columns]

    def is_whole(self, column: int) -> bool:
        return all(cell.isascii() and cell.isdigit() for cell in self.cells(column))

    def values(self, column: int, *, gaps: bool = False) -> np.ndarray:
        return numbers(self.sheet, self.rows, [column], gaps=gaps)[:, 0]

    def labels(self, column: int, lack: str) -> list[str]:
        """A column of names. `lack` is the message for a blank."""
        cells = self.cells(column)
        for row, cell in zip(self.rows, cells, strict=True):
            if not cell or cell[0] == "#":
                self.sheet.refuse_fault(row, column)
            if not cell:
                raise InputError(lack, self.sheet.place(row, column))
        return cells

    def unit(self, columns: Sequence[int]) -> str | None:
        """What the cells, a row of units, the headings or else the title say that these columns are in."""
        sheet, header = self.sheet, self.header
        said = [{unit_of_cells(self.sample(column)) for column in columns[:50]}]
        if header is not None:
            if self.rows[0] > header + 1:
                said.append({UNITS.get(fold(sheet.cell(header + 1, column))) for column in columns})
            headed = {unit_in(self.headings[column]) for column in columns}
            said.append(set() if None in headed else headed)  # a site may end in a state, such as MS
            above = " ".join((*(cell for row in sheet.rows[:header] for cell in row), self.titles[0]))
            said.append({UNITS.get(word) for word in fold(above).split("_") if len(word) > 1})
        for at, units in enumerate(said):
            units.discard(None)
            if len(units) > 1 and at < len(said) - 1:
                raise InputError(f"the distances are in different units ({listing(sorted(map(str, units)))})")
            if len(units) == 1:
                return units.pop()
        return None

    def called(self, column: int) -> str:
        return repr(self.titles[column]) if self.titles[column] else f"column {self.sheet.columns[column]}"

    def listed(self, columns: Sequence[int], most: int = 8) -> str:
        return listing([self.called(column) for column in columns], most)

    def line(self, **roles: int | Sequence[int]) -> str:
        """The line of TOML that gives these columns these roles."""

        def key(column: int) -> Any:
            title = self.titles[column]
            return title if title and self.titles.count(title) == 1 else self.sheet.columns[column]

        given = {role: key(at) if isinstance(at, int) else list(map(key, at)) for role, at in roles.items()}
        return f"columns = {toml_value(given)}"

    def left_out(self, used: Mapping[int, str]) -> list[str]:
        """A note that names the columns which have no role."""
        others = [at for at in self.columns if at not in used]
        what = "the column" + "s" * (len(others) > 1) + " " if all(self.titles[at] for at in others) else ""
        return [f"left out {what}{self.listed(others, 40)}"] if others else []

    def reading(self, layout: str, used: Mapping[int, str]) -> Reading:
        columns = [(self.sheet.columns[at], self.titles[at], used.get(at, "left out")) for at in self.columns]
        rows = [tuple(str(self.sheet.cell(row, column)) for column in self.columns) for row in self.rows[:_SHOWN]]
        return Reading(layout, tuple(columns), tuple(rows))


class Layout(NamedTuple):
    """A verdict on a table."""

    kind: str  # matrix, places, points, or ends for a row to each pair, which may be links or measurements
    table: Table
    roles: dict[str, int]  # columns by the names in `ROLES`
    sites: Sequence[int] | None = None  # the columns of a matrix, if they were stated


def unsettled(cause: str, *choices: tuple[str, str]) -> InputError:
    """A refusal to guess. Each choice is a reading, and the line of TOML that takes it."""
    advice = "; ".join(f"{reading} write {line}".lstrip() for reading, line in choices)
    return InputError(f"{cause}; under [network], {advice}")


class _Recurring:
    """The names that a last row may have without being a total or a footnote."""

    def __init__(self, sheet: Sheet, header: int | None) -> None:
        self.sheet, self.header = sheet, header

    def __contains__(self, name: Any) -> bool:
        others = (cells for row, cells in enumerate(self.sheet.rows) if row != self.header or len(name.split()) > 2)
        return any(name in cells[1:] for cells in others)

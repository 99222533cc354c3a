"""The one reader of tables: delimited text or a workbook in, rows of trimmed cells out."""

import csv
import io
import re
import unicodedata
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from statistics import median_high
from typing import Any

from jaxplace.errors import InputError, refuse_past
from jaxplace.files.drawn_tables import drawn_rows
from jaxplace.files.headings import SUMMARIES
from jaxplace.files.spreadsheet import unprotected
from jaxplace.files.text import decode
from jaxplace.files.workbook import CELL_BYTES, UNSAVED, is_workbook, workbook_rows
from jaxplace.network.lengths import UNITS
from jaxplace.network.names import fold

MAX_TABLE_CELLS = 25_000_000
MAX_TITLE_ROWS = 30
FAULT = re.compile(r"#(?!N/A$)[A-ZÄÖÜ¡¿][A-ZÄÖÜ/_0]+[!?]|Err:\d{3}")
_UNITS = re.compile("|".join((r"|\(\D*\)|\[\D*\]|°|deg|degrees|%|[a-z]+/s|rps|us", *UNITS)), re.IGNORECASE)
_OVER_UNITS = ("unit", "units", "name", "text", "string")


class Exact(str):
    """A cell that its file stores as a number, so that its point is certainly a decimal point."""


@dataclass(frozen=True)
class Sheet:
    """A table without its blank rows and columns. Rows keep the lengths that they were saved with."""

    rows: list[list[str]]
    lines: list[int]  # [row], its number in the file
    columns: list[int]  # [column], its number in the file
    separator: str | None  # None for a workbook, and "" for JSON
    notes: list[str] = field(default_factory=list)

    def cell(self, row: int, column: int) -> str:
        return self.rows[row][column] if column < len(self.rows[row]) else ""

    def filled(self, row: int) -> int:
        return len(self.rows[row]) - self.rows[row].count("")

    def extent(self, row: int) -> int:
        """How many cells a row has, up to its last filled one."""
        return next(count for count in range(len(self.rows[row]), 0, -1) if self.rows[row][count - 1])

    def place(self, row: int, column: int | None = None) -> str:
        line = f"{'line' if self.separator else 'row'} {self.lines[row]}"
        if column is None or column >= len(self.columns):
            return line
        address = f" ({_letters(self.columns[column])}{self.lines[row]})" if self.separator is None else ""
        return f"{line}, column {self.columns[column]}{address}"

    def headings(self, row: int) -> list[str]:
        return [fold(cell) for cell in self.rows[row]]

    @cached_property
    def first_full_row(self) -> int:
        """The first row that is no title."""
        extents = [self.extent(row) for row in range(len(self.rows))]
        usual = median_high([extent for row, extent in enumerate(extents) if self.filled(row) > 1] or extents)
        # A header may lack its corner cell, but then it has no gaps.
        full = (
            row
            for row, extent in enumerate(extents)
            if self.filled(row) > 1
            and (extent >= usual or extent == self.filled(row) == usual - 1 > 2 or self._heads(row))
        )
        return next(full, 0)

    def _heads(self, row: int) -> bool:
        """Whether the rows below are labelled with a row's cells, as those of a matrix are."""
        return self.rows[row][:2] == [cells[0] for cells in self.rows[row + 1 : row + 3]]

    def is_units(self, row: int) -> bool:
        """Whether a row has no name, and only units: known ones, or short words over numbers."""
        first, *rest = self.rows[row]
        below = self.rows[row + 1][1:] if row + 1 < len(self.rows) else []
        over = [re.fullmatch(r"[\d.,+-]+", cell) for cell in below] + [None] * len(rest)
        fits = [
            _UNITS.fullmatch(cell) or (number and re.fullmatch(r"\D\D?", cell))
            for cell, number in zip(rest, over, strict=False)
        ]
        return any(rest) and all(fits) and (bool(_UNITS.fullmatch(first)) or fold(first) in _OVER_UNITS)

    def refuse_fault(self, row: int, column: int) -> None:
        """Refuses a cell that a spreadsheet failed to work out."""
        if (cell := self.cell(row, column)) == UNSAVED:
            cause = "this formula has no saved value; open the workbook in a spreadsheet and save it again"
            raise InputError(cause, self.place(row, column))
        if FAULT.fullmatch(cell):
            raise InputError(
                f"this cell holds the error {cell}, which is not a number or a name", self.place(row, column)
            )

    def body(self, header: int | None, known: Container[str] = (), first: int = 0) -> list[int]:
        """The rows below a header, less its repeats, its units, and a total or footnote that is not a `known` name.

        With no header, they start at `first`.
        """
        if header is None:
            rows = list(range(first, len(self.rows)))
            while len(rows) > 1 and self.is_remark(rows[-1], known):
                rows.pop()
            return rows
        rows = [row for row in range(header + 1, len(self.rows)) if self.rows[row] != self.rows[header]]
        if rows and self.is_units(rows[0]):
            rows.pop(0)
        while rows and self.is_remark(rows[-1], known):
            rows.pop()
        if not rows:
            raise InputError("the table has a header but no rows", self.place(header))
        # Past the last heading of a comma-separated file, a cell is most likely the rest of the one before.
        width = self.extent(header) if self.separator == "," else len(self.rows[header])
        for row in rows:
            if self.extent(row) > width:
                hint = "; a name or number with a comma in it needs quotes" if self.separator == "," else ""
                raise InputError(f"has {self.extent(row)} cells, but the header has {width}{hint}", self.place(row))
        return rows

    def is_remark(self, row: int, known: Container[str]) -> bool:
        """Whether a row is a total, or a sentence on its own."""
        text = self.rows[row][0]
        sentence = self.filled(row) == 1 and (len(text.split()) > 2 or ":" in text)
        return (sentence or fold(text) in SUMMARIES) and text not in known


def read_sheet(data: bytes, pick: str | None = None, prefer: Sequence[str] = (), expected: Iterable[str] = ()) -> Sheet:
    """Of several sheets, `pick` or else one named in `prefer`. `expected` names help to settle a code page."""
    if not is_workbook(data):
        return from_text(*decode(data, expected))
    rows = workbook_rows(data, pick, prefer, MAX_TABLE_CELLS)
    return sheet_of([(line, list(map(text_of, row))) for line, row in enumerate(rows, 1)], None, [])


def from_text(text: str, notes: list[str]) -> Sheet:
    if (drawn := drawn_rows(text)) is not None:
        refuse_past(MAX_TABLE_CELLS, text.count("|"), "cells", CELL_BYTES)
        return sheet_of([(line, list(map(_trimmed, cells))) for line, cells in drawn], "|", notes)
    declared = re.match(r'"?sep=(.)"?[,;\t ]*\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]
    separator = declared[1] if declared else _separator(text)
    if separator == " ":
        text = re.sub(r"(?m)^ +", "", text.replace("\t", " "))
    refuse_past(MAX_TABLE_CELLS, text.count(separator) + text.count("\n"), "cells", CELL_BYTES)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    lines, rows, start = text.split("\n"), [], 1
    try:
        for row in reader:
            line = lines[start - 1]
            if reader.line_num > start and "".join(lines[start - 1 : reader.line_num]).count('"') % 2:
                raise InputError("a quotation mark opens here and is not closed", f"line {start}")
            if not _is_comment(line, separator):
                needs_care = not line.isascii() or "'" in line or "=" in line or reader.line_num > start
                rows.append((start, list(map(_trimmed if needs_care else str.strip, row))))
            start = reader.line_num + 1
    except csv.Error:
        raise InputError("a cell is too long; is a quotation mark not closed?", f"line {start}") from None
    return sheet_of(rows, separator, notes)


def sheet_of(numbered: list[tuple[int, list[str]]], separator: str | None, notes: list[str]) -> Sheet:
    """From rows and their numbers in the file."""
    numbered = [(line, row) for line, row in numbered if any(row)]
    if not numbered:
        raise InputError("the file is empty")
    rows = [row for _, row in numbered]
    width = max(map(len, rows))
    # A title may stand in a margin that is otherwise blank.
    wide = [row for row in rows if len(row) - row.count("") > 1]
    first = next(column for column in range(width) if any(column < len(row) and row[column] for row in wide or rows))
    if any(any(row[:first]) for row in rows[rows.index(wide[0]) if wide else 0 :]):
        first = 0
    kept = [column for column in range(first, width) if any(column < len(row) and row[column] for row in rows)]
    if len(kept) < width:
        numbered = [(line, [row[column] for column in kept if column < len(row)]) for line, row in numbered]
        numbered = [(line, row) for line, row in numbered if any(row)]
    lines, rows = [line for line, _ in numbered], [row for _, row in numbered]
    return Sheet(rows, lines, [column + 1 for column in kept], separator, notes)


def text_of(value: Any) -> str:
    """The cell for a value that has a type of its own."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact(str(value).removesuffix(".0"))
    return "" if value is None else _trimmed(str(value))


def _trimmed(cell: str) -> str:
    cell = unicodedata.normalize("NFC", cell).replace("\u200b", "").replace("\xa0", " ")
    return unprotected(cell.replace("\n", " ").strip())


def _is_comment(line: str, separator: str) -> bool:
    """`# text` is a comment, but `#` may head a column of row numbers, and `#1` may be a name."""
    if separator == " " and line.startswith("%"):
        return True
    if FAULT.match(line):
        return False
    return line.startswith("#") and (line[1:2] in " #" or separator not in line.rstrip(separator) or separator == " ")


def _separator(text: str) -> str:
    """The mark that splits the most lines. A comma between digits may be decimal, so it is a last resort."""
    unquoted = re.sub(r'"[^"]*"', "x", text[:1_000_000])
    lines = [line.strip(" ") for line in unquoted.split("\n")[:200] if line.strip() and not line.startswith("#")]
    counts = {mark: sum(mark in line for line in lines) for mark in "\t;|"}
    counts["\t"] = sum("\t" in line.strip() and not re.search(r"[,;]\t", line) for line in lines)
    counts[","] = sum(bool(re.search(r"(?<!\d),|,(?!\d)", line)) for line in lines)
    lower = lines[len(lines) // 2 :]
    for mark in sorted(counts, key=lambda mark: -counts[mark]):
        if counts[mark] and 2 * sum(mark in line for line in lower) >= len(lower):
            return " " if mark == "," and (_is_spaced(lines) or (len(lower) > 1 and _is_spaced(lower))) else mark
    if any("," in line for line in lower) or 2 * sum(" " in line for line in lower) < len(lower):
        return ","
    return " "


def _is_spaced(lines: list[str]) -> bool:
    """Whether lines are names and then a number between spaces, though the names hold commas."""
    rows = [line.split() for line in lines]
    if len({len(row) for row in rows}) != 1 or len(rows[0]) < 3 or any(", " in line for line in lines):
        return False
    body = rows[1:] if "," not in lines[0] and len(rows) > 1 else rows
    return all(re.fullmatch(r"[\d.]+", row[-1]) and "," in row[0] and "," in row[1] for row in body) or (
        len({line.count(",") for line in lines}) > 1 and all(re.fullmatch(r"[\d.]+", row[-1]) for row in body)
    )


def _letters(column: int) -> str:
    return _letters((column - 1) // 26) + chr(65 + (column - 1) % 26) if column else ""

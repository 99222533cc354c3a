"""The one reader of tables: delimited text or a workbook in, rows of trimmed cells out."""

import csv
import io
import re
import unicodedata
import zipfile
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from statistics import median_high
from typing import Any

from jaxplace.errors import InputError, listing, refuse_past, suggest
from jaxplace.files.headings import SUMMARIES
from jaxplace.files.spreadsheet import unprotected
from jaxplace.files.text import MAX_BYTES, decode
from jaxplace.network.names import fold

MAX_TABLE_CELLS = 25_000_000
MAX_TITLE_ROWS = 30
_CELL_BYTES = 100
_UNITS = re.compile(r"|\(\D*\)|\[\D*\]|ms|km|°|deg")


class Exact(str):
    """A cell that its file stores as a number, so that its point is certainly a decimal point."""


@dataclass(frozen=True)
class Sheet:
    """A table without its blank rows and columns. Rows keep the lengths that they were saved with."""

    rows: list[list[str]]
    lines: list[int]  # [row], its number in the file
    columns: list[int]  # [column], its number in the file
    separator: str | None  # None for a workbook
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
        return line if column is None or column >= len(self.columns) else f"{line}, column {self.columns[column]}"

    def headings(self, row: int) -> list[str]:
        return [fold(cell) for cell in self.rows[row]]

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

    def body(self, header: int, known: Collection[str] = ()) -> list[int]:
        """The rows below a header, less its repeats, its units, and a total or footnote that is not a `known` name."""
        rows = [row for row in range(header + 1, len(self.rows)) if self.rows[row] != self.rows[header]]
        if rows and not self.rows[rows[0]][0] and all(map(_UNITS.fullmatch, self.rows[rows[0]])):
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

    def is_remark(self, row: int, known: Collection[str]) -> bool:
        """Whether a row is a total, or a sentence on its own."""
        text = self.rows[row][0]
        sentence = self.filled(row) == 1 and (len(text.split()) > 2 or ":" in text)
        return text not in known and (sentence or fold(text) in SUMMARIES)


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheet(data: bytes, pick: str | None = None, prefer: Sequence[str] = (), expected: Iterable[str] = ()) -> Sheet:
    """Of several sheets, `pick` or else one named in `prefer`. `expected` names help to settle a code page."""
    return _from_workbook(data, pick, prefer) if is_workbook(data) else from_text(*decode(data, expected))


def from_text(text: str, notes: list[str]) -> Sheet:
    declared = re.match(r'"?sep=(.)"?[,;\t ]*\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]
    separator = declared[1] if declared else _separator(text)
    if separator == " ":
        text = re.sub(r"(?m)^ +", "", text.replace("\t", " "))
    refuse_past(MAX_TABLE_CELLS, text.count(separator) + text.count("\n"), "cells", _CELL_BYTES)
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
            return mark
    if any("," in line for line in lower) or 2 * sum(" " in line for line in lower) < len(lower):
        return ","
    return " "


def _from_workbook(data: bytes, pick: str | None, prefer: Sequence[str]) -> Sheet:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        if data.startswith(b"PK"):
            _check_archive(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if pick is not None:
            names = [name for name in book.sheet_names if name.casefold() == pick.casefold()]
            if not names:
                raise InputError(f"there is no sheet {pick!r}{suggest(pick, book.sheet_names)}")
        else:
            names = [each.name for each in book.sheets_metadata if each.visible == SheetVisibleEnum.Visible]
            names = [name for name in names if fold(name) in prefer] or names
        pages = {name: book.get_sheet_by_name(name) for name in names}
        names = [name for name in names if pages[name].width > 1] or [name for name in names if pages[name].width]
        if not names:
            raise InputError("the workbook is empty")
        if len(names) > 1:
            raise InputError(
                f"several sheets hold tables ({listing(names)}); add #{names[0]} to the file name to pick one"
            )
        rows = pages[names[0]].to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile, OSError, EOFError, NotImplementedError) as error:
        raise InputError(f"this is not a workbook that can be read ({error!s:.80})") from None
    return sheet_of([(line, list(map(text_of, row))) for line, row in enumerate(rows, 1)], None, [])


def _check_archive(data: bytes) -> None:
    """A small file can unpack to gigabytes, or have one far cell that makes the sheet huge."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        refuse_past(4 * MAX_BYTES, sum(each.file_size for each in archive.infolist()), "unpacked bytes", 4)
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                content = archive.read(name)
                letters = set(re.findall(rb'<c r="([A-Z]{1,3})\d+"[^>]*(?<!/)>', content))
                width = max(
                    (sum(26**at * (code - 64) for at, code in enumerate(each[::-1])) for each in letters), default=0
                )
                last = re.match(rb'<c r="[A-Z]+(\d+)', content[content.rfind(b'<c r="', 0, content.rfind(b"</c>")) :])
                refuse_past(MAX_TABLE_CELLS, width * int(last[1] if last else 0), "cells", _CELL_BYTES)

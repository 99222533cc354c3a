"""Reads a table's numbers, whichever marks it uses for decimals and thousands."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from jaxplace.errors import InputError
from jaxplace.files.table import Exact, Sheet

NOTHING = frozenset(("-", "--", "–", "—", "n/a", "#n/a", "na", "nan", "null", "none", "inf", "infinity", "∞"))
_CURRENCY = r"[$€£¥₹]|USD|EUR|GBP"
_UNIT = re.compile(rf"(?:({_CURRENCY}) ?)?(.*?)(?: ?({_CURRENCY}|ms|km))?", re.DOTALL)
_AS_ASCII = str.maketrans("−－．，０１２３４５６７８９", "--.,0123456789")
_SPACING = " \u202f\u2009'’"
_FORMS = {
    decimal: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[{group}{_SPACING}]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}|\d+)"
        rf"(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for decimal, group in (".,", ",.")
}
_NOT_PLAIN = re.compile(r"[^0-9.eE+ -]")
_DECIMAL_POINT = re.compile(r"\.(?!\d{3}\b)")


def is_number(cell: str) -> bool:
    return isinstance(cell, Exact) or bool(_readings(cell))


def numbers(
    sheet: Sheet, rows: Sequence[int], columns: Sequence[int], *, gaps: bool = False, grouped: bool = True
) -> np.ndarray:
    """Float [row, column], NaN where blank. With `gaps`, words such as n/a are blanks too.

    Numbers that are not `grouped`, such as degrees, are too small to have thousands separators.
    """
    block = [[sheet.cell(row, column) for column in columns] for row in rows]
    if _are_plain(block, sheet.separator):
        with suppress(ValueError):
            return np.array([[float(cell or "nan") for cell in cells] for cells in block]).reshape(
                len(rows), len(columns)
            )

    def place(cell: str) -> str:
        at = next(at for at, cells in enumerate(block) if cell in cells)
        return sheet.place(rows[at], columns[block[at].index(cell)])

    readings = {}
    for cell in dict.fromkeys(cell for cells in block for cell in cells if not isinstance(cell, Exact)):
        if cell and not (gaps and cell.casefold() in NOTHING):
            readings[cell] = _readings(cell)
            if not readings[cell]:
                raise InputError(f"{cell!r:.60} is not a number", place(cell))
    units = {_split(cell)[1]: cell for cell in readings if _split(cell)[1]}
    marks = {next(iter(found)): cell for cell, found in reversed(readings.items()) if len(found) == 1}
    for kinds, what in ((units, "units"), (marks, "decimal marks")):
        if len(kinds) > 1:
            first, second, *_ = kinds.values()
            raise InputError(f"{first!r} and {second!r} ({place(second)}) have different {what}", place(first))
    decimal = next(iter(marks), None)
    if decimal is None and (unclear := [cell for cell, found in readings.items() if found["."] != found[","]]):
        decimal = _decimal_mark(sheet, unclear, block) if grouped else ",."["." in unclear[0]]
        if decimal is None:
            low, high = sorted(readings[unclear[0]].values(), key=abs)
            cause = f"{unclear[0]!r} is ambiguous: it could be {low:g} or {high:g}, and no other number shows which"
            raise InputError(f"{cause}; drop the thousands separators, or add a fourth decimal", place(unclear[0]))
    values = {cell: found[decimal or "."] for cell, found in readings.items()}
    return np.array(
        [[float(cell) if isinstance(cell, Exact) else values.get(cell, math.nan) for cell in cells] for cells in block]
    ).reshape(len(rows), len(columns))


def _are_plain(block: list[list[str]], separator: str | None) -> bool:
    """The quick test that spares large, clean tables a look at each cell."""
    lines = [" ".join(cells) for cells in block]
    if any(_NOT_PLAIN.search(line) for line in lines):
        return False
    if separator == "," or not any("." in line for line in lines):
        return True
    return any(_DECIMAL_POINT.search(line) for line in lines)


def _split(cell: str) -> tuple[str, str | None]:
    """The digits, and any unit or currency."""
    match = _UNIT.fullmatch(cell.translate(_AS_ASCII))
    assert match is not None
    return match[2], match[1] or match[3]


def _readings(cell: str) -> dict[str, float]:
    """What a cell is worth under each decimal mark that it fits."""
    if len(cell) > 60:
        return {}
    digits = _split(cell)[0]
    return {
        decimal: float(re.sub(rf"[^\d{decimal}eE+-]", "", digits).replace(",", "."))
        for decimal, form in _FORMS.items()
        if form.fullmatch(digits)
    }


def _decimal_mark(sheet: Sheet, unclear: list[str], block: list[list[str]]) -> str | None:
    """For numbers that are all whole or like 1,234: the mark that the rest of the file, or its kind, implies."""
    if len(elsewhere := set(_marks_shown(sheet))) == 1:
        return elsewhere.pop()
    used = {mark for mark in ".," if any(mark in cell for cell in unclear)}
    usual = "," if sheet.separator == ";" else "."
    if sheet.separator == "," or len(used) > 1:
        return usual if sheet.separator in (",", ";") else None
    others = {cell for cells in block for cell in cells}.difference(unclear)
    mark, largest_whole = used.pop(), max((abs(_readings(cell).get(".", 0)) for cell in others), default=0)
    if largest_whole >= 1000:
        return mark  # thousands go unmarked, so the mark is decimal
    if largest_whole and any(_split(cell)[0].endswith("0") for cell in unclear):
        # What writes 950 would not write 1.200 for 1.2, so the mark looks like one of thousands.
        return usual if mark != usual else None
    return usual if mark == usual else None


def _marks_shown(sheet: Sheet) -> Iterator[str]:
    for cell in {cell for row in sheet.rows for cell in row if not isinstance(cell, Exact)}:
        if len(found := _readings(cell)) == 1:
            yield from found

"""Reads a table's numbers, whichever marks it uses for decimals and thousands."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from jaxplace.errors import InputError
from jaxplace.files.table import FAULT, Exact, Sheet
from jaxplace.network.lengths import UNITS

NOTHING = frozenset(("-", "--", "–", "—", "n/a", "#n/a", "na", "nan", "null", "none", "inf", "infinity", "∞"))
_LOST = frozenset(("*", "timeout", "timed out", "time out", "lost", "unreachable", "failed", "no route"))
_CURRENCY = r"[$€£¥₹]|USD|EUR|GBP"
_UNIT = re.compile(rf"(?:({_CURRENCY}) ?)?(.*?)(?: ?({_CURRENCY}|ms|km|%|[µμu]s|s|mi|miles|min))?", re.DOTALL)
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
_SIMPLE = re.compile(r"[0-9]{1,20}(\.[0-9]{0,30})?")
_PART = r"\d{1,3}(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"(?P<before>[NSEW])? ?(?P<sign>[-−])?(?P<whole>{_PART}) ?[°º˚d]?"
    rf"(?:(?:(?<=[°º˚d ]) ?|:)(?P<minutes>{_PART}) ?['′’]?"
    rf"(?:(?:(?<=['′’ ]) ?|:)(?P<seconds>{_PART}) ?(?:[\"″”]|'')?)?)? ?(?P<after>[NSEW])?",
    re.IGNORECASE,
)
_NOT_PLAIN = re.compile(r"[^0-9.eE+ -]")
_DECIMAL_POINT = re.compile(r"\.(?!\d{3}\b)")


def is_number(cell: str) -> bool:
    return isinstance(cell, Exact) or bool(_SIMPLE.fullmatch(cell) or _readings(cell))


def is_gap(cell: str) -> bool:
    """Whether a cell says that there is no measurement."""
    return cell.casefold() in NOTHING or cell.casefold() in _LOST


def stands_for_number(cell: str) -> bool:
    """Whether a cell is a number, or a formula that failed to give one."""
    return is_number(cell) or bool(FAULT.fullmatch(cell))


def is_angle(cell: str) -> bool:
    return bool(_ANGLE.fullmatch(cell))


def counts_up(cells: list[str], *, anywhere: bool = False) -> bool:
    """Whether cells count from 0 or 1, or with `anywhere` from any whole number."""
    if not cells or not re.fullmatch(r"[0-9]{1,15}" if anywhere and len(cells) > 2 else "[01]", cells[0]):
        return False
    return all(cell == str(count) for count, cell in enumerate(cells, int(cells[0])))


def unit_of_cells(cells: list[str]) -> str | None:
    units = (_split(cell)[1] for cell in cells if not _SIMPLE.fullmatch(cell))
    return next((UNITS.get(unit.casefold().replace("us", "usec")) for unit in units if unit), None)


def angles(sheet: Sheet, rows: Sequence[int], column: int, axis: str) -> np.ndarray:
    """Degrees, which may have minutes, seconds and a hemisphere. South and west are negative."""
    spelt = {
        row: match
        for row in rows
        if not is_number(cell := sheet.cell(row, column)) and (match := _ANGLE.fullmatch(cell))
    }
    values = np.empty(len(rows))
    plain = [row not in spelt for row in rows]
    values[plain] = numbers(sheet, [row for row in rows if row not in spelt], [column], gaps=True, grouped=False)[:, 0]
    for at, row in enumerate(rows):
        if match := spelt.get(row):
            letter = ((match["before"] or "") + (match["after"] or "")).upper()
            whole, minutes, seconds = (
                float((match[part] or "0").replace(",", ".")) for part in ("whole", "minutes", "seconds")
            )
            fits = letter in ("", *("NS" if axis == "latitude" else "EW")) and not (letter and match["sign"])
            if not fits or minutes >= 60 or seconds > 60:
                raise InputError(f"{match[0]!r:.60} is not a {axis}", sheet.place(row, column))
            values[at] = (whole + minutes / 60 + seconds / 3600) * (-1 if match["sign"] or letter in ("S", "W") else 1)
    return values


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

    def position(cell: str) -> tuple[int, int]:
        at = next(at for at, cells in enumerate(block) if cell in cells)
        return rows[at], columns[block[at].index(cell)]

    def place(cell: str) -> str:
        return sheet.place(*position(cell))

    readings = {}
    for cell in dict.fromkeys(cell for cells in block for cell in cells if not isinstance(cell, Exact)):
        if cell and not (gaps and is_gap(cell)):
            readings[cell] = _readings(cell)
            if not readings[cell]:
                sheet.refuse_fault(*position(cell))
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

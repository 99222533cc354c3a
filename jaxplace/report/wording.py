"""How values and keys read in a terminal or on a page."""

import math
import numbers
import re
from collections.abc import Mapping, Sequence
from typing import Any

from jaxplace.network.names import counted as counted

DIGITS = 4  # significant digits of a distance or a load

# Control codes, line separators, lone surrogates, and the marks that reorder the text after them.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """The text with its control codes spelt out."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def heading(key: str) -> str:
    """A key in words. A dotted key of a problem file stays as it is typed."""
    name, bracket, rest = key.partition("[")
    if "." in name:
        return printable(key)
    words = name.replace("late_probability", "P(late)").replace("_", " ")
    return printable(f"{words} [{rest}" if bracket else words)


def number(value: float, digits: int = 6) -> str:
    """A figure to `digits` significant digits, but with its whole part in full."""
    if math.isfinite(value) and 10 ** (digits - 1) <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value + 0.0:,.{digits}g}"


def rounded(value: Any) -> Any:
    """A float cut to the digits that `number` shows of a distance; anything else as it is."""
    return float(number(value, DIGITS).replace(",", "")) if isinstance(value, float) else value


def percent(share: float) -> str:
    """A share that reads as none or all only if it is."""
    if 0 < share < 0.0005 or 0.9995 <= share < 1 - 1e-12:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return f"{100 * share:.1f}".removesuffix(".0") + "%"


def cell(value: Any) -> str:
    """Any JSON value as one line."""
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, numbers.Real):
        return number(float(value))
    if isinstance(value, Mapping):
        return ", ".join(f"{cell(key)}: {cell(each)}" for key, each in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(cell, value))
    return printable(str(value))


def numeric_columns(rows: Sequence[Sequence[Any]], count: int) -> list[bool]:
    """Which columns hold figures, and so align right."""
    return [
        any(isinstance(row[column], numbers.Real) and not isinstance(row[column], bool) for row in rows)
        for column in range(count)
    ]


def tabulate(records: Sequence[Mapping[str, Any]]) -> tuple[list[str], list[list[Any]]]:
    """The headings and rows of a table of dicts. A column with nothing in it is left out."""
    keys = list(dict.fromkeys(key for record in records for key in record))
    keys = [key for key in keys if any(record.get(key) not in (None, "") for record in records)]
    return [heading(key) for key in keys], [[record.get(key) for key in keys] for record in records]

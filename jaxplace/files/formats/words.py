"""Numbers in the formats that are words between spaces."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from jaxplace.errors import InputError


def number(word: str | None, place: str, *, signed: bool = False) -> float:
    with suppress(ValueError):
        if math.isfinite(value := float(word or "")) and (signed or value >= 0):
            return value
    raise InputError(f"expected a number{'' if signed else ', zero or more'}, not {word!r:.40}", place)


def all_numbers(lines: Sequence[str], first_line: int = 1, *, signed: bool = False) -> np.ndarray:
    """Every word of some lines, however they are broken."""
    with suppress(ValueError):
        values = np.array(" ".join(lines).split(), float)
        if np.isfinite(values).all() and (signed or (values >= 0).all()):
            return values
    words = ((word, f"line {at}") for at, line in enumerate(lines, first_line) for word in line.split())
    return np.array([number(word, place, signed=signed) for word, place in words])


def expect_count(found: int, wanted: int, why: str, what: str = "numbers") -> None:
    if found != wanted:
        hint = "; is the file cut short?" if found < wanted else ""
        raise InputError(f"expected {wanted:,} {what} for {why}, but found {found:,}{hint}")

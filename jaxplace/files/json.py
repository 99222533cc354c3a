"""Reads and writes strict JSON: no NaN, no infinities, no repeated keys."""

import json
import math
import os
import re
from collections.abc import Mapping
from typing import Any, NoReturn

from jaxplace.errors import InputError


def parse_json(text: str, *, gaps: bool = False) -> Any:
    """With `gaps`, the NaN and Infinity that Python writes are null."""
    if not text.strip():
        raise InputError("the file is empty")
    constant = (lambda name: None) if gaps else _refuse_constant
    try:
        return json.loads(text, parse_int=_whole, parse_constant=constant, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        cause = re.sub(r"( starting)? at$", "", error.msg.lower())
        raise InputError(f"not valid JSON: {cause}", f"line {error.lineno}, column {error.colno}") from None
    except RecursionError:
        raise InputError("this is nested too deeply") from None


def plain(value: Any) -> Any:
    """JSON values from arrays, tuples and paths. A number that is not finite becomes None."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {str(key): plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(inner) for inner in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _whole(digits: str) -> int:
    if len(digits) > 300:  # past this it may not convert to a float
        raise InputError("a number has too many digits")
    return int(digits)


def _refuse_constant(name: str) -> NoReturn:
    raise InputError(f"not valid JSON: {name} is not a JSON number")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"the key {key!r:.60} appears twice in one object")
        table[key] = value
    return table

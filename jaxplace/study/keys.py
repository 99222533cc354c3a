"""The dotted keys of a study, and their values as JSON would hold them."""

import json
import os
from collections.abc import Mapping
from typing import Any

from jaxplace.errors import InputError

_MISPLACED = {
    "seed": "give seeds at the top of the file, as in seeds = 8",
    "seeds": "give seeds at the top of the file, above [set] and [vary]",
    "solver.seed": "give seeds at the top of the file, as in seeds = 8",
    "solver.time_limit": "the key of a run's time limit is time_limit",
    "solver": 'the key of the solver is "solver.name"',
    "problem": "give the problem, or a list of them, at the top of the file",
}


def dotted(table: Mapping[str, Any], section: str, prefix: str = "") -> dict[str, Any]:
    """Reads `solver.population = ...`, which TOML nests, as it does `"solver.population" = ...`."""
    flat: dict[str, Any] = {}
    for name, value in table.items():
        key = f"{prefix}{name}"
        if isinstance(value, Mapping) and _holds_keys(key, value, section):
            entries = dotted(value, section, f"{key}.")
        elif key in _MISPLACED:
            raise InputError(_MISPLACED[key], f"{section}.{key}")
        else:
            entries = {key: plain_value(value, f"{section}.{key}")}
        for repeated in flat.keys() & entries.keys():
            raise InputError("this key is given twice", f"{section}.{repeated}")
        flat |= entries
    return flat


def _holds_keys(key: str, table: Mapping[str, Any], section: str) -> bool:
    """Whether a table only continues dotted keys, and is not itself a value."""
    if section == "sample.ranges":
        return bool(table) and not table.keys() & {"low", "high"}
    return bool(table) if section == "vary" else "." not in key


def plain_value(value: Any, place: str) -> Any:
    """The value as JSON would give it back, so that arrays, ranges and paths serve as well as lists and text."""

    def convert(other: Any) -> Any:
        if isinstance(other, os.PathLike):
            return os.fspath(other)
        if hasattr(other, "to_dict") and any(isinstance(name, str) for name in getattr(other, "index", ())):
            return other.to_dict()  # a pandas series by node name
        return other.tolist() if hasattr(other, "tolist") else list(other)

    try:
        return json.loads(json.dumps(value, default=convert, allow_nan=False))
    except (TypeError, ValueError):
        raise InputError(f"should hold only finite numbers, text, lists and tables, not {value!r:.60}", place) from None


def check_list(choices: Any, place: str) -> None:
    if not isinstance(choices, list) or not choices:
        raise InputError(f"should be a list of one or more values, not {choices!r:.60}", place)
    seen = set()
    for text in map(json.dumps, choices):
        if text in seen:
            raise InputError(f"{text:.60} is listed twice", place)
        seen.add(text)

"""Nested arguments and results as plain JSON, with their arrays taken out. Only the package's types have a form."""

import dataclasses
import sys
from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import numpy as np


class Indescribable(Exception):
    """A value that no description would pin down, such as a user's function."""


def describe(value: Any, arrays: list[Any]) -> Any:
    """Each traced array is appended to `arrays`, and stands as its position there."""
    kind = type(value)
    if isinstance(value, jax.core.Tracer):
        arrays.append(value)
        return ["array", len(arrays) - 1]
    if value is None or kind in (bool, int, float, str):
        return value
    if kind in (tuple, list):
        return [kind.__name__, *(describe(each, arrays) for each in value)]
    if kind is dict:
        return ["dict", *(describe(item, arrays) for item in value.items())]
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return ["record", _name(kind), describe(dict(zip(value._fields, value, strict=True)), arrays)]
    if dataclasses.is_dataclass(kind):
        fields = {each.name: getattr(value, each.name) for each in dataclasses.fields(kind)}
        return ["record", _name(kind), describe(fields, arrays)]
    if isinstance(value, np.dtype):
        return ["dtype", value.str]
    if isinstance(value, np.bool_ | np.integer | np.floating):
        return ["scalar", value.dtype.str, value.item()]
    if isinstance(value, type) and issubclass(value, np.generic):
        return ["scalar type", np.dtype(value).str]
    if kind is partial:
        return ["partial", describe((value.func, value.args, value.keywords), arrays)]
    return ["function", _name(value)]


def rebuild(description: Any, arrays: Sequence[Any]) -> Any:
    """The inverse of `describe`, for data. It imports nothing, and calls nothing but the package's record types."""
    match description:
        case ["array", position]:
            return arrays[position]
        case ["tuple" | "list" | "dict" as kind, *parts]:
            return {"tuple": tuple, "list": list, "dict": dict}[kind](rebuild(part, arrays) for part in parts)
        case ["record", [module, name], fields] if _is_ours(module):
            record = getattr(sys.modules.get(module), name, None)
            if isinstance(record, type) and (dataclasses.is_dataclass(record) or hasattr(record, "_fields")):
                return record(**rebuild(fields, arrays))
        case ["dtype", code]:
            return np.dtype(code)
        case ["scalar", code, value]:
            return np.dtype(code).type(value)
        case ["scalar type", code]:
            return np.dtype(code).type
        case None | bool() | int() | float() | str():
            return description
    raise Indescribable


def _name(thing: Any) -> list[str]:
    """Of a class or function that stands at the top of one of the package's modules, and so has no hidden state."""
    module, name = getattr(thing, "__module__", None) or "", getattr(thing, "__qualname__", "")
    found = getattr(sys.modules.get(module), name, None)
    if not _is_ours(module) or (found is not thing and getattr(found, "__wrapped__", None) is not thing):
        raise Indescribable
    return [module, name]


def _is_ours(module: str) -> bool:
    return module.startswith("jaxplace.")

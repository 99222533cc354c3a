"""Checks tables of settings, from a file or from keyword arguments, and words what is wrong with them."""

from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, TypeVar, get_args

import pydantic

from jaxplace.errors import InputError, suggest


class Table(pydantic.BaseModel):
    """A table of settings: no unknown keys, no NaN, no changes afterwards."""

    model_config = pydantic.ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @pydantic.field_validator("*", mode="wrap")
    @classmethod
    def _flags_are_not_numbers(cls, given: Any, check: Callable[[Any], Any]) -> Any:
        value = check(given)
        if isinstance(given, bool) and type(value) in (int, float):
            raise ValueError(f"should be a number, not {str(given).lower()}")
        return value


def _read_if_file(value: Any, info: pydantic.ValidationInfo) -> Any:
    if isinstance(value, str) and info.context:
        return info.context(value, info.field_name)
    return value


# A number, a grid matrix, a list in node order, a table by node name or, in a problem file, a file of one of these.
NodeValues = Annotated[Any, pydantic.BeforeValidator(_read_if_file)]

AnyTable = TypeVar("AnyTable", bound=Table)


def validate(
    kind: type[AnyTable], values: Any, section: str, read: Callable[[str, str], Any] | None = None
) -> AnyTable:
    """Builds `kind` from `values`. `read(file name, key)` fetches the `NodeValues` that name a file."""
    try:
        return kind.model_validate(dict(values) if isinstance(values, Mapping) else values, context=read)
    except pydantic.ValidationError as failure:
        # A misspelt key also shows as a missing one; the misspelling is the cause.
        error = min(failure.errors(), key=lambda each: each["type"] != "extra_forbidden")
    original = error.get("ctx", {}).get("error")
    place = section + "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in error["loc"])
    if isinstance(original, InputError):
        if original.file is None and original.place is None:
            original.place = place.lstrip(".")
        raise original
    if error["type"] == "extra_forbidden":
        cause = "unknown key" + suggest(str(error["loc"][-1]), _keys_at(kind, error["loc"][:-1]))
    elif error["type"] == "missing":
        cause = "this key is required"
    elif error["type"] == "model_type":
        cause = f"should be a table, not {error['input']!r:.60}"
    elif original is not None:
        cause = str(original)
    else:
        cause = f"{error['msg'].removeprefix('Input ')}, not {error['input']!r:.60}"
    raise InputError(cause, place.lstrip("."))


def _keys_at(kind: type[Table], path: tuple[int | str, ...]) -> list[str]:
    for part in path:
        if part in kind.model_fields:
            kind = next(_tables_in(kind.model_fields[str(part)].annotation), kind)
    return list(kind.model_fields)


def _tables_in(annotation: Any) -> Iterator[type[Table]]:
    if isinstance(annotation, type) and issubclass(annotation, Table):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables_in(argument)

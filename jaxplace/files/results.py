"""Result files: one JSON object, the same that `jaxplace solve --json` prints."""

import json
from pathlib import Path
from typing import Any, Literal

import pydantic

from jaxplace.atomic import write_atomically
from jaxplace.errors import InputError, located
from jaxplace.files.json import parse_json, plain
from jaxplace.files.text import read_text
from jaxplace.files.versions import check_format
from jaxplace.models.result import FORMAT, Result
from jaxplace.schema import Table, validate


class _Origin(Table):
    model_config = pydantic.ConfigDict(extra="allow")

    file: str
    overrides: dict[str, Any] = pydantic.Field(default_factory=dict)


class _Common(Table):
    """The keys of every model. An answer made elsewhere needs only `model` and `sites` to be checked."""

    model: str
    sites: list[str]
    solver: str = ""
    status: Literal["optimal", "feasible", "infeasible", "unknown"] = "unknown"
    objective: float | None = None
    lower_bound: float | None = None
    seed: int = 0
    seconds: float = 0.0
    device: str = ""
    reason: str = ""
    time_limit: float | None = None
    settings: dict[str, Any] = pydantic.Field(default_factory=dict)
    problem: _Origin | None = None
    versions: dict[str, str] = pydantic.Field(default_factory=dict)
    history: list[dict[str, Any]] = pydantic.Field(default_factory=list)


def result_text(result: Result) -> str:
    """Strict JSON, with a line for each key."""
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in plain(result.to_dict()).items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def save_result(result: Result, path: str | Path) -> None:
    """Writes a result as JSON. A file that is already there is replaced whole or not at all."""
    if not isinstance(result, Result):
        raise InputError(f"save_result takes a result and then a path, not {type(result).__name__} first")
    write_atomically(path, result_text(result))


def load_result(path: str | Path) -> Result:
    """Reads a result that `save_result` or `jaxplace solve --out` wrote."""
    with located(path):
        return from_dict(parse_json(read_text(path)))


def is_result(path: str | Path) -> bool:
    """Whether a file holds a result, as against a problem or data."""
    try:
        content = parse_json(read_text(path)) if Path(path).is_file() else None
    except InputError:
        return False
    return isinstance(content, dict) and content.keys() >= {"model", "sites"}


def from_dict(content: Any) -> Result:
    """The inverse of `Result.to_dict`."""
    if not isinstance(content, dict) or not content.keys() & {"format", "model", "sites"}:
        raise InputError("this is not a result: expected a JSON object with format, model and sites")
    check_format(content.get("format", FORMAT), FORMAT)
    common = {key: value for key, value in content.items() if key in _Common.model_fields}
    details = {key: value for key, value in content.items() if key not in (*common, "format", "gap")}
    return Result(**validate(_Common, common, "").model_dump(), details=details)

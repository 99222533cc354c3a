"""Reads and writes TOML."""

import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxplace.errors import InputError
from jaxplace.files.text import read_text

_WIDTH = 120


def read_toml(path: str | Path) -> dict[str, Any]:
    return parse_toml(read_text(path), path)


def parse_toml(text: str, path: str | Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("this is nested too deeply", file=path) from None
    except ValueError as error:
        cause, _, where = str(error).partition(" (at ")
    number = re.match(r"line (\d+)", where)
    line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().rpartition("\n")[2]
    cause = f"not valid TOML: {cause[0].lower()}{cause[1:]:.100}{_hint(line, cause)}"
    raise InputError(cause, where.rstrip(")") or None, path)


def _hint(line: str, cause: str) -> str:
    for pattern, hint in (
        ("[“”‘’]", 'use straight quotes (")'),
        ("\xa0", "the line has a non-breaking space"),
        (r'"[^"]*\\', "write paths with / or in single quotes"),
        (r"^[^\[{]*=\s*-?\d+,\d", "write numbers with a decimal point and no commas"),
        (r"=\s*-?\.\d", "write a digit before the decimal point"),
        (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
        (r"^[^\[{]*=\s*(?!true|false)[A-Za-z./]", "text needs quotes"),
    ):
        if "overwrite" not in cause and re.search(pattern, line):
            return f"; {hint}"
    return ""


def toml_text(document: Mapping[str, Any]) -> str:
    """A document of tables, lists, numbers and text. Keys whose value is None are left out."""
    tables = {key: value for key, value in document.items() if isinstance(value, Mapping)}
    blocks = [_block("", {key: value for key, value in document.items() if key not in tables})]
    for name, table in tables.items():
        # Lists of tables that hold tables are too wide for one line each.
        long = {key: value for key, value in table.items() if _holds_nested_tables(value)}
        blocks.append(_block(f"[{toml_key(name)}]\n", {key: value for key, value in table.items() if key not in long}))
        blocks += [
            _block(f"[[{toml_key(name)}.{toml_key(key)}]]\n", item) for key, items in long.items() for item in items
        ]
    return "\n".join(block for block in blocks if block)


def _holds_nested_tables(value: Any) -> bool:
    return (
        isinstance(value, list | tuple)
        and all(isinstance(item, Mapping) for item in value)
        and any(isinstance(inner, Mapping) for item in value for inner in item.values())
    )


def _block(heading: str, table: Mapping[str, Any]) -> str:
    lines = []
    for key, value in table.items():
        if value is None:
            continue
        value = value.tolist() if hasattr(value, "tolist") else value
        line = f"{toml_key(key)} = {toml_value(value)}\n"
        if len(line) > _WIDTH and isinstance(value, list | tuple) and isinstance(value[0], list | tuple | Mapping):
            line = f"{toml_key(key)} = [\n" + "".join(f"  {toml_value(item)},\n" for item in value) + "]\n"
        lines.append(line)
    return heading + "".join(lines)


def toml_key(key: Any) -> str:
    return str(key) if re.fullmatch(r"[A-Za-z0-9_-]+", str(key)) else toml_value(str(key))


def toml_value(value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        pairs = ", ".join(f"{toml_key(key)} = {toml_value(inner)}" for key, inner in value.items() if inner is not None)
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, float):
        return repr(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")

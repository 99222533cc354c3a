"""Changes any key of a document by its dotted name, as `--set` does."""

import datetime
import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from jaxplace.errors import InputError, suggest

SOURCES = ("grid", "file", "topohub")
_PART = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)'|\[(\d+)\]|([^.\[\]"']+))\s*(?:\.(?!$)|(?=\[)|$)""")


def parse_overrides(flags: Iterable[str] | None) -> dict[str, Any]:
    """Overrides from `KEY=VALUE` flags. The last for a key wins."""
    overrides: dict[str, Any] = {}
    for key, value in map(parse_setting, flags or ()):
        overrides.pop(key, None)  # it must also come after any flag that set the table around it
        overrides[key] = value
    return overrides


def parse_setting(flag: str) -> tuple[str, Any]:
    """The key and value of `KEY=VALUE`. The value is TOML if it reads as TOML, else plain text."""
    key, equals, text = (part.strip() for part in flag.partition("="))
    if not (key and equals and text):
        raise InputError(f"should be KEY=VALUE, such as queue.delay=0.2, not {flag!r:.60}", "--set")
    if key == "title" and text and text[0] not in "\"'":
        return key, text
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        return key, _loose_value(text, key)
    # A name such as 7#12 is not a number with a comment, and no key takes a date.
    is_text = isinstance(value, datetime.date | datetime.time) or ("#" in text and text[0] not in "\"'[{")
    return key, text if is_text else value


def _loose_value(text: str, key: str) -> Any:
    """What people type at a shell, which also eats their quotes: .5, True and [Paris,Rome]."""
    if re.fullmatch(r"[+-]?(\.\d+|\d+\.)([eE][+-]?\d+)?", text):
        return float(text)
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if re.fullmatch(r"\[[^\[\]{}\"']*\]", text):
        return [parse_setting(f"{key}={item}")[1] for item in text[1:-1].split(",") if item.strip()]
    if text[0] in "[{":
        raise InputError(f"{text!r:.60} is not a valid TOML list or table", f"--set {key}")
    return text


def apply_overrides(document: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A changed copy. List items go by their number, from 1, or by their `name`. None removes a key."""
    changed = dict(document)
    for key, value in overrides.items():
        path = split_key(key)
        if len(path) == 2 and path[0] == "network" and path[1] in SOURCES and value is not None:
            # A network has one source, so a new kind replaces the file's own.
            for other in SOURCES:
                if other != path[1] and f"network.{other}" not in overrides:
                    changed = _with(changed, ["network", other], None, key)
        changed = _with(changed, path, value, key)
    return changed


def split_key(key: str) -> list[str]:
    """The parts of a key such as `wan.servers[2].requests."at1.at"`."""
    parts: list[str] = []
    position = 0
    while isinstance(key, str) and (match := _PART.match(key, position)):
        parts.append(next(group for group in match.groups() if group is not None).strip())
        position = match.end()
    if not 0 < len(parts) <= 32 or position < len(key):
        raise InputError(f"{key!r:.60} is not a dotted key such as queue.delay")
    return parts


def _with(holder: Any, path: list[str], value: Any, key: str) -> Any:
    """Copies only what lies on the path, so the rest can be shared with a cached document."""
    if not path:
        return value
    if isinstance(holder, Mapping):
        changed = {**holder, path[0]: _with(holder.get(path[0], {}), path[1:], value, key)}
        return {name: inner for name, inner in changed.items() if inner is not None}
    if not isinstance(holder, list):
        raise InputError(
            f"cannot set {path[0]!r} inside {holder!r:.60}, which is not a table; set the whole value", key
        )
    if (cell := re.fullmatch(r"r(\d+)c(\d+)", path[0])) and holder and isinstance(holder[0], list):
        path = [*cell.groups(), *path[1:]]
    if path[0] == str(len(holder) + 1) and all(isinstance(item, Mapping) for item in holder):
        holder = [*holder, {}]  # a list of tables may grow by one
    item = _item(holder, path[0], key)
    changed_item = _with(holder[item], path[1:], value, key)
    return [*holder[:item], *([] if changed_item is None else [changed_item]), *holder[item + 1 :]]


def _item(items: list[Any], part: str, key: str) -> int:
    names = {str(item["name"]): at for at, item in enumerate(items) if isinstance(item, Mapping) and "name" in item}
    if part in names:
        return names[part]
    if part.isdecimal() and len(part) < 10 and 1 <= int(part) <= len(items):
        return int(part) - 1
    hint = "" if part.isdecimal() else suggest(part, names)
    raise InputError(f"the list has no item {part!r}; its items count from 1 to {len(items)}{hint}", key)

"""A data file in place of a problem file: overrides say all the rest."""

import re
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jaxplace.errors import InputError, listing, suggest
from jaxplace.files.overrides import split_key
from jaxplace.files.sources import Source
from jaxplace.files.text import decode
from jaxplace.files.toml import parse_toml
from jaxplace.models import MODELS

_PROBLEM_LINE = re.compile(
    rb"""(?m)^(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*(?:"?model"?\s*=|\[network\]|network\.\w+\s*=)"""
)
_ADVICE = re.compile(r"""\b(?:write|set) (?:network\.)?(\w+) = (\{(?:"(?:\\.|[^"\\])*"|[^"}])*\}|"[^"]*"|true|false)""")


def source_of(path: str | Path) -> Source:
    """A file that a caller names, with the sheet or key that `#` picks in it."""
    return Source.found(str(path), Path()) or Source(Path(path))


def problem_document(source: Source) -> dict[str, Any] | None:
    """What a problem file holds. None for any other file."""

    def parse(data: bytes) -> dict[str, Any] | None:
        if source.path.suffix.lower() == ".toml" or _PROBLEM_LINE.search(data[:100_000].replace(b"\0", b"")):
            return parse_toml(decode(data)[0], source.path)
        return None

    return source.parsed(parse, "problem")


def model_in(overrides: Mapping[str, Any], needed: bool) -> Any:
    """The model that overrides name, or whose keys they set."""
    if overrides.get("model") is not None:
        return overrides["model"]
    tables = list(dict.fromkeys(split_key(key)[0] for key in overrides))
    named = [table for table in tables if table in MODELS]
    if len(named) > 1:
        raise InputError(f"keys of several models are set ({listing(named)}); keep those of one")
    if named:
        return named[0]
    for table in set(tables) - {"network", "nodes", "solver", "title", "format", "model"}:
        raise InputError("a key starts with its table, as proxy.sites does" + suggest(table, MODELS), table)
    if not needed:
        return None
    raise InputError(
        "this is not a problem file, so say what to ask of its data: set a model's keys, "
        f"as in --set proxy.sites=5, or give --model, one of {listing(MODELS)}"
    )


def as_flags(text: str) -> str:
    """Advice to write a line under [network], put as the option that does the same."""
    text = _ADVICE.sub(lambda line: "add --set " + shlex.quote(f"network.{line[1]}={_bare(line[2])}"), text)
    return text.replace("under [network], ", "")


@contextmanager
def advice_as_flags() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.cause = as_flags(error.cause)
        raise


def _bare(value: str) -> str:
    return value[1:-1] if re.fullmatch(r'"[a-z_]+"', value) else value

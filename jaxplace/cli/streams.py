"""The standard streams: any encoding will do, and JSON is strict."""

import codecs
import io
import json
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from jaxplace.files.json import plain
from jaxplace.report.terminal import Terminal, warn

_SPELT_OUT = {"×": "x", "≤": "<=", "≥": ">=", "±": "+/-", "·": ".", "→": "->", "−": "-", "–": "-", "…": "..."}
_SPELT_OUT |= {"ψ": "psi", "τ": "tau", "θ": "theta", "δ": "delta", "ε": "epsilon", "λ": "lambda", "μ": "mu"}


def tolerate_any_encoding() -> None:
    """Makes the streams spell out a character that they cannot encode."""
    codecs.register_error("jaxplace", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="jaxplace")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character = error.object[error.start]
    return _SPELT_OUT.get(character, character.encode("unicode_escape").decode()), error.start + 1


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Shows a warning as one line. A compile cache that cannot be used only costs time, so it gets none."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
        warnings.showwarning = lambda message, *_, **__: warn(f"warning: {message}")
        yield


def print_json(value: Any) -> None:
    """Prints strict JSON, in which an infinite or undefined figure is null."""
    Terminal().out(json.dumps(plain(value), allow_nan=False))

"""Reads a file's bytes, and its text in whatever encoding it was saved."""

import codecs
import os
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path

from jaxplace.errors import InputError, located, refuse_past

MAX_BYTES = 250_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (*(f"cp{page}" for page in (1252, 1250, 1251, 1254, 1253, 1257, 1255, 1256, 932, 936, 949, 950)),)


def read_bytes(path: str | Path) -> bytes:
    try:
        with located(path), open(path, "rb") as file:
            refuse_past(MAX_BYTES, os.fstat(file.fileno()).st_size, "bytes", 12)
            # A pipe has no size to ask for.
            data = file.read() if os.path.isfile(path) else file.read(MAX_BYTES + 1)
            refuse_past(MAX_BYTES, len(data), "bytes", 12)
            return data
    except FileNotFoundError:
        raise InputError(f"no such file{nearest_file(Path(path))}", file=path) from None
    except IsADirectoryError:
        raise InputError("this is a folder, not a file", file=path) from None
    except OSError as error:
        raise InputError(f"cannot read it: {(error.strerror or str(error)).lower()}", file=path) from None
    except ValueError as error:
        raise error if isinstance(error, InputError) else InputError(f"{str(path)!r} is not a file name") from None


def read_text(path: str | Path) -> str:
    """The text, with no byte-order mark and with plain newlines."""
    with located(path):
        return decode(read_bytes(path))[0]


def decode(data: bytes, expected: Iterable[str] = ()) -> tuple[str, list[str]]:
    """The text, and a note if its code page had to be inferred. `expected` names that appear in it settle that."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data) or "utf-8"
    notes: list[str] = []
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"this is not valid {encoding.upper()}; save it again as UTF-8") from None
        if _mostly_utf8(data):
            line = data.count(b"\n", 0, error.start) + 1
            cause = f"the file is UTF-8 but for the byte {data[error.start]:#x} here; retype that character"
            raise InputError(cause, f"line {line}") from None
        text, notes = _legacy(data, expected)
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise InputError("this is not a text file: it has a NUL character", f"line {line}")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if (fence := re.match(r"```\w*(?=\n)", text)) and text.rstrip().endswith("\n```"):  # as pasted from a page
        text = text[fence.end() :].rstrip()[:-3]
    return text, notes


def _mostly_utf8(data: bytes) -> bool:
    text = data.decode(errors="replace")
    broken = text.count("\ufffd")
    return data.startswith(codecs.BOM_UTF8) or len(text) - len(text.encode("ascii", "ignore")) >= 2 * broken


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:400:2], data[1:400:2]
    for zeros, others, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 3 and others.count(0) < zeros.count(0) / 8:
            return name
    return None


def _legacy(data: bytes, expected: Iterable[str]) -> tuple[str, list[str]]:
    if b"\x00" in data:
        raise InputError("this is not a text file")
    if declared := re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", data):
        with suppress(LookupError, UnicodeError):
            return data.decode(declared[1].decode()), []
    # Digits and plain words say nothing about the code page, and would drown what does.
    sample = b" ".join([word for word in re.findall(rb"[^\s,;\"]+", data[:4_000_000]) if not word.isascii()][:2000])
    readings = {}
    for page in (*_CODE_PAGES, "mac_roman", "cp850"):
        with suppress(UnicodeError):
            readings[page] = sample.decode(page)
    words = {word for name in expected if not name.isascii() for word in re.split(r'[\s,;"]+', name)}
    matches = {page: len(words.intersection(reading.split())) for page, reading in readings.items()}
    page = max(matches, key=lambda page: matches[page])
    if not matches[page]:
        page = _likeliest(sample, readings)
    try:
        text = data.decode(page)
    except UnicodeError:
        raise InputError("cannot tell this file's encoding; save it as UTF-8") from None
    example = next(iter(readings[page].split()), "")[:40]
    note = f"the file is not UTF-8 and was read as {page}, giving {example!r}; if that is wrong, save it as UTF-8"
    return text, [] if matches[page] else [note]


def _likeliest(sample: bytes, readings: dict[str, str]) -> str:
    """Statistics mislead on a few names, so a Latin page stands if it spells plausible words."""
    for page in ("cp1252", "cp1250"):
        if page in readings and not any(map(_garbled, readings[page].split())):
            return page
    from charset_normalizer import from_bytes

    pages = [page for page in readings if page in _CODE_PAGES]
    best = from_bytes(sample, cp_isolation=pages).best() if pages else None
    found = codecs.lookup(best.encoding).name if best else None
    return next((page for page in pages if codecs.lookup(page).name == found), next(iter(readings)))


def _garbled(word: str) -> bool:
    """Whether a word has a run of accents, or a symbol among its letters, as text in the wrong code page does."""
    letters = sum(map(str.isalpha, word))
    symbols = [each for each in word if not each.isascii() and unicodedata.category(each) in ("No", "Sk", "Sc", "So")]
    symbols = [each for each in symbols if each not in "€°®™©²"]
    return bool(re.search(r"[^\x00-\x7f]{4}", word) or (letters > 1 and symbols))


def nearest_file(path: Path) -> str:
    """The tail of a message about a missing file."""
    try:
        nearest = get_close_matches(path.name, os.listdir(path.parent), n=1, cutoff=0.75)
    except (OSError, ValueError):
        return ""
    return f"; did you mean {nearest[0]!r}?" if nearest and nearest[0] != path.name else ""

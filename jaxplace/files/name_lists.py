"""Lists of nodes, such as `candidates`: written out, between commas, or in a file."""

import re
from collections.abc import Collection
from typing import Any

from jaxplace.errors import InputError, suggest
from jaxplace.files.any_table import read_any_table
from jaxplace.files.headings import NODES
from jaxplace.files.json import parse_json
from jaxplace.files.sources import Source
from jaxplace.files.table import Sheet, sheet_of, text_of
from jaxplace.files.text import decode
from jaxplace.files.workbook import is_workbook
from jaxplace.network.names import clean, fold
from jaxplace.network.network import Network
from jaxplace.network.values import FileNames

_YES, _NO = {"1", "true", "yes", "y", "x", "✓", "✔"}, {"", "0", "false", "no", "n", "-"}


def between_commas(text: str, known: Collection[str]) -> list[str]:
    """The longest run of pieces that is a name counts as one, so `Paris, TX,Rome` is two."""
    pieces, names = text.split(","), []
    most = 1 + max((name.count(",") for name in known), default=0)
    while pieces:
        count = next((count for count in range(most, 1, -1) if ",".join(pieces[:count]).strip() in known), 1)
        names.append(",".join(pieces[:count]).strip())
        del pieces[:count]
    return [name for name in names if name]


def looks_like_a_file(text: str) -> bool:
    return bool(re.search(r"\.(csv|tsv|txt|xlsx?|ods|json|md|list)(#|$)", text, re.IGNORECASE))


def read_names(source: Source, key: str, network: Network) -> FileNames:
    return source.parsed(lambda data: _read(data, source, key, network), "names", key, network)


def _read(data: bytes, source: Source, key: str, network: Network) -> FileNames:
    picks, known = list(source.picks), set(network.names)
    listed = None if is_workbook(data) else _plain_list(decode(data, known)[0], known)
    sheet = listed or read_any_table(data, picks, (key, key.removesuffix("s")), known)
    if len(picks) > 1:
        raise InputError(f"#{picks[1]} picks nothing: a column is already picked")
    rows, columns = range(len(sheet.rows)), range(len(sheet.columns))
    hits = [len(known.intersection(sheet.cell(row, column) for row in rows)) for column in columns]
    header = _header(sheet, known, key, picks)
    headings = ["" if header is None else fold(sheet.cell(header, column)) for column in columns]
    body = [row for row in rows if not sheet.is_remark(row, known)] if header is None else sheet.body(header, known)
    marks = [at for at in columns if len(columns) > 1 and _are_marks([sheet.cell(row, at) for row in body])]
    wanted = [fold(picks[0])] if picks else [key, key.removesuffix("s"), f"is_{key.removesuffix('s')}"]
    picked = next((at for at in columns if headings[at] in wanted), None)
    if picks and picked is None:
        raise InputError(f"there is no column {picks[0]!r}{suggest(picks[0], filter(None, headings))}")
    if picked is not None and picked not in marks:
        column, body = picked, [row for row in body if sheet.cell(row, picked)]
    else:
        named = [at for at in columns if at not in marks] or [0]
        column = max(named, key=lambda at: (bool(hits[at]) and headings[at] in NODES, hits[at]))
        if picked is not None:
            body = [row for row in body if sheet.cell(row, picked).casefold() in _YES]
        for other in (at for at in marks if picked is None and at != column):
            fix = f"add #{headings[other]} to the file name for those, or #{headings[column]} for every row"
            fix = fix if header is not None else f"head that column {key!r} for those, or remove it"
            raise InputError(f"column {sheet.columns[other]} marks only some of the rows; {fix}")
    names = FileNames(sheet.cell(row, column) for row in body)
    names.file, names.places = str(source.path), {sheet.cell(row, column): sheet.place(row) for row in body}
    return names


def _are_marks(cells: list[str]) -> bool:
    found = {cell.casefold() for cell in cells}
    return found <= _YES | _NO and bool(found & _NO) and found != {""}


def _header(sheet: Sheet, known: Collection[str], key: str, picks: list[str]) -> int | None:
    """A first row that names no node is a header only if it says so, since it may be a misspelt name."""
    headings = {*NODES, *(f"{word}s" for word in NODES), key, key.removesuffix("s"), *map(fold, picks)} - {"id", "ids"}
    for row, cells in enumerate(sheet.rows):
        if any(cell in known for cell in cells):
            break
        says = any(fold(cell) in (*headings, "id") or headings.intersection(fold(cell).split("_")) for cell in cells)
        if says and (sheet.filled(row) > 1 or len(sheet.columns) == 1):
            return row
    return None


def _plain_list(text: str, known: Collection[str]) -> Sheet | None:
    """A JSON list, one line of names, or a name on each line, whatever spaces and commas the names hold."""
    lines = [(at, clean(line)) for at, line in enumerate(text.split("\n"), 1) if line.strip()]
    lines = [(at, line) for at, line in lines if line in known or not line.startswith("#")]
    listed: Any
    if text.lstrip().startswith("["):
        listed = parse_json(text)
        if any(isinstance(each, dict | list) for each in listed):
            return None
        return sheet_of([(at, [text_of(each)]) for at, each in enumerate(listed, 1)], "", [])
    if len(lines) == 1 and '"' not in text:
        listed = between_commas(re.sub(r"[;\t]", ",", lines[0][1]), known)
        return sheet_of([(lines[0][0], [name]) for name in listed], ",", [])
    if 2 * sum(line in known for _, line in lines) >= len(lines) > 0:
        return sheet_of([(at, [line]) for at, line in lines], ",", [])
    return None

"""Tells a file's format from its content, and names the formats that are known but not read."""

import re

from jaxplace.errors import InputError
from jaxplace.files.formats.json import is_json

_AS_TABLE = "save it as CSV"
_AS_GRAPH = "save it as GraphML, GML or a list of links"
_BINARY = (
    (b"\x1f\x8b", "a gzip archive", "unpack it"),
    (b"BZh9", "a bzip2 archive", "unpack it"),
    (b"\xfd7zXZ", "an xz archive", "unpack it"),
    (b"\x28\xb5\x2f\xfd", "a Zstandard archive", "unpack it"),
    (b"PAR1\x15", "Parquet", _AS_TABLE),
    (b"ARROW1\0", "Arrow", _AS_TABLE),
    (b"\x93NUMPY", "a NumPy array", f"{_AS_TABLE}, or pass the array in Python"),
    (b"\x89HDF", "HDF5", _AS_TABLE),
    (b"SQLite format 3", "an SQLite database", _AS_TABLE),
    (b"%PDF-", "a PDF", "save its table as CSV"),
    (b"\0\0\x27\x0a", "a shapefile", "save it as GeoJSON"),
    *((bytes((0x80, version)), "a Python pickle", _AS_TABLE) for version in (2, 3, 4, 5)),
)
_READ = (
    ("sndlib", r"\A\?SNDlib|^[ \t]*NODES[ \t]*\([ \t]*$"),
    ("gml", r"^[ \t]*graph\s*\["),
    ("tsplib", r"^[ \t]*(DIMENSION[ \t]*:|NODE_COORD_SECTION)"),
    ("dimacs", r"\A(?:c\b[^\n]*\n\s*)*p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+[ \t]*$"),
    ("brite", r"\ATopology:[ \t]*\("),
    ("rocketfuel", r"\A(?:#[^\n]*\n\s*)*\d+[ \t]+@\S+[^\n]*->"),
    ("networkx", r"\A(?:#[^\n]*\n)*\S+ \S+ \{[^\n]*\}$"),
    ("ufllib", r"\AFILE:[^\n]*\n\s*\d+[ \t]+\d+[ \t]+\d+[ \t]*$"),
)
_NOT_READ = (
    (r"\A<[^\0]{0,2000}?<gexf\b|\A<gexf\b", "GEXF", _AS_GRAPH),
    (r"\A<[^\0]{0,2000}?<kml\b|\A<kml\b", "KML", "save it as GeoJSON or CSV"),
    (r"\A(?:%[^\n]*\n)*\*(vertices|network)\b", "a Pajek network", _AS_GRAPH),
    (r"^[ \t]*(strict )?(di)?graph\b[^\n,;]*\{", "a Graphviz graph", _AS_GRAPH),
    (r"\A33D32945\b|^SECTION Graph\b", "a SteinLib problem", _AS_GRAPH),
    (r"\A%%MatrixMarket", "a Matrix Market file", _AS_GRAPH),
    (r"\ALEDA\.GRAPH", "a LEDA graph", _AS_GRAPH),
    (r"^[ \t]*(param|set)\b[^\n]*:=", "AMPL data", "save its distances as CSV"),
    (r"\A(?:c\b[^\n]*\n)*p aux sp\b", "a DIMACS file of coordinates or queries", "give the graph's .gr file"),
)


def refuse_binary(data: bytes) -> None:
    for start, name, advice in _BINARY:
        if data.startswith(start):
            raise InputError(f"this is {name}, which is not read; {advice}")


def format_of(text: str) -> str:
    head = text[:100_000].lstrip()
    if is_json(head):
        return "json"
    if head.startswith("<") and re.search(r"<(\w+:)?graphml\b|<!ENTITY", head):
        return "graphml"
    if head.startswith("<") and re.search(r"<(\w+:)?networkStructure\b", head):
        return "sndlib"
    for kind, pattern in () if head.startswith("<") else _READ:
        if re.search(pattern, head, re.MULTILINE | re.IGNORECASE):
            return kind
    for pattern, name, advice in _NOT_READ:
        if re.search(pattern, head, re.MULTILINE | re.IGNORECASE):
            raise InputError(f"this is {name}, which is not read; {advice}")
    if head.startswith("<") and not head.startswith("<!--"):
        raise InputError("this is XML or HTML, but neither GraphML nor SNDlib")
    return _bare_numbers(text, head) or "table"


def _bare_numbers(text: str, head: str) -> str | None:
    """OR-Library's files look like lists of links, but their first line counts what follows."""
    sizes = head.partition("\n")[0].split()
    if len(sizes) not in (1, 2, 3) or not all(re.fullmatch(r"[0-9]{1,15}", size) for size in sizes):
        return None
    if re.search(r"[^\d\s.eE+-]", head.lower().replace("capacity", "")):
        return None
    words, widths = text.split(), [len(line.split()) for line in head.split("\n") if line.strip()]
    if widths[:4] in ([1, 2, 3, 4], [2, 3, 4, 4]) and set(widths[4:20]) == {4}:
        raise InputError("this looks like OR-Library's capacitated p-median (pmedcap), which is not read")
    if len(sizes) == 1:
        return None
    first, second = int(sizes[0]), int(sizes[1])
    if len(sizes) == 2:
        return _two_counts(words, widths, first, second)
    if sizes[2] == "0" and len(words) == 3 + first * (second + 2) and widths[1:2] != [3]:
        return "ufllib"
    # In a list of links the first line's numbers are nodes like any other; in a pmed file the first is the highest.
    ends = [int(word) for word in (*words[3::3], *words[4::3]) if re.fullmatch(r"[0-9]{1,15}", word)]
    in_range, complete = all(1 <= end <= first for end in ends), len(words) == 3 + 3 * second
    is_pmed = (complete and (in_range or second > 20)) or (in_range and second > first)
    return "pmed" if is_pmed and 1 <= int(sizes[2]) <= first else None


def _two_counts(words: list[str], widths: list[int], first: int, second: int) -> str | None:
    if len(set(widths)) == 1:
        return None
    if len(words) == 2 + 2 * first + second * (first + 1) and widths[1] != 3:
        return "cap"
    if _is_set_covering(words, first, second):
        raise InputError("this is an OR-Library set-covering (scp) problem, which is not read: it has no distances")
    if set(widths[1 : 1 + first]) == {2}:
        return "cap"
    if len(set(widths[1:-1])) <= 1 and len(words) - 2 in (second * widths[1], first * second):
        return None  # a table under its counts
    raise InputError(
        "this file of numbers starts with two counts, but is in no format that is read; "
        'if it is an OR-Library warehouse problem, set format = "cap"'
    )


def _is_set_covering(words: list[str], rows: int, columns: int) -> bool:
    """Each column's cost, and then for each row a count and that many columns."""
    at = 2 + columns
    for _ in range(min(rows, len(words))):
        if at >= len(words) or not re.fullmatch(r"[0-9]{1,15}", words[at]):
            return False
        at += 1 + int(words[at])
    return at == len(words)

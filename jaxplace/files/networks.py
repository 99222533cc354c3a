"""The `[network]` table: finds its source, tells the format from the content, and calls that format's reader."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pydantic

from jaxplace.errors import InputError, located, suggest
from jaxplace.files.coordinates import with_coordinates
from jaxplace.files.formats import gml, graphml, node_link, orlib, sndlib, tables, tsplib
from jaxplace.files.formats.options import Options
from jaxplace.files.named_files import NamedFiles
from jaxplace.files.overrides import SOURCES
from jaxplace.files.sources import Source, remembered
from jaxplace.files.table import from_text, is_workbook, read_sheet
from jaxplace.files.text import decode
from jaxplace.network.build import from_rows
from jaxplace.network.data import NetworkData
from jaxplace.network.geometry import ROUNDINGS
from jaxplace.network.names import fold
from jaxplace.network.network import Network
from jaxplace.network.settle import settled
from jaxplace.schema import Table, validate

_READERS: dict[str, Callable[[str, Options], NetworkData]] = {
    "gml": gml.read,
    "graphml": graphml.read,
    "json": node_link.read,
    "sndlib": sndlib.read,
    "pmed": orlib.read_pmed,
    "cap": orlib.read_cap,
    "tsplib": tsplib.read,
}
_TABLES = ("links", "pairs", "matrix", "places")
FORMATS = (*_TABLES, *_READERS)
# Other names that people give the formats. The kind of a table is still told from its content.
_ALIASES: dict[str, str | None] = {
    **dict.fromkeys(("edges", "edgelist", "edge_list"), "links"),
    **{"long": "pairs", "tsp": "tsplib", "orlib_pmed": "pmed", "orlib_cap": "cap"},
    **dict.fromkeys(("csv", "tsv", "xlsx"), "table"),
    **dict.fromkeys(("auto", "orlib")),
}


class _Settings(Table):
    grid: Any = None
    file: Any = None
    topohub: str | None = None
    distance: str | None = None
    directed: pydantic.StrictBool | None = None
    format: str | None = None
    rounding: str | None = None
    unit: str | None = None
    sheet: str | int | None = None
    coordinates: str | None = None


def read_network(table: Any, folder: Path, *, routed: bool = False) -> tuple[Network, list[Path]]:
    """The network, and the files that were read for it."""
    files = NamedFiles(folder)
    return network_from(table, files.source, routed=routed), files.paths


def network_from(
    table: Any, find: Callable[[str], Source], *, routed: bool = False, has_demand: bool = False
) -> Network:
    """`find` gives the file that a name means."""
    settings = validate(_Settings, table, "network")
    network = _from_source(settings, find, _options(settings, routed)._replace(has_demand=has_demand))
    if settings.coordinates is None:
        return network
    with located(place="network.coordinates"):
        source = find(settings.coordinates)
        places = source.parsed(lambda data: _read(data, source, Options("places", has_demand=True)), "coordinates")
        return remembered((network, places), lambda: with_coordinates(network, places), len(network.names))


def _from_source(settings: _Settings, find: Callable[[str], Source], options: Options) -> Network:
    given = [key for key in SOURCES if getattr(settings, key) is not None]
    if len(given) != 1:
        raise InputError(
            f"needs exactly one of grid, file or topohub, but has {' and '.join(given) or 'none'}", "network"
        )
    if settings.grid is not None:
        return _grid(settings)
    if (name := settings.topohub) is not None:
        return remembered((name, options), lambda: _finish(node_link.read_topohub(name, options), options), 1_000_000)
    if isinstance(settings.file, list):
        with located(place="network.file"):
            return _finish(from_rows(settings.file, bool(options.directed)), options)
    if not isinstance(settings.file, str | Path | Source):
        raise InputError(f"should be a file name, not {settings.file!r:.60}", "network.file")
    with located(place="network.file"):
        source = settings.file if isinstance(settings.file, Source) else find(str(settings.file))
    if settings.sheet is not None:
        source = Source(source.path, tuple(str(settings.sheet).split("#")))
    return source.parsed(lambda data: _finish(_read(data, source, options), options), options)


def _options(settings: _Settings, routed: bool) -> Options:
    kind = settings.format and _ALIASES.get(fold(settings.format), fold(settings.format))
    if kind not in (None, "table", *FORMATS):
        raise InputError(f"there is no format {settings.format!r}{suggest(kind or '', FORMATS)}", "network.format")
    rounding = "nearest" if settings.rounding == "round" else settings.rounding
    if rounding not in (None, *ROUNDINGS):
        raise InputError(f"there is no rounding {rounding!r}{suggest(rounding or '', ROUNDINGS)}", "network.rounding")
    if settings.distance is not None and not fold(settings.distance):
        raise InputError(f"should be hops, km, ms or a link column, not {settings.distance!r}", "network.distance")
    return Options(
        kind, settings.distance and fold(settings.distance), settings.directed, rounding, routed, settings.unit
    )


def _grid(settings: _Settings) -> Network:
    size = settings.grid
    if not (isinstance(size, list | tuple) and len(size) == 2 and all(type(side) is int for side in size)):
        raise InputError(f"should be [rows, columns] in whole numbers, not {size!r:.60}", "network.grid")
    for key in ("distance", "directed", "format", "rounding"):
        if getattr(settings, key) not in (None, False, "hops"):
            raise InputError("does not apply to a grid, whose distance is Manhattan + 1", f"network.{key}")
    with located(place="network.grid"):
        return remembered(tuple(size), lambda: Network.from_grid(*size), 10 * size[0] * size[1])


def _read(data: bytes, source: Source, options: Options) -> NetworkData:
    as_table = options._replace(format=options.format if options.format in _TABLES else None)
    if is_workbook(data):
        if options.format in _READERS:
            raise InputError(f"this is a workbook, but network.format is {options.format!r}")
        if len(source.picks) > 1:
            raise InputError(f"#{source.picks[1]} picks nothing; to choose a column, set network.distance")
        pick = source.picks[0] if source.picks else None
        return tables.read(read_sheet(data, pick, ("network", "edges", "latency", "distances", *_TABLES)), as_table)
    if source.picks:
        raise InputError(f"#{source.picks[0]} picks a sheet, but this is not a workbook")
    text, notes = decode(data)
    kind = options.format or _format_of(text)
    if kind in _TABLES and _format_of(text) == "json":
        kind = "json"
    if kind not in _READERS:
        return tables.read(from_text(text, notes), as_table)
    network = _READERS[kind](text, options)
    return replace(network, notes=(*notes, *network.notes))


def _format_of(text: str) -> str:
    head = text[:100_000].lstrip()
    if head.startswith("<"):
        if re.search(r"<(\w+:)?graphml\b|<!ENTITY", head):
            return "graphml"
        if re.search(r"<(\w+:)?networkStructure\b", head):
            return "sndlib"
        raise InputError("this is XML or HTML, but neither GraphML nor SNDlib")
    for kind, pattern in (
        ("json", r'\A(\{\s*["}]|\[\s*[{\[\]])'),
        ("sndlib", r"\A\?SNDlib|^[ \t]*NODES[ \t]*\([ \t]*$"),
        ("gml", r"^[ \t]*graph\s*\["),
        ("tsplib", r"^[ \t]*(DIMENSION[ \t]*:|NODE_COORD_SECTION)"),
    ):
        if re.search(pattern, head, re.MULTILINE | re.IGNORECASE):
            return kind
    return _orlib_format(text, head) or "table"


def _orlib_format(text: str, head: str) -> str | None:
    """These files are bare numbers, like a list of links; but their first line counts what follows."""
    sizes = head.partition("\n")[0].split()
    if len(sizes) not in (2, 3) or not all(re.fullmatch(r"[0-9]{1,15}", size) for size in sizes):
        return None
    if re.search(r"[^\d\s.eE+-]", head.lower().replace("capacity", "")):
        return None
    first, second, words = int(sizes[0]), int(sizes[1]), text.split()
    if len(sizes) == 2:
        return "cap" if len({len(line.split()) for line in head.split("\n")} - {0}) > 1 else None
    # In a list of links the first line's numbers are nodes like any other; in a pmed file the first is the highest.
    ends = [int(word) for word in (*words[3::3], *words[4::3]) if re.fullmatch(r"[0-9]{1,15}", word)]
    in_range, complete = all(1 <= end <= first for end in ends), len(words) == 3 + 3 * second
    is_pmed = (complete and (in_range or second > 20)) or (in_range and second > first)
    return "pmed" if is_pmed and 1 <= int(sizes[2]) <= first else None


def _finish(network: NetworkData, options: Options) -> Network:
    distance = options.distance
    if network.matrix is not None and network.distance:
        distance = None  # the reader has picked that column
    network = settled(network, distance, options.rounding, routed=options.routed)
    return Network(**vars(replace(network, stated_unit=options.unit or network.stated_unit)))

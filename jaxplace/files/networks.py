"""The `[network]` table: finds its source, tells the format from the content, and calls that format's reader."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from jaxplace.errors import InputError, located
from jaxplace.files import layouts
from jaxplace.files.coordinates import with_coordinates
from jaxplace.files.formats import gml, graphml, json, orlib, sndlib, topohub, topologies, tsplib
from jaxplace.files.formats.detect import format_of, refuse_binary
from jaxplace.files.named_files import NamedFiles
from jaxplace.files.network_keys import TABLES, NetworkKeys, options_of
from jaxplace.files.options import Options
from jaxplace.files.overrides import SOURCES
from jaxplace.files.sources import Source, remembered
from jaxplace.files.table import from_text, read_sheet
from jaxplace.files.text import decode
from jaxplace.files.two_tables import with_sites
from jaxplace.files.workbook import is_workbook
from jaxplace.network.build import from_rows
from jaxplace.network.data import NetworkData, Reading
from jaxplace.network.network import Network
from jaxplace.network.settle import settled
from jaxplace.schema import validate

_READERS: dict[str, Callable[[str, Options], NetworkData]] = {
    "gml": gml.read,
    "graphml": graphml.read,
    "sndlib": sndlib.read,
    "pmed": orlib.read_pmed,
    "cap": orlib.read_cap,
    "ufllib": orlib.read_ufllib,
    "tsplib": tsplib.read,
    "dimacs": topologies.read_dimacs,
    "brite": topologies.read_brite,
    "networkx": topologies.read_edge_list,
    "rocketfuel": topologies.read_rocketfuel,
}
_SHEETS = ("network", "edges", "latency", "distances", *TABLES)
Find = Callable[[str], Source]  # gives the file that a name means


def read_network(table: Any, folder: Path, *, routed: bool = False) -> tuple[Network, list[Path]]:
    """The network, and the files that were read for it."""
    files = NamedFiles(folder)
    return network_from(table, files.source, routed=routed), files.paths


def network_from(table: Any, find: Find, *, routed: bool = False, has_demand: bool = False) -> Network:
    keys = validate(NetworkKeys, table, "network")
    given = [key for key in SOURCES if getattr(keys, key) is not None]
    if len(given) != 1:
        cause = f"needs exactly one of grid, file or topohub, but has {' and '.join(given) or 'none'}"
        raise InputError(cause, "network")
    network = _from_source(keys, find, options_of(keys, routed, has_demand))
    if keys.coordinates is None:
        return network
    with located(place="network.coordinates"):
        places = _second_table(find(keys.coordinates), Options("places"), ("coordinates", "places"))
        return remembered((network, places), lambda: with_coordinates(network, places), len(network.names))


def _from_source(keys: NetworkKeys, find: Find, options: Options) -> Network:
    if keys.grid is not None:
        return _grid(keys)
    if (name := keys.topohub) is not None:
        options = options._replace(has_demand=False)
        return remembered((name, options), lambda: _finish(topohub.read(name, options), options), 1_000_000)
    if isinstance(keys.file, list):
        with located(place="network.file"):
            return _finish(from_rows(keys.file, bool(options.directed)), options)
    if not isinstance(keys.file, str | Path | Source):
        raise InputError(f"should be a file name, not {keys.file!r:.60}", "network.file")
    with located(place="network.file"):
        source = keys.file if isinstance(keys.file, Source) else find(str(keys.file))
    if keys.sheet is not None:
        source = Source(source.path, tuple(str(keys.sheet).split("#")))
    if keys.sites is None:
        return source.parsed(lambda data: _finish(_read(data, source, options, _SHEETS), options), options)
    own = options._replace(columns=tuple(each for each in options.columns if each[0] not in ("site", "cost")))
    clients = source.parsed(lambda data: _read(data, source, own, ("clients", "users", *_SHEETS)), "clients", own)
    with located(place="network.sites"):
        second = find(keys.sites)
        kind = "points" if clients.reading and clients.reading.layout == "points" else "places"
        columns = tuple(each for each in options.columns if each[0] not in ("client", "demand"))
        sites = _second_table(second, Options(kind, columns=columns), ("sites", "candidates"))
        return remembered(
            (clients, sites, options),
            lambda: _finish(with_sites(clients, sites, second.path.name), options),
            len(clients.names),
        )


def _second_table(source: Source, options: Options, sheets: tuple[str, ...]) -> NetworkData:
    """A table of places. `columns` was written for the first table, so it holds here as far as it fits."""

    def parse(data: bytes) -> NetworkData:
        named = tuple(each for each in options.columns if isinstance(each[1], str) or each[0] in ("site", "cost"))
        optional = tuple(role for role, _ in named if role not in ("site", "cost"))
        if named != options.columns:
            with suppress(InputError):
                return _read(data, source, options._replace(columns=named, optional=optional, has_demand=True), sheets)
        return _read(data, source, options._replace(optional=optional, has_demand=True), sheets)

    places = source.parsed(parse, "second table", options, sheets)
    if places.coordinates is None:
        raise InputError("should be a table of places, with a name, a latitude and a longitude for each")
    return places


def _grid(keys: NetworkKeys) -> Network:
    size = keys.grid
    if not (isinstance(size, list | tuple) and len(size) == 2 and all(type(side) is int for side in size)):
        raise InputError(f"should be [rows, columns] in whole numbers, not {size!r:.60}", "network.grid")
    for key in ("distance", "directed", "format", "rounding"):
        if getattr(keys, key) not in (None, False, "hops"):
            raise InputError("does not apply to a grid, whose distance is Manhattan + 1", f"network.{key}")

    def make() -> Network:
        return replace(Network.from_grid(*size), stated_unit=keys.unit)

    with located(place="network.grid"):
        return remembered((*size, keys.unit), make, 10 * size[0] * size[1])


def _read(data: bytes, source: Source, options: Options, sheets: tuple[str, ...]) -> NetworkData:
    """`sheets` are the names that mark the right one in a workbook."""
    as_table = options._replace(format=options.format if options.format in TABLES else None)
    if is_workbook(data):
        if options.format not in (None, "table", *TABLES):
            raise InputError(f"this is a workbook, but network.format is {options.format!r}")
        if len(source.picks) > 1:
            raise InputError(f"#{source.picks[1]} picks nothing; to choose a column, set network.distance")
        return layouts.read(read_sheet(data, source.picks[0] if source.picks else None, sheets), as_table)
    refuse_binary(data)
    text, notes = decode(data)
    kind = "json" if options.format in TABLES and json.is_json(text) else options.format or format_of(text)
    if source.picks and kind != "json":
        raise InputError(f"#{source.picks[0]} picks a sheet, but this is not a workbook")
    if kind == "json":
        network = json.read(text, options, source.picks)
    elif kind in _READERS:
        for key in (key for key in ("columns", "repeats") if getattr(options, key)):
            raise InputError(f"this is read as {kind}, not as a table, so network.{key} does not apply")
        network = _READERS[kind](text, options)
    else:
        return layouts.read(from_text(text, notes), as_table)
    return replace(network, notes=(*notes, *network.notes), reading=network.reading or Reading(kind))


def _finish(network: NetworkData, options: Options) -> Network:
    distance = options.distance
    if network.matrix is not None and network.distance and distance not in ("km", "ms"):
        distance = None  # the reader has picked that column
    network = settled(network, distance, options.rounding, routed=options.routed)
    if options.unit and (own := Network(**vars(network)).unit) in ("ms", "km", "hops") and own != options.unit:
        advice = "; network.distance chooses between km and ms" if {own, options.unit} == {"km", "ms"} else ""
        if advice or own == "hops" or options.unit in ("s", "µs", "m", "miles"):
            raise InputError(f"the distances are in {own}, and this key converts nothing{advice}", "network.unit")
    return Network(**vars(replace(network, stated_unit=options.unit or network.stated_unit)))

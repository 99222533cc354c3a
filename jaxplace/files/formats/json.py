"""JSON: a graph in networkx's node-link form, GeoJSON points, or a table in any usual shape, however it is wrapped."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from jaxplace.errors import InputError, listing, suggest
from jaxplace.files import layouts
from jaxplace.files.formats.json_tables import geojson_rows, table_rows
from jaxplace.files.json import parse_json
from jaxplace.files.options import Options
from jaxplace.files.table import Sheet, sheet_of, text_of
from jaxplace.network.build import from_records
from jaxplace.network.data import NetworkData
from jaxplace.network.names import clean

_DEEPEST = 6


def is_json(text: str) -> bool:
    return bool(re.match(r'\s*(\{\s*["}]|\[\s*[{\[\]])', text))


def read(text: str, options: Options, picks: tuple[str, ...] = ()) -> NetworkData:
    """`picks` are the keys that lead to the table, where there are several."""
    path, content = _only_table(text, picks)
    if _is_graph(content):
        if options.columns:
            raise InputError("this is a graph, so network.columns does not apply")
        return node_link(content, options)
    kind = "places" if _is_geojson(content) else None if options.format == "json" else options.format
    network = layouts.read(_sheet(content), options._replace(format=kind))
    if path and network.reading:
        return replace(
            network, reading=network.reading._replace(layout=f"{network.reading.layout}, under {'#'.join(path)}")
        )
    return network


def json_sheet(text: str) -> Sheet:
    """The table in a file of values or names. One object of names and numbers is such a table too."""
    return _sheet(_only_table(text, (), values=True)[1])


def node_link(content: dict[str, Any], options: Options) -> NetworkData:
    edges = content.get("edges", content.get("links"))
    if not isinstance(edges, list):
        raise InputError("expected a list of edges beside the nodes")
    # Cytoscape wraps each record.
    vertices, edges = ([_unwrapped(record) for record in records] for records in (content["nodes"], edges))
    for kind, records, needed in (("node", vertices, ("id",)), ("edge", edges, ("source", "target"))):
        for number, record in enumerate(records, 1):
            if not isinstance(record, dict) or any(record.get(key) is None for key in needed):
                raise InputError(f"should be an object with {' and '.join(needed)}", f"{kind} {number}")
    nodes = [(clean(node["id"]), node) for node in vertices]
    links = [(clean(edge["source"]), clean(edge["target"]), edge) for edge in edges]
    return from_records(nodes, links, content.get("directed") is True if options.directed is None else options.directed)


def _unwrapped(record: Any) -> Any:
    wrapped = isinstance(record, dict) and isinstance(record.get("data"), dict) and not record.keys() & {"id", "source"}
    return record["data"] if wrapped else record


def _only_table(text: str, picks: tuple[str, ...], values: bool = False) -> tuple[tuple[str, ...], Any]:
    content = _lines(text) or parse_json(text, gaps=True)
    if isinstance(content, dict) and content.keys() >= {"model", "sites"} and "status" in content:
        raise InputError("this is a saved result, not a problem or its data")
    for pick in picks:
        if not isinstance(content, dict) or pick not in content:
            raise InputError(f"there is no key {pick!r}{suggest(pick, content if isinstance(content, dict) else ())}")
        content = content[pick]
    if values and isinstance(content, dict) and not any(isinstance(each, dict | list) for each in content.values()):
        return picks, [list(item) for item in content.items()]
    found = list(_tables_in(content, picks))
    if not found:
        raise InputError("expected JSON with nodes and edges, as networkx writes it, or a table of distances or places")
    if len(found) > 1:
        paths = ["#" + "#".join(path) for path, _ in found]
        raise InputError(f"several keys hold tables ({listing(paths)}); add {paths[0]} to the file name to pick one")
    return found[0]


def _lines(text: str) -> list[Any] | None:
    """The values of JSON lines, if that is what this is."""
    if not re.match(r"\s*(\{[^\n]*\}[ \t]*\n\s*\{|\[[^\n]*\][ \t]*\n\s*\[)", text):
        return None
    records = []
    for number, line in enumerate(text.split("\n"), 1):
        try:
            records += [parse_json(line, gaps=True)] if line.strip() else []
        except InputError as error:
            raise InputError(error.cause, f"line {number}") from None
    return records


def _tables_in(content: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    if _is_graph(content) or _is_geojson(content) or table_rows(content) is not None:
        yield path, content
    elif isinstance(content, dict) and len(path) < _DEEPEST:
        found = [each for key, inner in content.items() for each in _tables_in(inner, (*path, key))]
        # Beside a table, a single record is its metadata.
        yield from [each for each in found if len(each[1]) > 1] or found


def _is_graph(content: Any) -> bool:
    return (
        isinstance(content, dict)
        and isinstance(content.get("nodes"), list)
        and bool(content.keys() & {"edges", "links"})
    )


def _is_geojson(content: Any) -> bool:
    first = content[0] if isinstance(content, list) and content else content
    return isinstance(first, dict) and first.get("type") in ("FeatureCollection", "Feature")


def _sheet(content: Any) -> Sheet:
    rows = geojson_rows(content) if _is_geojson(content) else table_rows(content)
    if rows is None:
        raise InputError("expected a table, but this is a graph")
    return sheet_of([(number, list(map(text_of, row))) for number, row in enumerate(rows)], "", [])

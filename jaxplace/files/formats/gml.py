"""GML as it is published: repeated labels, parallel links and text that is not ASCII, all of which networkx refuses."""

import html
import re
from typing import Any

from jaxplace.errors import InputError
from jaxplace.files.options import Options
from jaxplace.network.build import from_records
from jaxplace.network.data import NetworkData

_TOKEN = re.compile(r'"[^"]*"|#[^\n]*|[\[\]"]|[^\s\[\]"]+')
Pairs = list[tuple[str, Any]]


def read(text: str, options: Options) -> NetworkData:
    graphs = [value for key, value in _parse(text) if key == "graph" and isinstance(value, list)]
    if len(graphs) != 1:
        raise InputError(f"a GML file should hold one graph [ ... ], not {len(graphs)}")
    nodes = [(node["id"], _drawn(node)) for node in _records(graphs[0], "node", ("id",))]
    links = [(link["source"], link["target"], link) for link in _records(graphs[0], "edge", ("source", "target"))]
    directed = ("directed", "1") in graphs[0] if options.directed is None else options.directed
    return from_records(nodes, links, directed)


def _records(graph: Pairs, kind: str, needed: tuple[str, ...]) -> list[dict[str, Any]]:
    records = [_record(value) if isinstance(value, list) else {} for key, value in graph if key == kind]
    for number, record in enumerate(records, 1):
        for key in needed:
            if isinstance(record.get(key), tuple):
                raise InputError(f"has more than one {key}", f"{kind} {number}")
            if not isinstance(record.get(key), str):
                raise InputError(f"has no {key}", f"{kind} {number}")
    return records


def _record(pairs: Pairs) -> dict[str, Any]:
    """networkx writes a list as its key again and again, so a key that repeats gives a tuple."""
    values: dict[str, list[Any]] = {}
    for key, value in pairs:
        if value != "_networkx_list_start":
            values.setdefault(key, []).append(value)
    return {
        key: each[0] if each.count(each[0]) == len(each) and key != "pos" else tuple(each)
        for key, each in values.items()
    }


def _drawn(node: dict[str, Any]) -> dict[str, Any]:
    """The node's plain attributes, with the position that a drawing gives it."""
    graphics = dict(node["graphics"]) if isinstance(node.get("graphics"), list) else {}
    merged = {key: graphics[key] for key in "xy" if key in graphics} | node
    return {key: value for key, value in merged.items() if not isinstance(value, list)}


def _parse(text: str) -> Pairs:
    """Keys in lower case, each with its text or its own pairs."""
    stack: list[Pairs] = [[]]
    key = None
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token[0] == "#":
            continue
        if key is None and token == "]" and len(stack) > 1:
            stack.pop()
        elif key is None and (token[0].isalpha() or token[0] == "_"):
            key = token.lower()
        elif key is not None and token not in ("]", '"'):
            value = [] if token == "[" else html.unescape(token[1:-1]) if token[0] == '"' else token
            stack[-1].append((key, value))
            if isinstance(value, list):
                stack.append(value)
            if len(stack) > 100:
                raise InputError("this is nested too deeply")
            key = None
        else:
            line = text.count("\n", 0, match.start()) + 1
            expected = "a key" if key is None else f"a value for {key}"
            raise InputError(f"not valid GML: expected {expected}, not {token!r:.40}", f"line {line}")
    if len(stack) > 1 or key is not None:
        raise InputError("not valid GML: the file ends inside a [ ... ]; is it cut short?")
    return stack[0]

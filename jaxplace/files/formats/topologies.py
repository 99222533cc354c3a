"""Formats of graph research: DIMACS, the BRITE generator's, Rocketfuel's router maps and networkx's edge lists."""

import ast
import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from jaxplace.errors import InputError
from jaxplace.files.formats.words import expect_count, number
from jaxplace.files.options import Options
from jaxplace.network.build import check_size, from_records, from_rows
from jaxplace.network.data import Links, NetworkData
from jaxplace.network.names import counted


def read_dimacs(text: str, options: Options) -> NetworkData:
    """`p KIND nodes links`, then `a from to length` for each arc or `e from to` for each edge. Nodes are 1, 2, ..."""
    lines = [
        (f"line {at}", words)
        for at, line in enumerate(text.split("\n"), 1)
        if (words := line.split()) and words[0] != "c"
    ]
    place, head = lines[0] if lines else ("line 1", [])
    if len(head) != 4 or head[0] != "p" or not all(re.fullmatch(r"[0-9]{1,15}", word) for word in head[2:]):
        raise InputError("expected p sp NODES ARCS", place)
    if head[1] not in ("sp", "edge", "edges", "col"):
        raise InputError(f"this is a DIMACS {head[1]!r:.20} problem; only graphs (sp or edge) can be read", place)
    nodes, count = int(head[2]), int(head[3])
    check_size(nodes, count)
    rows, kind = [], "a" if head[1] == "sp" else "e"
    for place, words in lines[1:]:
        if words[0] != kind or len(words) not in ((4,) if kind == "a" else (3, 4)):
            raise InputError(f"expected {'a FROM TO LENGTH' if kind == 'a' else 'e FROM TO'}", place)
        start, end, length = (*(number(word, place) for word in words[1:]), np.nan)[:3]
        if not (1 <= start <= nodes and 1 <= end <= nodes) or start % 1 or end % 1:
            raise InputError(f"should join nodes from 1 to {nodes}, not {start:g} and {end:g}", place)
        rows.append((start - 1, end - 1, length))
    if kind == "a" or 2 * len(rows) != count:  # some files count each edge both ways
        expect_count(len(rows), count, "the first line's count", "links")
    directed = kind == "a" if options.directed is None else options.directed
    # Road maps give each road as two arcs.
    if (
        kind == "a"
        and not options.directed
        and Counter(rows) == Counter((end, start, length) for start, end, length in rows)
    ):
        rows, directed = [row for row in rows if row[0] <= row[1]], False
    table, everyone = np.array(rows).reshape(-1, 3), np.arange(nodes)
    columns = {} if np.isnan(table[:, 2]).all() else {"length": table[:, 2]}
    links = Links(table[:, 0].astype(int), table[:, 1].astype(int), columns)
    return NetworkData(
        tuple(str(node + 1) for node in range(nodes)), everyone, everyone, links=links, directed=directed
    )


def read_brite(text: str, options: Options) -> NetworkData:
    """Rows of `id x y ...` under `Nodes:`, and of `id from to length delay bandwidth ...` under `Edges:`."""
    nodes: list[tuple[str, dict[str, Any]]] = []
    links, one_way, section, stated = [], [], "", {}
    for at, line in enumerate(text.split("\n"), 1):
        words, place = line.split(), f"line {at}"
        if heading := re.match(r"\s*(Nodes|Edges):\s*\(\s*(\d{1,15})", line):
            section, stated[heading[1]] = heading[1], int(heading[2])
        elif words and section:
            if len(words) < (3 if section == "Nodes" else 6):
                shape = "id x y" if section == "Nodes" else "id from to length delay bandwidth"
                raise InputError(f"expected {shape}, not {line!r:.60}", place)
            if section == "Nodes":
                nodes.append(
                    (
                        words[0],
                        {axis: number(word, place, signed=True) for axis, word in zip("xy", words[1:3], strict=True)},
                    )
                )
            else:
                figures = (number(word, place, signed=True) for word in words[3:6])
                # BRITE writes -1 for what it did not work out.
                named = zip(("length", "delay_ms", "bandwidth"), figures, strict=True)
                links.append((words[1], words[2], {key: value for key, value in named if value >= 0}))
                one_way.append(words[-1] == "D")
    for section, found in (("Nodes", nodes), ("Edges", links)):
        if section not in stated:
            raise InputError(f"the file has no {section} section; is it cut short?")
        expect_count(len(found), stated[section], f"the {section} section", "rows")
    directed = any(one_way) if options.directed is None else options.directed
    if directed and options.directed is None:
        links += [(end, start, data) for (start, end, data), single in zip(links, one_way, strict=True) if not single]
    return from_records(nodes, links, directed)


def read_rocketfuel(text: str, options: Options) -> NetworkData:
    """`id @place ... -> <id> <id> {-outside} =name` for each router, which is named by its id."""
    routers: dict[str, list[str]] = {}
    for at, line in enumerate(text.split("\n"), 1):
        if line.strip() and line.lstrip()[0] not in "#-":
            if not (match := re.match(r"\s*(\d+)\s+@.*?->(.*)", line)):
                raise InputError(f"expected ID @PLACE ... -> <ID> ..., not {line!r:.60}", f"line {at}")
            routers[match[1]] = re.findall(r"<(\d+)>", match[2])
    pairs = [(start, end) for start, ends in routers.items() for end in ends]
    inside = [pair for pair in pairs if pair[1] in routers]
    once = dict.fromkeys(inside if options.directed else (tuple(sorted(pair)) for pair in inside))
    network = from_records(
        [(name, {}) for name in routers], [(pair[0], pair[1], {}) for pair in once], bool(options.directed)
    )
    note = f"left out {counted(len(pairs) - len(inside), 'link')} to routers that the file does not list"
    return replace(network, notes=(note,)) if len(inside) < len(pairs) else network


def read_edge_list(text: str, options: Options) -> NetworkData:
    """`from to {attributes}` on each line, as `networkx.write_edgelist` writes by default."""
    rows = []
    for at, line in enumerate(text.split("\n"), 1):
        if line.strip() and not line.startswith("#"):
            match = re.fullmatch(r"\s*(\S+)\s+(\S+)\s+(\{.{0,2000}\})\s*", line)
            try:
                attributes = ast.literal_eval(match[3]) if match else None
            except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
                attributes = None
            if match is None or not isinstance(attributes, dict):
                raise InputError(f"expected FROM TO {{attributes}}, not {line!r:.60}", f"line {at}")
            rows.append((match[1], match[2], attributes))
    return from_rows(rows, bool(options.directed))

"""SNDlib networks, native or XML, with their traffic and capacity modules."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from jaxplace.errors import InputError, suggest
from jaxplace.files.formats.words import number
from jaxplace.files.formats.xml import parse_xml
from jaxplace.files.options import Options
from jaxplace.network.build import from_records
from jaxplace.network.data import NetworkData
from jaxplace.network.geometry import in_degrees
from jaxplace.network.notes import about
from jaxplace.network.settle import only_links

_COLUMNS = ("capacity", "capacity_cost", "routing_cost", "setup_cost")
_XML_COLUMNS = ("preInstalledModule/capacity", "preInstalledModule/cost", "routingCost", "setupCost")
_SHAPES = {
    "NODES": (r"(\S+)(?: \( (\S+) (\S+) \))?", "name ( longitude latitude )"),
    "LINKS": (
        r"\S+ \( (\S+) (\S+) \)((?: [^\s()]+){4}) \(((?: [^\s()]+ [^\s()]+)*) \)",
        "id ( from to ), four numbers, ( modules )",
    ),
    "DEMANDS": (r"\S+ \( (\S+) (\S+) \) \S+ (\S+) \S+", "id ( from to ) unit value hops"),
}
# Each entry is its place in the file, and its words.
Entries = dict[str, list[tuple[str, tuple[Any, ...]]]]


def read(text: str, options: Options) -> NetworkData:
    entries, drawn = _xml_entries(text) if text.lstrip().startswith("<") else (_native_entries(text), False)
    nodes = [
        (name, {} if x is None else {"x": number(x, place, signed=True), "y": number(y, place, signed=True)})
        for place, (name, x, y) in entries["NODES"]
    ]
    node = {name: at for at, (name, _) in enumerate(nodes)}
    for place, (source, target, *_) in entries["LINKS"] + entries["DEMANDS"]:
        for name in (source, target):
            if name not in node:
                raise InputError(f"no node is named {name!r}{suggest(name, node)}", place)
    links, modules = [], []
    for place, (source, target, figures, choices) in entries["LINKS"]:
        links.append((source, target, dict(zip(_COLUMNS, (number(word, place) for word in figures), strict=True))))
        flat = [number(word, place) for word in choices]
        modules.append(tuple(zip(flat[::2], flat[1::2], strict=True)))
    network = from_records(nodes, links, bool(options.directed))
    assert network.links is not None
    network = replace(network, links=replace(network.links, modules=tuple(modules) if any(modules) else None))
    traffic = [
        (node[source], node[target], number(rate, place)) for place, (source, target, rate) in entries["DEMANDS"]
    ]
    return with_traffic(_listed_once(with_degrees(network, drawn)), traffic)


def with_degrees(network: NetworkData, drawn: bool = False) -> NetworkData:
    """SNDlib's native files call every position a longitude and a latitude, even those of a drawing."""
    if network.coordinates is None:
        return network
    if not drawn and in_degrees(network.coordinates) and np.nanmax(abs(network.coordinates[:, 0])) <= 180:
        return replace(network, geographic=True)
    return replace(network, notes=(*network.notes, "the coordinates are not degrees, so they give no km or ms"))


def with_traffic(network: NetworkData, demands: Iterable[tuple[int, int, float]]) -> NetworkData:
    """Traffic between nodes, and as each node's demand the traffic that it sends."""
    rates: dict[tuple[int, int], float] = {}
    for source, target, rate in demands:
        if source != target:
            rates[source, target] = rates.get((source, target), 0.0) + rate
    if not any(rates.values()):
        return network
    notes = [about(("demand",), "a node's default demand is the traffic that it sends")]
    if not network.directed and not any((target, source) in rates for source, target in rates):
        rates |= {(target, source): rate for (source, target), rate in rates.items()}
        notes.append(about(("traffic",), "traffic is listed once per pair, so each rate flows both ways"))
    traffic = tuple((source, target, rate) for (source, target), rate in sorted(rates.items()) if rate)
    demand = np.bincount([each[0] for each in traffic], [each[2] for each in traffic], len(network.names))
    return replace(network, traffic=traffic, demand=demand, notes=(*network.notes, *notes))


def _listed_once(network: NetworkData) -> NetworkData:
    """Links here run both ways, so a file that lists each way apart has every link twice."""
    links = network.links
    assert links is not None
    pairs = {pair: at for at, pair in enumerate(zip(links.source.tolist(), links.target.tolist(), strict=True))}
    if (
        network.directed
        or not pairs
        or len(pairs) < len(links.source)
        or any(pair[::-1] not in pairs for pair in pairs)
    ):
        return network
    first = np.array([at <= pairs[pair[::-1]] for pair, at in pairs.items()])
    note = "every link is listed in both directions and counts once; set directed = true to keep them apart"
    return replace(network, links=only_links(links, first), notes=(*network.notes, note))


def _native_entries(text: str) -> Entries:
    entries: Entries = {section: [] for section in _SHAPES}
    for section, place, line in _section_lines(text):
        if section in _SHAPES:
            pattern, shape = _SHAPES[section]
            if not (match := re.fullmatch(pattern, line)):
                raise InputError(f"expected {shape}, not {line!r:.60}", place)
            words = match.groups()
            entries[section].append(
                (place, (*words[:2], words[2].split(), words[3].split()) if section == "LINKS" else words)
            )
    return entries


def _section_lines(text: str) -> Iterator[tuple[str, str, str]]:
    section, depth = "", 0
    for at, raw in enumerate(text.split("\n"), 1):
        line = " ".join(raw.partition("#")[0].replace("(", " ( ").replace(")", " ) ").split())
        if not line or line.startswith("?"):
            continue
        if depth == 0:
            if not re.fullmatch(r"\w+ \(( \))?", line):
                raise InputError(f"expected a section such as NODES (, not {line!r:.60}", f"line {at}")
            section = line.split()[0].upper()
        elif line != ")":
            yield section, f"line {at}", line
        depth += line.count("(") - line.count(")")
    if depth:
        raise InputError(f"the file ends inside its {section} section; is it cut short?")


def _xml_entries(text: str) -> tuple[Entries, bool]:
    """The entries, and whether the coordinates are a drawing's."""
    root = parse_xml(text)
    entries: Entries = {section: [] for section in _SHAPES}
    for node in root.iterfind("networkStructure/nodes/node"):
        name = node.get("id", "")
        entries["NODES"].append(
            (f"node {name}", (name, node.findtext("coordinates/x"), node.findtext("coordinates/y")))
        )
    for section, path in (("LINKS", "networkStructure/links/link"), ("DEMANDS", "demands/demand")):
        for each in root.iterfind(path):
            ends = each.findtext("source", "").strip(), each.findtext("target", "").strip()
            modules = [module.findtext(part) for module in each.iter("addModule") for part in ("capacity", "cost")]
            figures = [each.findtext(part, "0") for part in _XML_COLUMNS]
            rest = (figures, modules) if section == "LINKS" else (each.findtext("demandValue"),)
            entries[section].append((f"{each.tag} {each.get('id', '')}", (*ends, *rest)))
    return entries, root.find("networkStructure/nodes[@coordinatesType='pixel']") is not None

"""GraphML, with its links in file order."""

from xml.etree.ElementTree import Element

from jaxplace.errors import InputError
from jaxplace.files.formats.xml import parse_xml
from jaxplace.files.options import Options
from jaxplace.network.build import from_records
from jaxplace.network.data import NetworkData


def read(text: str, options: Options) -> NetworkData:
    root = parse_xml(text)
    graphs = root.findall("graph")
    if len(graphs) != 1:
        raise InputError(f"a GraphML file should hold one <graph>, not {len(graphs)}")
    if root.find(".//hyperedge") is not None:
        raise InputError("a <hyperedge> has no meaning as a link; replace it with a node and its edges")
    keys = root.findall("key")
    names = {key.get("id"): key.get("attr.name") or key.get("id") or "" for key in keys}
    defaults = {
        kind: {
            names[key.get("id")]: key.findtext("default")
            for key in keys
            if key.get("for", "all") in (kind, "all") and key.findtext("default")
        }
        for kind in ("node", "edge")
    }

    def record(element: Element) -> dict[str, str | None]:
        drawn = (element.findtext("data/*/NodeLabel") or "").strip()  # where yEd keeps labels
        given = {names.get(data.get("key"), data.get("key", "")): data.text for data in element.findall("data")}
        return defaults[element.tag] | ({"label": drawn} if drawn else {}) | given

    edges = list(graphs[0].iter("edge"))
    links = [
        (_needed(edge, "source", at), _needed(edge, "target", at), record(edge)) for at, edge in enumerate(edges, 1)
    ]
    linked = {end for link in links for end in link[:2]}
    nodes = [
        (_needed(node, "id", at), record(node))
        for at, node in enumerate(graphs[0].iter("node"), 1)
        if node.find("graph") is None or node.get("id") in linked  # else it only groups other nodes
    ]
    if options.directed is not None:
        return from_records(nodes, links, options.directed)
    usual = _directions(graphs[0])
    one_way = [edge.get("directed", usual[edge]) in ("true", "1") for edge in edges]
    if any(one_way):
        links += [(end, start, data) for (start, end, data), single in zip(links, one_way, strict=True) if not single]
    return from_records(nodes, links, any(one_way))


def _directions(outermost: Element) -> dict[Element, str]:
    """For each element, whether the nearest graph around it that says so is directed."""
    usual = {outermost: "false"}
    for element in outermost.iter():
        if element.tag == "graph" and "edgedefault" in element.attrib:
            usual[element] = "true" if element.get("edgedefault") == "directed" else "false"
        usual |= dict.fromkeys(element, usual[element])
    return usual


def _needed(element: Element, attribute: str, number: int) -> str:
    value = element.get(attribute)
    if value is None:
        raise InputError(f"has no {attribute}", f"{element.tag} {number}")
    return value

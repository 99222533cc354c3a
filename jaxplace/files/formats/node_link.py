"""JSON: networkx's node-link form, which topohub uses too, or a list of places or links."""

from importlib import resources
from pathlib import Path
from typing import Any

from jaxplace.errors import InputError, suggest
from jaxplace.files.formats import tables
from jaxplace.files.formats.options import Options
from jaxplace.files.formats.sndlib import with_degrees, with_traffic
from jaxplace.files.json import parse_json
from jaxplace.files.table import sheet_of, text_of
from jaxplace.network.build import from_records
from jaxplace.network.data import NetworkData
from jaxplace.network.names import clean


def read(text: str, options: Options) -> NetworkData:
    content = parse_json(text)
    if isinstance(content, dict) and isinstance(content.get("nodes"), list):
        return _graph(content, options)
    if isinstance(content, dict) and all(isinstance(record, dict) for record in content.values()):
        content = [{"id": key, **record} for key, record in content.items()]
    if not isinstance(content, list) or not content or not all(isinstance(record, dict) for record in content):
        raise InputError("expected JSON with nodes and edges, as networkx writes it, or a list of places or links")
    headings = list(dict.fromkeys(key for record in content for key in record))
    rows = [headings, *([text_of(record.get(key)) for key in headings] for record in content)]
    return tables.read(sheet_of(list(enumerate(rows)), None, []), options._replace(format=None))


def read_topohub(name: str, options: Options) -> NetworkData:
    import topohub

    folder = Path(str(resources.files("topohub") / "data"))
    known = {path.relative_to(folder).as_posix().removesuffix(".json") for path in folder.rglob("*.json")}
    if name not in known:
        same = sorted(each for each in known if each.casefold().endswith(f"/{name.casefold()}"))
        raise InputError(
            f"topohub has no {name!r}{suggest(same[0] if same else name, sorted(known))}", "network.topohub"
        )
    content = topohub.get(name)
    planar = name.startswith("gabriel/")
    drawn = any(abs(node["pos"][0]) > 180 or abs(node["pos"][1]) > 90 for node in content["nodes"] if "pos" in node)
    # topohub takes the positions of a drawing for degrees too, and the lengths that it gets mean nothing.
    content["edges"] = [
        {"source": edge["source"], "target": edge["target"], "km": edge.get("dist") if planar or not drawn else None}
        for edge in content["edges"]
    ]
    network = _graph(content, options)
    node = {clean(each["id"]): at for at, each in enumerate(content["nodes"])}
    demands = content["graph"].get("demands", {})
    traffic = [
        (node[clean(start)], node[clean(end)], rate) for start in demands for end, rate in demands[start].items()
    ]
    return with_traffic(network if planar else with_degrees(network), traffic)


def _graph(content: dict[str, Any], options: Options) -> NetworkData:
    edges = content.get("edges", content.get("links"))
    if not isinstance(edges, list):
        raise InputError("expected a list of edges beside the nodes")
    for kind, records, needed in (("node", content["nodes"], ("id",)), ("edge", edges, ("source", "target"))):
        for number, record in enumerate(records, 1):
            if not isinstance(record, dict) or any(record.get(key) is None for key in needed):
                raise InputError(f"should be an object with {' and '.join(needed)}", f"{kind} {number}")
    nodes = [(clean(node["id"]), node) for node in content["nodes"]]
    links = [(clean(edge["source"]), clean(edge["target"]), edge) for edge in edges]
    return from_records(nodes, links, content.get("directed") is True if options.directed is None else options.directed)

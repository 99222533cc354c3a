"""The networks that ship with TopoHub."""

from dataclasses import replace
from importlib import resources
from pathlib import Path

import numpy as np

from jaxplace.errors import InputError, suggest
from jaxplace.files.formats.json import node_link
from jaxplace.files.formats.sndlib import with_degrees, with_traffic
from jaxplace.files.options import Options
from jaxplace.network.data import NetworkData, Reading
from jaxplace.network.names import clean, counted


def read(name: str, options: Options) -> NetworkData:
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
    network = node_link(content, options)
    node = {clean(each["id"]): at for at, each in enumerate(content["nodes"])}
    demands = content["graph"].get("demands", {})
    traffic = [
        (node[clean(start)], node[clean(end)], rate) for start in demands for end, rate in demands[start].items()
    ]
    network = with_traffic(replace(network if planar else with_degrees(network), reading=Reading("topohub")), traffic)
    waypoints = tuple(at for at, each in enumerate(content["nodes"]) if each.get("type") == "Seacable Waypoint")
    if not waypoints:
        return network
    others = np.setdiff1d(network.clients, waypoints)
    note = f"{counted(len(waypoints), 'cable waypoint')} only carry traffic, unless the problem names them"
    return replace(network, clients=others, sites=others, waypoints=waypoints, notes=(*network.notes, note))

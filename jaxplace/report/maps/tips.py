"""What a page says when the pointer is over a node of a map."""

from collections.abc import Iterable

import numpy as np

from jaxplace.errors import listing
from jaxplace.report.canvas import MOST_TIPS, short
from jaxplace.report.maps.areas import Areas
from jaxplace.report.reading import Reading
from jaxplace.report.wording import DIGITS, cell, number

LONGEST_NAME = 60


def service_tips(reading: Reading, areas: Areas) -> list[tuple[np.ndarray, str]]:
    names, served = reading.problem.network.names, reading.clients
    sites = {areas.nodes[row["site"]]: row for row in reading.check.sites}
    distance = np.array([served[name].distance if name in served else 0.0 for name in names])
    tips = []
    for node in notable(sites, areas.demand, distance):
        lines = [short(names[node], LONGEST_NAME)]
        if (client := served.get(names[node])) is not None:
            where = listing([short(site, LONGEST_NAME) for site in client.sites], 4)
            lines += [f"{reading.distance(client.distance)} to {where}", f"demand {number(client.demand, DIGITS)}"]
        elif areas.demand[node]:
            lines += ["not served"] * bool(sites) + [f"demand {number(areas.demand[node], DIGITS)}"]
        if (row := sites.get(node)) is not None:
            servers = f", servers {short(cell(row['servers']), LONGEST_NAME)}" if "servers" in row else ""
            lines.append(f"site: load {number(row['load'], DIGITS)}{servers}")
        tips.append((areas.points[node], "\n".join(lines)))
    return tips


def notable(sites: Iterable[int], demand: np.ndarray, concern: np.ndarray) -> list[int]:
    """The nodes that get a tip: sites, then by turns those of most demand and of most concern. Sites end up on top."""
    by_turns = np.stack([np.argsort(-each, kind="stable")[:MOST_TIPS] for each in (demand, concern)], axis=1)
    return list(dict.fromkeys([*sites, *by_turns.ravel().tolist()]))[:MOST_TIPS][::-1]

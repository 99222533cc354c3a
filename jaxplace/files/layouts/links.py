"""A table with a row for each pair of nodes: tells links to route over from distances as measured, and reads links."""

from collections import Counter
from dataclasses import replace

import numpy as np

from jaxplace.errors import InputError
from jaxplace.files.layouts.pairs import distance_column, read_pairs
from jaxplace.files.layouts.table import Layout, Table, unsettled
from jaxplace.files.layouts.vocabulary import axis, hint, meaning, words_of
from jaxplace.files.options import Options
from jaxplace.files.toml import toml_value
from jaxplace.network.build import check_size
from jaxplace.network.data import Links, NetworkData
from jaxplace.network.lengths import MEASURES, find_column, own_distance

_OF_LINKS = {"capacity", "bandwidth", "mbps", "gbps", "speed", "lease"}


def read_ends(layout: Layout, options: Options) -> NetworkData:
    table, roles = layout.table, layout.roles
    start, end = roles.get("source", roles.get("client", 0)), roles.get("target", roles.get("site", 0))
    starts = table.labels(start, "this row has no node at its start")
    ends = table.labels(end, "this row has no node at its end")
    values = _values(table, roles, options)
    if options.format == "pairs" or (options.format is None and _are_pairs(layout, starts, ends, values, options)):
        network = read_pairs(table, {**roles, "client": start, "site": end}, values, options)
    else:
        network = _read_links(table, {**roles, "source": start, "target": end}, values, options)
    if table.header is None and not options.columns:
        taken = ", ".join(role for *_, role in network.reading.columns[:3]) if network.reading else ""
        note = f"the table has no header, so its columns are taken as {taken}"
        return replace(network, notes=(note, *network.notes))
    return network


def _values(table: Table, roles: dict[str, int], options: Options) -> dict[str, int]:
    """The columns that hold numbers, or whose headings say that they should, by the names that they will have."""
    found: dict[str, int] = {}
    for column in table.columns:
        name, title = table.headings[column], table.titles[column]
        if table.header is None:
            first = column == roles.get("distance", column) and "distance" not in found
            name = "distance" if first else f"column_{table.sheet.columns[column]}"
        measure = options.distance != "hops" and any(find_column(each, [name]) for each in MEASURES)
        if column != roles.get("distance"):
            if column in roles.values() or (table.header is not None and meaning(title) == "serial"):
                continue
            unread = table.header is None and column > 2
            if not (measure and "distance" not in roles and not unread) and not (
                column in table.numeric and table.sample(column)
            ):
                continue
        if name in found:
            raise InputError(f"two columns are headed {name!r}", table.sheet.place(table.header or 0, column))
        found[name or "distance"] = column
    return found


def _are_pairs(layout: Layout, starts: list[str], ends: list[str], values: dict[str, int], options: Options) -> bool:
    """Measurements cover most pairs of their clients and sites; the links of a real network cover few."""
    table, roles = layout.table, layout.roles
    if not values or options.distance == "hops":
        return False
    if "client" in roles or table.headings[roles["source"]].startswith("client"):
        return True
    if options.routed or _OF_LINKS.intersection(word for name in values for word in words_of(name)):
        return False
    clients, sites, listed = set(starts), set(ends), Counter(zip(starts, ends, strict=True))
    others = {(start, end) for start, end in listed if start != end}
    fewest, nodes = min(len(clients), len(sites)), len(clients | sites)
    if options.repeats or (table.headings[roles["target"]] in ("site", "server") and fewest > 1):
        return True
    if not clients & sites:
        return fewest > 1 and len(listed) > fewest
    if len(starts) >= 3 * len(listed) or (table.times and len(starts) >= 2 * len(listed)):
        return True  # no network has three of every link
    says_links = [table.headings[roles[role]] for role in ("source", "target")] == ["source", "target"]
    if (says_links or table.header is None) and (len(values) > 1 or options.directed or fewest < 4):
        return False
    if len(others) == len(listed) and not any(pair[::-1] in listed for pair in others):
        return not (says_links or table.header is None) and nodes > 3 and len(others) == nodes * (nodes - 1) // 2
    return fewest > 1 and len(others) >= 0.7 * (len(clients) * len(sites) - len(clients & sites))


def _read_links(table: Table, roles: dict[str, int], values: dict[str, int], options: Options) -> NetworkData:
    for role in {"demand", "name", "latitude", "longitude"} & roles.keys():
        raise InputError(f"this table is read as links, which have no {role}; remove it from network.columns")
    if options.repeats:
        raise InputError("this table is read as links, but network.repeats is for measurements; remove it")
    values = values | ({"cost": roles["cost"]} if "cost" in roles else {})
    start, end = roles["source"], roles["target"]
    names = tuple(
        dict.fromkeys(name for pair in zip(table.cells(start), table.cells(end), strict=True) for name in pair)
    )
    check_size(len(names), len(table.rows))
    number, everyone = {name: node for node, name in enumerate(names)}, np.arange(len(names))
    source, target = (np.array([number[name] for name in table.cells(column)]) for column in (start, end))
    columns = {}
    for name, column in values.items():
        try:
            columns[name] = table.values(column, gaps=True)
        except InputError:
            if options.routed or options.distance != "hops":
                raise
    network = NetworkData(
        names, everyone, everyone, links=Links(source, target, columns), directed=bool(options.directed)
    )
    chosen = _length_column(network, table, roles, values, options)
    for name in columns:
        if name == chosen or (options.routed and any(find_column(each, [name]) for each in MEASURES)):
            for at in np.flatnonzero(columns[name] < 0):
                cause = f"the {name} {columns[name][at]:g} is negative"
                raise InputError(cause, table.sheet.place(table.rows[at], values[name]))
    used = {column: "link column" for name, column in values.items() if name in columns and options.routed}
    used |= {start: "source", end: "target", **({values[chosen]: "distance"} if chosen else {})}
    notes = table.left_out(used)
    says_links = (table.headings[start], table.headings[end]) == ("source", "target") or table.header is None
    if options.format is None and not options.routed and chosen and len(columns) == 1 and not says_links:
        notes.append('read as links, with distances along shortest paths; for values as measured, set format = "pairs"')
    stated = chosen if options.distance is None and ("distance" in roles or not options.routed) else None
    unit = table.unit([values[chosen]]) if chosen and (stated or find_column(options.distance or "", columns)) else None
    return replace(network, distance=stated, stated_unit=unit, notes=tuple(notes), reading=table.reading("links", used))


def _length_column(
    network: NetworkData, table: Table, roles: dict[str, int], values: dict[str, int], options: Options
) -> str | None:
    """The column that gives lengths. None if they are hops."""
    if options.distance == "hops":
        return "hops" if "hops" in values else None
    if "distance" in roles:
        return next(name for name, column in values.items() if column == roles["distance"])
    if options.distance is not None:
        return find_column(options.distance, values) or (
            find_column("km", values) if options.distance == "ms" else None
        )
    if (own := own_distance(network)) in values or options.routed:
        return own if own in values else None
    unknown = {name: at for name, at in values.items() if hint(table.titles[at] or name) in ("measure", None)}
    unknown = {name: at for name, at in unknown.items() if name == "lat" or not axis(table.titles[at])}
    if any(hint(table.titles[at]) == "measure" for at in unknown.values()):
        return distance_column(table, {"source": roles["source"], "target": roles["target"]}, unknown, options)
    if list(unknown) in (["d"], ["w"]):
        return next(iter(unknown))
    if unknown:
        name = next(iter(unknown))
        choices = ("if so", f"distance = {toml_value(name)}"), ("to count links", 'distance = "hops"')
        raise unsettled(f"cannot tell whether {table.called(unknown[name])} is the length of a link", *choices)
    return None

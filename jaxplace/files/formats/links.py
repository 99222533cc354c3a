"""A table with a row for each pair of nodes: links to route over, or distances as measured."""

from dataclasses import replace

import numpy as np

from jaxplace.errors import InputError, listing, refuse_past
from jaxplace.files.formats.options import Options
from jaxplace.files.headings import SERIALS
from jaxplace.files.numbers import NOTHING, is_number, numbers
from jaxplace.files.table import Sheet
from jaxplace.network import measured
from jaxplace.network.build import check_size
from jaxplace.network.data import MAX_PAIRS, Links, NetworkData
from jaxplace.network.lengths import MEASURES, find_column, own_distance
from jaxplace.network.names import counted


def read_links(sheet: Sheet, header: int, start: int, end: int, options: Options) -> NetworkData:
    rows = sheet.body(header, known={sheet.cell(row, end) for row in range(header + 1, len(sheet.rows))})
    number: dict[str, int] = {}
    for row in rows:
        for column, what in ((start, "start"), (end, "end")):
            if not sheet.cell(row, column):
                raise InputError(f"this row has no node at its {what}", sheet.place(row, column))
            number.setdefault(sheet.cell(row, column), len(number))
    source, target = (np.array([number[sheet.cell(row, column)] for row in rows]) for column in (start, end))
    links, everyone = Links(source, target, _columns(sheet, header, rows, (start, end))), np.arange(len(number))
    network = NetworkData(tuple(number), everyone, everyone, links=links, directed=bool(options.directed))
    headings = sheet.headings(header)[start], sheet.headings(header)[end]
    undecided = options.format is None and not options.routed
    if (
        options.format == "pairs"
        or (
            options.format is None and links.columns and headings[0].startswith("client") and options.distance != "hops"
        )
        or (undecided and _are_pairs(links, headings, options))
    ):
        return _pairs(network, links, [sheet.place(row) for row in rows], options)
    check_size(len(number), len(rows))
    if undecided and len(links.columns) == 1 and headings != ("source", "target"):
        note = 'read as links, with distances along shortest paths; for values as measured, set format = "pairs"'
        return replace(network, notes=(note,))
    return network


def _columns(sheet: Sheet, header: int, rows: list[int], ends: tuple[int, int]) -> dict[str, np.ndarray]:
    """The columns that hold numbers, or whose headings say that they should."""
    columns = {}
    for column, heading in enumerate(sheet.headings(header)):
        if column in ends or heading in SERIALS:
            continue
        cells = [cell for row in rows if (cell := sheet.cell(row, column)) and cell.casefold() not in NOTHING][:200]
        measure = any(find_column(name, [heading]) for name in MEASURES)
        if measure or 2 * sum(map(is_number, cells)) > len(cells):
            if heading in columns:
                raise InputError(f"two columns are headed {heading!r}", sheet.place(header, column))
            columns[heading] = values = numbers(sheet, rows, [column], gaps=True)[:, 0]
            for at in np.flatnonzero(values < 0) if measure else ():
                raise InputError(f"the {heading} {values[at]:g} is negative", sheet.place(rows[at], column))
    return columns


def _are_pairs(links: Links, headings: tuple[str, str], options: Options) -> bool:
    """Measurements cover most pairs of their clients and sites; the links of a real network cover few."""
    if not links.columns or options.distance == "hops":
        return False
    if headings[0].startswith("client"):
        return True
    starts, ends = set(links.source.tolist()), set(links.target.tolist())
    listed = set(zip(links.source.tolist(), links.target.tolist(), strict=True))
    others = {(start, end) for start, end in listed if start != end}
    fewest, nodes = min(len(starts), len(ends)), len(starts | ends)
    says_links = headings == ("source", "target")
    if says_links and (len(links.columns) > 1 or options.directed or fewest < 4):
        return False
    if starts & ends and len(others) == len(listed) and not any(pair[::-1] in listed for pair in others):
        return not says_links and nodes > 3 and len(others) == nodes * (nodes - 1) // 2
    return fewest > 1 and len(others) >= 0.7 * (len(starts) * len(ends) - len(starts & ends))


def _pairs(network: NetworkData, links: Links, places: list[str], options: Options) -> NetworkData:
    if not links.columns:
        raise InputError("a table of pairs needs a column of numbers beside from and to")
    only = next(iter(links.columns)) if len(links.columns) == 1 else None
    chosen = find_column(options.distance, links.columns) if options.distance else only or own_distance(network)
    chosen = chosen or (only if options.distance in ("km", "ms") else None)
    if chosen not in links.columns:
        raise InputError(f"set network.distance to one of the columns {listing(list(links.columns))}")
    first: dict[tuple[int, int], int] = {}
    for at, pair in enumerate(zip(links.source.tolist(), links.target.tolist(), strict=True)):
        earlier = first.setdefault(pair, at)
        if earlier != at and links.columns[chosen][earlier] != links.columns[chosen][at]:
            cause = f"{network.names[pair[0]]} to {network.names[pair[1]]} has another value on {places[earlier]}"
            raise InputError(f'{cause}; keep one, or set format = "links" if these are parallel links', places[at])
    clients, sites = np.unique(links.source), np.unique(links.target)
    one_way = not any(start != end and (end, start) in first for start, end in first)
    if (
        one_way
        and not options.directed
        and np.intersect1d(clients, sites).size
        and np.setxor1d(clients, sites).size <= 2
    ):
        clients = sites = network.clients
    refuse_past(MAX_PAIRS, len(clients) * len(sites), "client-site pairs", 8)
    values = np.full((len(clients), len(sites)), np.nan)
    values[np.searchsorted(clients, links.source), np.searchsorted(sites, links.target)] = links.columns[chosen]
    rows, columns = ([network.names[node] for node in side] for side in (clients, sites))
    table = measured.from_matrix(values, rows, columns, mirror=not options.directed)
    note = f'read as {counted(len(first), "pair")} with {chosen} as measured; for shortest paths, set format = "links"'
    return replace(table, distance=chosen, notes=(*([] if options.format else [note]), *table.notes))

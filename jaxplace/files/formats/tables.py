"""Networks from tables: lists of links, matrices, long tables of from, to and value, and places."""

from dataclasses import replace

import numpy as np

from jaxplace.errors import InputError, listing, refuse_past
from jaxplace.files.formats.options import Options
from jaxplace.files.node_tables import DEMAND_HEADINGS, NAME_HEADINGS, id_column
from jaxplace.files.numbers import NOTHING, is_number, numbers
from jaxplace.files.table import MAX_TITLE_ROWS, Sheet
from jaxplace.network import measured
from jaxplace.network.build import LATITUDE, LONGITUDE, check_size
from jaxplace.network.lengths import MEASURES, find_column, own_distance
from jaxplace.network.names import counted, fold
from jaxplace.network.network import MAX_PAIRS, Links, Network

_STARTS = ("source", "from", "src", "client", "origin", "start", "u", "a", "node1", "node_1", "node_a", "site_a")
_ENDS = ("target", "to", "dst", "dest", "destination", "site", "server", "end", "v", "b", "node2", "node_2", "node_b")
_ENDS += ("site_b", "z")  # type: ignore[assignment]


def read(sheet: Sheet, options: Options) -> Network:
    network = _read(sheet, options)
    return replace(network, notes=(*sheet.notes, *network.notes))


def _read(sheet: Sheet, options: Options) -> Network:
    wanted = options.format
    if wanted == "matrix":
        return _matrix(sheet, options)
    for header in range(min(len(sheet.rows), MAX_TITLE_ROWS)):
        headings = [fold(cell) for cell in sheet.rows[header]]
        start, end = _find(headings, _STARTS, ends=True), _find(headings, _ENDS, ends=True)
        if wanted != "places" and start is not None and end is not None and _heads_names(sheet, header, start, end):
            return _links_or_pairs(sheet, header, start, end, options)
        latitude, longitude = _find(headings, LATITUDE), _find(headings, LONGITUDE)
        if wanted in (None, "places") and latitude is not None and longitude is not None:
            return _places(sheet, header, latitude, longitude)
    if wanted == "places":
        raise InputError("a table of places needs a header with latitude and longitude")
    first = _first_full_row(sheet)
    if wanted is None and _is_matrix(sheet, first):
        return _matrix(sheet, options)
    # Without known headings, the ends are the first two columns, under a header if its names never recur.
    below = range(first + 1, len(sheet.rows))
    numeric = [column for column in range(len(sheet.columns)) if below and is_number(sheet.cell(below[-1], column))]
    if any(sheet.cell(first, column) and not is_number(sheet.cell(first, column)) for column in numeric):
        return _links_or_pairs(sheet, first, 0, 1, options)
    if not {sheet.cell(row, column) for row in below for column in (0, 1)}.intersection(sheet.rows[first][:2]):
        if wanted is None or len(sheet.columns) == 2:
            cause = f"cannot tell whether {listing(sheet.rows[first])!r:.80} is a header or a link"
            raise InputError(f"{cause}; head the two ends source and target", sheet.place(first))
    headings = ["source", "target", "distance", *(f"column {number}" for number in sheet.columns[3:])]
    notes = [
        *sheet.notes,
        f"the table has no header, so its columns are taken as {listing(headings[: len(sheet.columns)])}",
    ]
    headed = Sheet([headings, *sheet.rows[first:]], [0, *sheet.lines[first:]], sheet.columns, sheet.separator)
    network = _links_or_pairs(headed, 0, 0, 1, options)
    return replace(network, notes=(notes[-1], *network.notes))


def _find(headings: list[str], words: tuple[str, ...], ends: bool = False) -> int | None:
    """The column headed by the first of `words`, alone or in a phrase such as `From city` or `Latitude (°)`."""
    for word in words:
        if word in headings:
            return headings.index(word)
    tails = (*NAME_HEADINGS, "router") if ends else ("deg", "degrees", "n", "e")
    phrases = [f"{word}{joint}{tail}" for word in words for tail in tails for joint in ("_", "")]
    return next((headings.index(phrase) for phrase in phrases if phrase in headings), None)


def _heads_names(sheet: Sheet, header: int, start: int, end: int) -> bool:
    """Nodes may be called A and B, and then these are a link or a matrix's labels, not headings."""
    words = {sheet.cell(header, start), sheet.cell(header, end)}
    rows = [row for row in range(len(sheet.rows)) if sheet.rows[row] != sheet.rows[header]]
    recur = any(words.intersection(sheet.rows[row][: max(start, end) + 1]) for row in rows)
    return min(map(len, words)) > 1 and not any(word[-1].isdigit() for word in words) or not recur


def _first_full_row(sheet: Sheet) -> int:
    """The first row that is no title."""
    if len(sheet.columns) < 2:
        raise InputError(
            "cannot tell what network this is: as a table it has one column, and it is in no other known format"
        )
    widest = max(sheet.extent(row) for row in range(len(sheet.rows)))
    extents = sorted(sheet.extent(row) for row in range(len(sheet.rows)) if sheet.filled(row) > 1) or [widest]
    usual = extents[len(extents) // 2]
    full = [row for row in range(len(sheet.rows)) if sheet.extent(row) >= usual]
    return next((row for row in full if 2 * sheet.filled(row) >= usual + (usual == 2)), full[0])


def _is_matrix(sheet: Sheet, first: int) -> bool:
    """A matrix has labels over columns of numbers. A list of links has names, or whole numbers, in its second."""
    top, below = sheet.rows[first], [row for row in range(first + 1, len(sheet.rows)) if sheet.filled(row) > 1]
    second = [cell for row in below if (cell := sheet.cell(row, 1)) and cell.casefold() not in NOTHING]
    if not below or 2 * sum(map(is_number, second)) < len(second):
        return False
    labels = [sheet.cell(row, 0) for row in below]
    if not top[0] or (set(top[1:]) & set(labels) and not is_number(top[0])):
        return True
    if not all(map(is_number, labels)):
        return True
    if all(map(is_number, top)):
        return (
            len(top) == len(below) + 1 > 3
            or not all(cell.isdigit() for cell in (*labels, *second))
            or all(sheet.cell(row, at) == "0" for at, row in enumerate((first, *below)))
        )
    return len(top) > 3 and len(set(labels)) == len(labels)


def _matrix(sheet: Sheet, options: Options) -> Network:
    header = _first_full_row(sheet)
    top, mirror = sheet.rows[header][: sheet.extent(header)], not options.directed
    below = range(header + 1, len(sheet.rows))
    if all(map(is_number, top)) and top[1:] != [sheet.cell(row, 0) for row in below]:
        values = _full_rows(sheet, [header, *sheet.body(header)] if len(top) > 1 else [header, *below], 0, len(top))
        network = measured.from_matrix(values, None, None, mirror=mirror)
        return replace(network, notes=("the matrix has no labels, so its nodes are named 0, 1, ...", *network.notes))
    if top[0] and below and top[0] == sheet.cell(below[0], 0) and sheet.extent(below[0]) == len(top) + 1:
        top = ["", *top]  # R writes no corner cell
        sheet = replace(sheet, rows=[top if row == header else cells for row, cells in enumerate(sheet.rows)])
    rows = sheet.body(header)
    while rows and sheet.filled(rows[-1]) == 1 and sheet.cell(rows[-1], 0) not in top:
        rows.pop()  # a footnote
    if not rows:
        raise InputError("the matrix has a header but no rows")
    for row, column in [*((header, column) for column in range(1, len(top))), *((row, 0) for row in rows)]:
        if not sheet.cell(row, column):
            raise InputError(f"this {'column' if column else 'row'} has no label", sheet.place(row, column))
    labels = [sheet.cell(row, 0) for row in rows]
    spelling = {fold(label): label for label in labels}
    sites = top[1:]
    if len(spelling) == len(set(labels)):  # a header in another letter case still names the same nodes
        sites = [
            site if site in labels or not _same_letters(site, spelling) else spelling[fold(site)] for site in sites
        ]
    return measured.from_matrix(_full_rows(sheet, rows, 1, len(top)), labels, sites, mirror=mirror)


def _same_letters(site: str, spelling: dict[str, str]) -> bool:
    return spelling.get(fold(site), "").casefold() == site.casefold()


def _full_rows(sheet: Sheet, rows: list[int], first: int, width: int) -> np.ndarray:
    """A short row may have lost a cell anywhere, which would shift the rest; only a triangle is safe."""
    lengths = [len(sheet.rows[row]) for row in rows]
    if not (np.diff(lengths) == 1).all() or len(rows) < 3:
        for row, length in zip(rows, lengths, strict=True):
            if length < width:
                raise InputError(
                    f"has {length} cells, but the first row has {width}; keep blank cells in", sheet.place(row)
                )
    values = numbers(sheet, rows, range(first, width), gaps=True)
    for row, column in np.argwhere(values < 0)[:1]:
        cause = f"the distance {values[row, column]:g} is negative; leave it blank if there is no route"
        raise InputError(cause, sheet.place(rows[row], first + column))
    return values


def _links_or_pairs(sheet: Sheet, header: int, start: int, end: int, options: Options) -> Network:
    rows = sheet.body(header)
    while rows and sheet.filled(rows[-1]) == 1 and " " in sheet.cell(rows[-1], 0) and rows[-1] - rows[0] > 0:
        if any(sheet.cell(rows[-1], 0) in sheet.rows[row] for row in rows[:-1]):
            break
        rows.pop()  # a footnote
    if not rows:
        raise InputError("the table has a header but no rows")
    number: dict[str, int] = {}
    for row in rows:
        for column, what in ((start, "start"), (end, "end")):
            if not sheet.cell(row, column):
                raise InputError(f"this row has no node at its {what}", sheet.place(row, column))
            number.setdefault(sheet.cell(row, column), len(number))
    source, target = (np.array([number[sheet.cell(row, column)] for row in rows]) for column in (start, end))
    links, everyone = Links(source, target, _columns(sheet, header, rows, (start, end))), np.arange(len(number))
    network = Network(tuple(number), everyone, everyone, links=links, directed=bool(options.directed))
    headings = fold(sheet.cell(header, start)), fold(sheet.cell(header, end))
    if options.format == "pairs" or (
        options.format is None and not options.routed and _are_pairs(links, headings, options)
    ):
        return _pairs(network, links, [sheet.place(row) for row in rows], options)
    check_size(len(number), len(rows))
    if options.format is None and len(links.columns) == 1 and headings[0] != "source" and not options.routed:
        note = 'read as links, with distances along shortest paths; for values as measured, set format = "pairs"'
        return replace(network, notes=(note,))
    return network


def _columns(sheet: Sheet, header: int, rows: list[int], ends: tuple[int, int]) -> dict[str, np.ndarray]:
    columns = {}
    for column, heading in enumerate(map(fold, sheet.rows[header])):
        cells = [cell for row in rows[:200] if (cell := sheet.cell(row, column)) and cell.casefold() not in NOTHING]
        measure = any(find_column(name, [heading]) for name in MEASURES)
        if column in ends or heading in ("", "id", "link", "link_id", "name", "label", "index", "no"):
            continue
        if (measure and column < len(sheet.columns)) or 2 * sum(map(is_number, cells)) > len(cells):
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


def _pairs(network: Network, links: Links, places: list[str], options: Options) -> Network:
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


def _places(sheet: Sheet, header: int, latitude: int, longitude: int) -> Network:
    headings, rows = [fold(cell) for cell in sheet.rows[header]], sheet.body(header)
    while rows and sheet.filled(rows[-1]) == 1 and len(sheet.cell(rows[-1], 0).split()) > 2:
        rows.pop()  # a footnote
    if not rows:
        raise InputError("the table has a header but no rows")
    worded = [column for column, cell in enumerate(sheet.rows[rows[0]]) if cell and not is_number(cell)]
    names = _find(headings, NAME_HEADINGS[:-1])
    names = names if names is not None else worded[0] if worded else _find(headings, ("id",))
    labels = [str(turn) if names is None else sheet.cell(row, names) for turn, row in enumerate(rows, 1)]
    if "" in labels:
        raise InputError("this place has no name", sheet.place(rows[labels.index("")], names))
    ids = None if names is None else id_column(headings, names)
    marks = None if ids is None else [sheet.cell(row, ids) for row in rows]
    points = numbers(sheet, rows, [latitude, longitude], gaps=True, grouped=False)
    network = measured.from_places(labels, points[:, 0], points[:, 1], marks)
    demand, cost = _find(headings, DEMAND_HEADINGS), _find(headings, ("cost",))
    if demand is not None:
        note = () if headings[demand] == "demand" else (f"the column {headings[demand]!r} is the default demand",)
        network = replace(
            network, demand=np.nan_to_num(numbers(sheet, rows, [demand])[:, 0]), notes=network.notes + note
        )
    return network if cost is None else replace(network, cost=numbers(sheet, rows, [cost])[:, 0])

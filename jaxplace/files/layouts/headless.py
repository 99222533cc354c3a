"""Layouts of a table that has no header."""

from jaxplace.errors import InputError, listing
from jaxplace.files.layouts.ends import is_graph
from jaxplace.files.layouts.table import Layout, Table, unsettled
from jaxplace.files.numbers import counts_up, is_gap, is_number
from jaxplace.files.options import Options

_AS_MATRIX = ("for a matrix of distances", 'format = "matrix"')
_AS_LINKS = ("for links", 'format = "links"')
_ENDS = {"source": 0, "target": 1}


def without_numbered_header(table: Table) -> Table:
    """pandas numbers the columns of a bare array."""
    top = table.sheet.rows[table.rows[0]]
    if table.header is None and counts_up(top) and len(top) > 2 and not has_zero_diagonal(table):
        lower = Table(table.sheet, None, table.rows[1]) if len(table.rows) > 1 else table
        return lower if top[0] == "0" and (has_zero_diagonal(lower) or len(top) > 3) else table
    return table


def has_zero_diagonal(table: Table) -> bool:
    skip = len(table.worded)
    diagonal = (table.sheet.cell(row, at + skip) for at, row in enumerate(table.rows))
    return len(table.rows) == len(table.columns) - skip and all(
        is_gap(cell) or not cell.strip("0.,") for cell in diagonal
    )


def without_header(table: Table, options: Options) -> Layout:
    top = table.sheet.rows[table.rows[0]]
    if not table.numeric and not {*table.cells(0)[1:], *table.cells(1)[1:]}.intersection(top[:2]):
        error = unsettled(
            f"cannot tell whether {listing(top)!r:.80} is a header or a link", ("for a link", table.line(**_ENDS))
        )
        raise InputError(f"{error.cause}; or head the two ends source and target", table.sheet.place(table.rows[0]))
    if options.format is not None:
        return Layout("ends", table, dict(_ENDS))
    if table.worded in ([], [0]) and (has_zero_diagonal(bare := without_numbered_header(table)) or bare is not table):
        return Layout("matrix", bare, {})
    named = table.worded or not all(map(is_number, (*table.sample(0), *table.sample(1), *top[:2])))
    kind = _with_names(table) if named else _only_numbers(table)
    if kind is None:
        raise _no_header(table)
    return Layout(kind, table, dict(_ENDS) if kind == "ends" else {})


def _with_names(table: Table) -> str | None:
    shared, counts = set(table.cells(0)) & set(table.cells(1)), (table.distinct(0), table.distinct(1))
    if shared and (table.worded[:2] == [0, 1] or is_graph(table, 0, 1)):
        return "ends"
    if len(table.columns) > 3 or min(counts) == len(table.rows) or not (1 in table.worded or _is_crossed(table)):
        return None
    if not shared and 1 < counts[0] < counts[1]:
        roles = {"client": 1, "site": 0, **({"distance": 2} if 2 in table.numeric else {})}
        raise unsettled(
            "the table has no header, and its second column has more names than its first",
            _AS_LINKS,
            ("if the first holds the clients", 'format = "pairs"'),
            ("if the second does", table.line(**roles)),
        )
    return "ends"


def _only_numbers(table: Table) -> str | None:
    width, whole = len(table.columns), table.is_whole(0) and table.is_whole(1)
    alike = len({table.is_whole(column) for column in table.columns}) == 1
    if len(table.rows) == width > 3 and not (whole and width == 4 and is_graph(table, 0, 1, strictly=True)):
        return "matrix"
    if whole and (is_graph(table, 0, 1) or _is_crossed(table)):
        if alike and (width > 4 or (width > 2 and not _is_crossed(table) and _is_scattered(table))):
            raise unsettled("this table of whole numbers has no header", _AS_MATRIX, _AS_LINKS)
        return "ends"
    if alike and not counts_up(table.cells(0)) and (width > 3 or not (whole or _degrees(table))):
        return "matrix"
    return None


def _is_scattered(table: Table) -> bool:
    """Whether the first two columns leave gaps that numbered nodes would not, over the same range as the third."""
    nodes, others = {*map(float, table.cells(0)), *map(float, table.cells(1))}, set(map(float, table.cells(2)))
    return len(nodes) < 0.9 * (max(nodes) - min(nodes)) and max(nodes) / 3 < max(others) < 3 * max(nodes)


def _is_crossed(table: Table) -> bool:
    """Whether the first two columns run through each other's values, as clients and sites do."""
    return all(table.distinct(column) < len(table.rows) for column in (0, 1)) and (
        2 * table.distinct(0, 1) >= table.distinct(0) * table.distinct(1) and len(table.columns) == 3
    )


def _degrees(table: Table) -> dict[str, int]:
    """Two columns side by side that could be a latitude and a longitude."""
    for column in table.numeric:
        pair = [table.sample(column), table.sample(column + 1) if column + 1 in table.numeric else []]
        try:
            first, second = (max(abs(float(cell)) for cell in cells) for cells in pair)
        except ValueError:
            continue
        if min(first, second) <= 90 and max(first, second) <= 180 and all("." in "".join(cells) for cells in pair):
            return {"latitude": column + (first > 90), "longitude": column + (first <= 90)}
    return {}


def _no_header(table: Table) -> InputError:
    cause = "the table has no header, and its content does not show what it is"
    if degrees := _degrees(table):
        name = {"name": table.worded[0]} if table.worded else {}
        matrix = [_AS_MATRIX] if len(table.worded) < 2 else []
        return unsettled(cause, *matrix, ("for places", table.line(**name, **degrees)))
    if len(table.columns) == 2:
        return unsettled("this seems to be a table of values by name, not a network", _AS_LINKS)
    names = [*table.worded, *table.numeric][:2] if len(table.worded) > 1 else [0, 1]
    others = [column for column in table.numeric if column not in names]
    roles = {"client": names[0], "site": names[1], **({"distance": others[0]} if others else {})}
    return unsettled(cause, _AS_MATRIX, _AS_LINKS, ("for a row to each measurement", table.line(**roles)))

"""Layouts that only a table's content shows. Each needs evidence of its own; none is the fallback."""

from dataclasses import replace

from jaxplace.errors import InputError, listing
from jaxplace.files.layouts.ends import ends_of, is_graph
from jaxplace.files.layouts.table import Layout, Table, unsettled
from jaxplace.files.layouts.vocabulary import hint, is_naming, meaning
from jaxplace.files.numbers import counts_up, is_gap, is_number, stands_for_number
from jaxplace.files.options import Options
from jaxplace.files.table import MAX_TITLE_ROWS, Sheet

_AS_MATRIX = ("for a matrix of distances", 'format = "matrix"')
_AS_LINKS = ("for links", 'format = "links"')


def with_corner(sheet: Sheet) -> Sheet:
    """R, and pandas in print, write no cell over the row labels."""
    first = sheet.first_full_row
    top, below = sheet.rows[first][: sheet.extent(first)], range(first + 1, min(first + 4, len(sheet.rows)))
    if top[0] and below and all(sheet.extent(row) == len(top) + 1 for row in below) and len(top) > 1:
        labelled = top[0] == sheet.cell(below[0], 0)
        if labelled or not (any(map(is_number, top)) or is_naming(top[0]) or is_number(sheet.cell(below[0], 0))):
            return replace(sheet, rows=[["", *top] if row == first else cells for row, cells in enumerate(sheet.rows)])
    return sheet


def header_of(sheet: Sheet) -> int | None:
    """The row of headings, if there is one. Of two rows of words over the numbers it is the lower."""
    first = sheet.first_full_row
    below = [row for row in range(first + 1, min(len(sheet.rows), first + MAX_TITLE_ROWS)) if sheet.filled(row) > 1]
    top, labels = sheet.rows[first], [sheet.cell(row, 0) for row in range(first + 1, len(sheet.rows))]
    numeric = [
        column
        for column in range(len(sheet.columns))
        if (cells := [cell for row in below if (cell := sheet.cell(row, column)) and not is_gap(cell)])
        and 2 * sum(map(stands_for_number, cells)) >= len(cells)
    ]

    def is_worded(row: int) -> bool:
        cells = [cell for column in numeric if (cell := sheet.cell(row, column)) and not is_gap(cell)]
        return not all(map(stands_for_number, cells))

    if is_worded(first):
        # Names and numbers may mix in the ends of links.
        recurs = {sheet.cell(row, column) for row in below for column in (0, 1)}.intersection(top[:2])
        if len(top) > 2 and is_naming(top[0]) and top[0] not in recurs:
            recurs = set()
        if recurs and top[0] and all(map(stands_for_number, filter(None, top[2:]))) and top[1] not in labels[:1] * 2:
            return None
        if recurs and len(top) == 2 and top[0]:
            return None
        lower = below[0] if len(below) > 1 else first
        grouped = not any(map(stands_for_number, sheet.rows[lower])) and sheet.filled(lower) >= len(numeric)
        repeats = len(set(filter(None, top[1:]))) < len(numeric) or sheet.filled(first) < sheet.filled(lower)
        return lower if grouped and repeats and is_worded(lower) and not sheet.is_units(lower) else first
    if not below:
        return None
    # Sites may be numbered.
    named = len(top) > 2 and (len(top) > 4 or not is_number(top[0]))
    named = named and (top[1:] == labels or (not is_number(top[0]) and is_naming(top[0])))
    return first if not top[0] or (named and all(map(is_number, filter(None, top[1:])))) else None


def by_shape(sheet: Sheet, options: Options) -> Layout:
    sheet = with_corner(sheet)
    first = sheet.first_full_row
    if options.format is None and not any(sheet.filled(row) > 1 for row in range(first + 1, len(sheet.rows))):
        raise InputError("cannot tell what network this is: the table has a single row")
    table = Table(sheet, header_of(sheet), first)
    if options.format == "matrix":
        return Layout("matrix", _without_numbered_header(table), {})
    return _without_header(table, options) if table.header is None else with_header(table, {}, options)


def with_header(table: Table, roles: dict[str, int], options: Options) -> Layout:
    """`roles` are those that were stated."""
    if options.format is None and "distance" not in roles:
        if _heads_its_rows(table) or (len(table.rows) > 2 and not table.worded and _has_zero_diagonal(table)):
            return Layout("matrix", table, roles)
        if "x" in table.headings and "y" in table.headings and table.titles[0] and not _over_clients(table):
            return Layout("points", table, roles)
    if ends := ends_of(table, roles, options):
        return Layout("ends", table, ends)
    if options.format is None and "distance" not in roles:
        return Layout("matrix", table, roles)  # its reader asks for evidence of each column
    start, end = [at for at in (*table.worded, *table.numeric, *table.columns) if at not in roles.values()][:2]
    if options.format is None or roles:
        raise unsettled("cannot tell which columns are the ends", ("", table.line(**roles, client=start, site=end)))
    return Layout("ends", table, {"source": 0, "target": 1})


def _heads_its_rows(table: Table) -> bool:
    labels = {cell.casefold() for cell in table.cells(table.worded[0] if table.worded else 0)}
    matches = sum(table.titles[column].casefold() in labels for column in table.numeric if column)
    return matches >= min(2, len(table.numeric)) > 0


def _over_clients(table: Table) -> bool:
    """Whether x and y are likelier two sites."""
    return table.headings[0] in ("from", "client", "source") and not any(map(meaning, table.titles[1:]))


def _without_numbered_header(table: Table) -> Table:
    """pandas numbers the columns of a bare array."""
    top = table.sheet.rows[table.rows[0]]
    if table.header is None and counts_up(top) and len(top) > 2 and not _has_zero_diagonal(table):
        lower = Table(table.sheet, None, table.rows[1]) if len(table.rows) > 1 else table
        return lower if top[0] == "0" and (_has_zero_diagonal(lower) or len(top) > 3) else table
    return table


def _has_zero_diagonal(table: Table) -> bool:
    skip = len(table.worded)
    diagonal = (table.sheet.cell(row, at + skip) for at, row in enumerate(table.rows))
    return len(table.rows) == len(table.columns) - skip and all(
        is_gap(cell) or not cell.strip("0.,") for cell in diagonal
    )


def _without_header(table: Table, options: Options) -> Layout:
    top = table.sheet.rows[table.rows[0]]
    ends = {"source": 0, "target": 1}
    if not table.numeric and not {*table.cells(0)[1:], *table.cells(1)[1:]}.intersection(top[:2]):
        if all(map(is_naming, top[:2])) and len(table.rows) > 1:
            return with_header(Table(table.sheet, table.rows[0]), {}, options)
        cause = f"cannot tell whether {listing(top)!r:.80} is a header or a link"
        error = unsettled(cause, ("for a link", table.line(**ends)))
        raise InputError(f"{error.cause}; or head the two ends source and target", table.sheet.place(table.rows[0]))
    if options.format is not None:
        return Layout("ends", table, ends)
    if table.worded in ([], [0]) and (_has_zero_diagonal(bare := _without_numbered_header(table)) or bare is not table):
        return Layout("matrix", bare, {})
    if table.worded or not all(map(is_number, (*table.sample(0), *table.sample(1), *top[:2]))):
        shared, counts = set(table.cells(0)) & set(table.cells(1)), (table.distinct(0), table.distinct(1))
        if (shared and (table.worded[:2] == [0, 1] or is_graph(table, 0, 1))) or (
            len(table.columns) <= 3 and min(counts) < len(table.rows) and (1 in table.worded or _is_crossed(table))
        ):
            if not shared and 1 < counts[0] < counts[1]:
                roles = {"client": 1, "site": 0, **({"distance": 2} if 2 in table.numeric else {})}
                cause = "the table has no header, and its second column has more names than its first"
                raise unsettled(
                    cause,
                    _AS_LINKS,
                    ("if the first holds the clients", 'format = "pairs"'),
                    ("if the second does", table.line(**roles)),
                )
            return Layout("ends", table, ends)
        raise _no_header(table)
    width, whole = len(table.columns), table.is_whole(0) and table.is_whole(1)
    if len(table.rows) == width > 3 and not (whole and width == 4 and is_graph(table, 0, 1, strictly=True)):
        return Layout("matrix", table, {})
    if whole and (is_graph(table, 0, 1) or (width == 3 and _is_crossed(table))):
        if width > 4 and not is_graph(table, 0, 1, strictly=True):
            raise unsettled("this table of whole numbers has no header", _AS_MATRIX, _AS_LINKS)
        return Layout("ends", table, ends)
    alike = len({table.is_whole(column) for column in table.columns}) == 1
    if alike and not counts_up(table.cells(0)) and (width > 3 or not (whole or _degrees(table))):
        return Layout("matrix", table, {})
    raise _no_header(table)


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
    others = [column for column in table.numeric if column not in names and not hint(table.titles[column] or "x")]
    roles = {"client": names[0], "site": names[1], **({"distance": others[0]} if others else {})}
    return unsettled(cause, _AS_MATRIX, _AS_LINKS, ("for a row to each measurement", table.line(**roles)))

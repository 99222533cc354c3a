"""Layouts that only a table's content shows. Each needs evidence of its own; none is the fallback."""

from dataclasses import replace

from jaxplace.errors import InputError
from jaxplace.files.layouts.ends import ends_of
from jaxplace.files.layouts.headless import has_zero_diagonal, without_header, without_numbered_header
from jaxplace.files.layouts.table import Layout, Table, unsettled
from jaxplace.files.layouts.vocabulary import is_naming, meaning
from jaxplace.files.numbers import is_gap, is_number, stands_for_number
from jaxplace.files.options import Options
from jaxplace.files.table import MAX_TITLE_ROWS, Sheet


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
        if recurs and top[0] and all(map(stands_for_number, filter(None, top[2:]))) and top[1] not in labels[:1]:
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
        return Layout("matrix", without_numbered_header(table), {})
    if (
        table.header is None
        and not table.numeric
        and len(table.rows) > 1
        and all(map(is_naming, sheet.rows[first][:2]))
    ):
        table = Table(sheet, first)
    return without_header(table, options) if table.header is None else with_header(table, {}, options)


def with_header(table: Table, roles: dict[str, int], options: Options) -> Layout:
    """`roles` are those that were stated."""
    if options.format is None and "distance" not in roles:
        if _heads_its_rows(table) or (len(table.rows) > 2 and not table.worded and has_zero_diagonal(table)):
            return Layout("matrix", table, roles)
        if "x" in table.headings and "y" in table.headings and table.titles[0] and not _over_clients(table):
            return Layout("points", table, roles)
    if ends := ends_of(table, roles, options):
        return Layout("ends", table, ends)
    if options.format is None and "distance" not in roles:
        return Layout("matrix", table, roles)  # its reader asks for evidence of each column
    start, end = [*(at for at in (*table.worded, *table.numeric) if at not in roles.values()), 0, 1][:2]
    if options.format is None or roles:
        raise unsettled(
            "cannot tell which columns are the ends", ("", table.line(**{"client": start, "site": end} | roles))
        )
    return Layout("ends", table, {"source": 0, "target": 1})


def _heads_its_rows(table: Table) -> bool:
    labels = {cell.casefold() for cell in table.cells(table.worded[0] if table.worded else 0)}
    matches = sum(table.titles[column].casefold() in labels for column in table.numeric if column)
    return matches >= min(2, len(table.numeric)) > 0


def _over_clients(table: Table) -> bool:
    """Whether x and y are likelier two sites."""
    return table.headings[0] in ("from", "client", "source") and not any(map(meaning, table.titles[1:]))

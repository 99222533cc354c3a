"""Tells what a table holds: links, measured pairs, a matrix or places."""

from dataclasses import replace

from jaxplace.errors import InputError, listing
from jaxplace.files.formats.links import read_links
from jaxplace.files.formats.matrix import read_matrix, text_columns
from jaxplace.files.formats.options import Options
from jaxplace.files.formats.places import read_places
from jaxplace.files.headings import ANGLE_UNITS, ENDS, NODES, STARTS, find_heading
from jaxplace.files.numbers import is_number
from jaxplace.files.table import MAX_TITLE_ROWS, Sheet
from jaxplace.network.build import LATITUDE, LONGITUDE
from jaxplace.network.data import NetworkData


def read(sheet: Sheet, options: Options) -> NetworkData:
    if len(sheet.columns) < 2:
        raise InputError("cannot tell what network this is: it is in no known format, and as a table it has one column")
    if options.format == "matrix":
        network = read_matrix(sheet, options)
    else:
        network = _by_headings(sheet, options) or _by_shape(sheet, options)
    return replace(network, notes=(*sheet.notes, *network.notes))


def _by_headings(sheet: Sheet, options: Options) -> NetworkData | None:
    for header in range(min(len(sheet.rows), MAX_TITLE_ROWS)):
        headings = sheet.headings(header)
        start, end = find_heading(headings, STARTS, NODES), find_heading(headings, ENDS, NODES)
        if (
            options.format != "places"
            and start is not None
            and end is not None
            and _are_headings(sheet, header, start, end)
        ):
            return read_links(sheet, header, start, end, options)
        latitude, longitude = (find_heading(headings, words, ANGLE_UNITS) for words in (LATITUDE, LONGITUDE))
        if options.format in (None, "places") and latitude is not None and longitude is not None:
            return read_places(sheet, header, latitude, longitude)
    if options.format == "places":
        raise InputError("a table of places needs a header with latitude and longitude")
    return None


def _are_headings(sheet: Sheet, header: int, start: int, end: int) -> bool:
    """Nodes may be called A and B, and then these cells are a link or a matrix's labels."""
    if {sheet.headings(header)[column] for column in (start, end)} in ({"source", "target"}, {"from", "to"}):
        return True
    words = {sheet.cell(header, start), sheet.cell(header, end)}
    others = (row for row in sheet.rows if row != sheet.rows[header])
    recur = any(words.intersection(row[: max(start, end, 1) + 1]) for row in others)
    # Under a blank corner they label a matrix's columns, unless that corner is over row numbers.
    return not recur and bool(sheet.cell(header, 0) or sheet.rows[-1][0].isdigit())


def _by_shape(sheet: Sheet, options: Options) -> NetworkData:
    """With no known headings, a table is a matrix, or links whose ends are in its first two columns."""
    first = sheet.first_full_row()
    below = [row for row in range(first + 1, len(sheet.rows)) if sheet.filled(row) > 1]
    if not below and options.format is None:
        raise InputError("cannot tell what network this is: the table has a single row")
    if options.format is None and _is_matrix(sheet, first, below):
        return read_matrix(sheet, options)
    recurs = {sheet.cell(row, column) for row in below for column in (0, 1)}.intersection(sheet.rows[first][:2])
    numeric = [column for column in range(len(sheet.columns)) if below and is_number(sheet.cell(below[0], column))]
    if not recurs and any(sheet.cell(first, column) and not is_number(sheet.cell(first, column)) for column in numeric):
        return read_links(sheet, first, 0, 1, options)
    if not (recurs or any(map(is_number, sheet.rows[first]))):
        cause = f"cannot tell whether {listing(sheet.rows[first])!r:.80} is a header or a link"
        raise InputError(f"{cause}; head the two ends source and target", sheet.place(first))
    headings = ["source", "target", "distance", *(f"column {number}" for number in sheet.columns[3:])][
        : len(sheet.columns)
    ]
    headed = replace(sheet, rows=[headings, *sheet.rows[first:]], lines=[0, *sheet.lines[first:]])
    network = read_links(headed, 0, 0, 1, options)
    note = f"the table has no header, so its columns are taken as {listing(headings)}"
    return replace(network, notes=(note, *network.notes))


def _is_matrix(sheet: Sheet, first: int, below: list[int]) -> bool:
    """A matrix has labels over columns of numbers. Links have names, or whole numbers, in their first two columns."""
    top, worded = sheet.rows[first][: sheet.extent(first)], text_columns(sheet, below)
    labels = [sheet.cell(row, worded[0] if worded else 0) for row in below]
    if not any(map(is_number, top)) and set(top[2:]) & set(labels):
        return True
    if 1 in worded and 0 in worded:
        return False
    if not top[0]:
        return True
    if worded:
        if len(top) == 2 and not is_number(top[1]):
            cause = "this is a table of values by name, not a network; if it is a matrix with one site"
            raise InputError(f'{cause}, set format = "matrix"')
        return len(top) > 2 and not (len(top) == 3 and is_number(top[1]))
    if not all(map(is_number, top)):
        return len(top) > 3 and len(set(labels)) == len(labels)
    whole_ends = all(sheet.cell(row, column).isdigit() for row in below for column in (0, 1))
    zero_diagonal = all(sheet.cell(row, at) == "0" for at, row in enumerate((first, *below)))
    return not whole_ends or zero_diagonal or len(top) == len(below) + 1 > 3

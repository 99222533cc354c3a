"""A matrix of measured distances: a row for each client and a column for each site."""

from dataclasses import replace

import numpy as np

from jaxplace.errors import InputError, listing
from jaxplace.files.formats.options import Options
from jaxplace.files.headings import SUMMARIES
from jaxplace.files.numbers import NOTHING, is_number, numbers
from jaxplace.files.table import Sheet
from jaxplace.network.data import NetworkData
from jaxplace.network.measured import from_matrix
from jaxplace.network.names import fold


def text_columns(sheet: Sheet, rows: list[int]) -> list[int]:
    """The columns that hold mostly words, judged by their first rows."""
    samples = ([sheet.cell(row, column) for row in rows[:12]] for column in range(len(sheet.columns)))
    filled = ([cell for cell in cells if cell and cell.casefold() not in NOTHING] for cells in samples)
    return [column for column, cells in enumerate(filled) if 2 * sum(map(is_number, cells)) < len(cells)]


def read_matrix(sheet: Sheet, options: Options) -> NetworkData:
    header = sheet.first_full_row()
    top, below = sheet.rows[header][: sheet.extent(header)], list(range(header + 1, len(sheet.rows)))
    if all(map(is_number, top)):
        values = _distances(sheet, [header, *below], list(range(len(sheet.columns))))
        network = from_matrix(values, None, None, mirror=not options.directed)
        return replace(network, notes=("the matrix has no labels, so its nodes are named 0, 1, ...", *network.notes))
    if top[0] and below and top[0] == sheet.cell(below[0], 0) and sheet.extent(below[0]) == len(top) + 1:
        top = ["", *top]  # R writes no corner cell
        sheet = replace(sheet, rows=[top if row == header else cells for row, cells in enumerate(sheet.rows)])
    rows = sheet.body(header, known=top)
    worded = text_columns(sheet, rows)
    names = worded[0] if worded else 0
    labels = [sheet.cell(row, names) for row in rows]
    # A column that is headed by a node's name holds distances, however badly they are written.
    aside = [
        column
        for column, heading in enumerate(top)
        if column != names
        and heading not in labels
        and (column in worded or fold(heading) in SUMMARIES or (column < names and not heading))
    ]
    columns = [column for column in range(len(top)) if column != names and column not in aside]
    for row, column in [*((header, column) for column in columns), *((row, names) for row in rows)]:
        if not sheet.cell(row, column):
            raise InputError(f"this {'column' if row == header else 'row'} has no label", sheet.place(row, column))
    if not columns:
        raise InputError("the matrix has no column of numbers")
    sites = _spelt_as(labels, [top[column] for column in columns])
    network = from_matrix(_distances(sheet, rows, columns), labels, sites, mirror=not options.directed)
    notes = (
        [f"left out as not distances: the columns {listing([repr(top[column]) for column in aside])}"] if aside else []
    )
    return replace(network, notes=(*notes, *network.notes))


def _spelt_as(labels: list[str], sites: list[str]) -> list[str]:
    """A header in another letter case still names the same nodes."""
    spelling, known = {label.casefold(): label for label in labels}, set(labels)
    if len(spelling) < len(known):
        return sites
    return [site if site in known else spelling.get(site.casefold(), site) for site in sites]


def _distances(sheet: Sheet, rows: list[int], columns: list[int]) -> np.ndarray:
    lengths = [len(sheet.rows[row]) for row in rows]
    # A short row may have lost a cell anywhere, which would shift the rest; only a triangle is safe.
    if len(rows) < 3 or (np.diff(lengths) != 1).any():
        for row, length in zip(rows, lengths, strict=True):
            if length <= columns[-1]:
                raise InputError(f"has {length} cells, but the matrix is {columns[-1] + 1} wide", sheet.place(row))
    values = numbers(sheet, rows, columns, gaps=True)
    for row, column in np.argwhere(values < 0)[:1]:
        cause = f"the distance {values[row, column]:g} is negative; leave it blank if there is no route"
        raise InputError(cause, sheet.place(rows[row], columns[column]))
    return values

"""A table of places with latitude and longitude, and perhaps demand and cost."""

from dataclasses import replace

import numpy as np

from jaxplace.errors import InputError
from jaxplace.files.headings import AREAS, DEMANDS, NAMES, find_heading, id_column
from jaxplace.files.numbers import is_number, numbers
from jaxplace.files.table import Sheet
from jaxplace.network.data import NetworkData
from jaxplace.network.measured import from_places
from jaxplace.network.names import counted


def read_places(sheet: Sheet, header: int, latitude: int, longitude: int) -> NetworkData:
    headings, rows = sheet.headings(header), sheet.body(header)
    labels, marks = _labels(sheet, headings, rows)
    points = numbers(sheet, rows, [latitude, longitude], gaps=True, grouped=False)
    network = from_places(labels, points[:, 0], points[:, 1], marks)
    if (cost := find_heading(headings, ["cost"], ["eur", "usd"])) is not None:
        network = replace(network, cost=numbers(sheet, rows, [cost])[:, 0])
    if (column := find_heading(headings, DEMANDS)) is None:
        return network
    demand = numbers(sheet, rows, [column])[:, 0]
    notes = [] if headings[column] == "demand" else [f"the column {headings[column]!r} is the default demand"]
    if blanks := int(np.isnan(demand).sum()):
        notes.append(f"the {headings[column]} is blank for {counted(blanks, 'place')}, and counts as 0")
    return replace(network, demand=np.where(np.isnan(demand), 0, demand), notes=(*network.notes, *notes))


def _labels(sheet: Sheet, headings: list[str], rows: list[int]) -> tuple[list[str], list[str] | None]:
    """Each place's label, and its id if the table has ids."""
    worded = [column for column, cell in enumerate(sheet.rows[rows[0]]) if cell and not is_number(cell)]
    choices = (
        find_heading(headings, NAMES, ["name"]),
        find_heading(headings, AREAS, ["name"]),
        *worded,
        id_column(headings, -1),
    )
    names = next((column for column in choices if column is not None), None)
    if names is None:
        return [str(turn + 1) for turn in range(len(rows))], None
    labels, ids = [sheet.cell(row, names) for row in rows], id_column(headings, names)
    if "" in labels:
        raise InputError("this place has no name", sheet.place(rows[labels.index("")], names))
    return labels, None if ids is None else [sheet.cell(row, ids) for row in rows]

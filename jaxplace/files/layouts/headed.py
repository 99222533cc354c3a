"""Layouts that are stated: by `network.columns`, or by headings such as source and target."""

import re

from jaxplace.errors import InputError, suggest
from jaxplace.files.headings import ENDS, NODES, STARTS, find_heading
from jaxplace.files.layouts.shapes import header_of
from jaxplace.files.layouts.table import Layout, Table
from jaxplace.files.layouts.vocabulary import axis
from jaxplace.files.numbers import is_angle, is_number
from jaxplace.files.options import Column, Options
from jaxplace.files.table import MAX_TITLE_ROWS, Sheet
from jaxplace.network.names import clean, fold

_NUMERIC = ("distance", "latitude", "longitude", "demand", "cost")
_STARTS = (*STARTS, "source_node", "tail", "i", "a_end", "endpoint_a", "point_a", "city_a", "city1", "city_1")
_ENDS = (*ENDS, "target_node", "head", "j", "z_end", "b_end", "endpoint_b", "point_b", "city_b", "city2", "city_2")


def stated_roles(sheet: Sheet, options: Options) -> Layout | None:
    """The table and the roles that `columns` gives. Its kind is still to be found."""
    given = dict(options.columns)
    top = sheet.rows[:MAX_TITLE_ROWS]
    for role in options.optional:
        each = given.get(role)
        if isinstance(each, str) and not any(_position(row, each) is not None for row in top):
            del given[role]
    if not given:
        return None
    wanted = [column for each in given.values() for column in (each if isinstance(each, tuple) else [each])]
    first = sheet.first_full_row
    header: int | None
    if titles := [column for column in wanted if isinstance(column, str)]:
        found = [sum(_position(row, title) is not None for title in titles) for row in top]
        header = max(range(len(top)), key=lambda row: (found[row], row == first, -row)) if any(found) else first
    else:
        numeric = [_column(sheet, None, each, role) for role, each in given.items() if role in _NUMERIC]  # type: ignore[arg-type]
        worded = any((cell := sheet.cell(first, at)) and not is_number(cell) and not is_angle(cell) for at in numeric)
        header = first if worded else None if numeric else header_of(sheet)
    roles = {role: _column(sheet, header, each, role) for role, each in given.items() if not isinstance(each, tuple)}
    several = given.get("site")
    sites = [_column(sheet, header, each, "site") for each in several] if isinstance(several, tuple) else None
    taken = [*roles.values(), *(sites or ())]
    table = Table(sheet, header, first)
    for column in (column for column in taken if taken.count(column) > 1):
        raise InputError(f"network.columns gives {table.called(column)} two roles")
    return Layout("", table, roles, sites)


def by_headings(sheet: Sheet, options: Options) -> Layout | None:
    for header in range(min(len(sheet.rows), MAX_TITLE_ROWS)):
        if roles := headed_roles(sheet, header, options):
            return Layout("places" if "latitude" in roles else "ends", Table(sheet, header), roles)
    return None


def headed_roles(sheet: Sheet, header: int, options: Options) -> dict[str, int]:
    """The two ends, or else the latitude and longitude, if a row's cells name them."""
    if options.format in (None, "links", "pairs"):
        headings = sheet.headings(header)
        start, end = find_heading(headings, _STARTS, NODES), find_heading(headings, _ENDS, NODES)
        if start is not None and end is not None and _are_headings(sheet, header, start, end):
            return {"source": start, "target": end}
    return coordinates(sheet.rows[header]) if options.format in (None, "places") else {}


def coordinates(titles: list[str]) -> dict[str, int]:
    """The columns of latitude and longitude, if there is one of each."""
    found = {}
    for name in ("latitude", "longitude"):
        columns = [column for column, title in enumerate(titles) if axis(title) == name]
        plain = [column for column in columns if "_" not in fold(titles[column])]
        if not plain and len(columns) != 1:
            return {}
        found[name] = max(plain or columns, key=lambda column: fold(titles[column]) == name)
    return found


def _are_headings(sheet: Sheet, header: int, start: int, end: int) -> bool:
    """Nodes may be called A and B, and then these cells are a link or a matrix's labels."""
    headings = {sheet.headings(header)[column] for column in (start, end)}
    if headings in ({"source", "target"}, {"from", "to"}):
        return True
    # A letter or a number marks both ends or neither, or else it tells sites apart.
    if len({bool(re.search(r"(^|_)[a-z](_end)?$|\d$", heading)) for heading in headings}) > 1:
        return False
    words = {sheet.cell(header, start), sheet.cell(header, end)}
    others = [row for row in sheet.rows if row != sheet.rows[header]]
    if any(words.intersection(row[: max(start, end, 1) + 1]) for row in others):
        return False
    # Sites may be lettered, in a matrix whose rows are labelled by something else.
    labels = [row[0] for row in sheet.rows[header + 1 : header + 20]]
    if min(start, end) > 0 and not any(map(is_number, labels)) and len(set(labels)) == len(labels):
        cells = [sheet.cell(row, at) for row in range(header + 1, header + 1 + len(labels)) for at in (start, end)]
        if all(map(is_number, cells)) and all(len(heading.split("_")[-1]) == 1 for heading in headings):
            return False
    # Under a blank corner they label a matrix's columns, unless that corner is over row numbers.
    return bool(sheet.cell(header, 0) or sheet.rows[-1][0].isdigit())


def _position(cells: list[str], title: str) -> int | None:
    for spelt in (clean, fold):
        if spelt(title) and spelt(title) in (spellings := list(map(spelt, cells))):
            return spellings.index(spelt(title))
    return None


def _column(sheet: Sheet, header: int | None, given: Column, role: str) -> int:
    if isinstance(given, int):
        if given not in sheet.columns:
            why = "is empty" if given < sheet.columns[-1] else f"is past the last, {sheet.columns[-1]}"
            raise InputError(f"network.columns.{role}: column {given} {why}")
        return sheet.columns.index(given)
    assert header is not None
    cells = sheet.rows[header]
    if (column := _position(cells, given)) is None:
        raise InputError(f"network.columns.{role}: no column is headed {given!r}{suggest(given, filter(None, cells))}")
    if cells.count(cells[column]) > 1:
        raise InputError(f"network.columns.{role}: several columns are headed {given!r}; give its position, from 1")
    return column

"""A matrix of measured distances: a row for each client and a column for each site."""

import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from jaxplace.errors import InputError, listing
from jaxplace.files.headings import DEMANDS
from jaxplace.files.layouts.headed import coordinates
from jaxplace.files.layouts.matrix_columns import label_column, site_columns
from jaxplace.files.layouts.places import degrees
from jaxplace.files.layouts.table import Layout, Table, unsettled
from jaxplace.files.layouts.values import demand_column, with_node_values
from jaxplace.files.layouts.vocabulary import is_code, is_naming, meaning
from jaxplace.files.numbers import numbers
from jaxplace.files.options import Options
from jaxplace.files.table import Sheet
from jaxplace.network.data import NetworkData
from jaxplace.network.geometry import in_degrees
from jaxplace.network.measured import from_matrix
from jaxplace.network.names import fold, loosely

_FIGURES = ("capacity", "supply", "price", "min", "max")
_COMBINE: dict[str, Any] = {"median": np.nanmedian, "mean": np.nanmean, "min": np.nanmin, "max": np.nanmax}


def read_matrix(layout: Layout, options: Options) -> NetworkData:
    table, roles = layout.table, dict(layout.roles)
    names, turned = label_column(layout, options), "site" in roles
    known = set() if names is None else set(table.cells(names))
    free = [at for at in table.numeric if at not in (names, *roles.values(), *(layout.sites or ()))]
    free = [at for at in free if table.titles[at] not in known]
    roles = {axis: at for axis, at in coordinates(table.titles).items() if at in free and len(free) > 2} | roles
    if "latitude" not in roles or "longitude" not in roles:
        roles = {role: at for role, at in roles.items() if role not in ("latitude", "longitude")}
    sites = site_columns(layout, names, list(roles.values()), options)
    free = [at for at in free if at not in sites]
    table, margins = _without_margins(table, names, sites)
    labels = None if names is None else table.labels(names, "this row has no label")
    values = _distances(table.sheet, table.rows, sites)
    if options.repeats and labels:
        labels, values = _combined(labels, values, options.repeats)
    headings = None if table.header is None else _spelt_as(labels or [], [table.titles[at] for at in sites])
    if turned:
        values, labels, headings = values.T, headings, labels
    network = _joined(values, labels, headings, options)
    used = {**dict.fromkeys(sites, "client" if turned else "site"), **({} if names is None else {names: "label"})}
    by_row, by_column = (network.sites, network.clients) if turned else (network.clients, network.sites)
    costs = [at for at in free if meaning(table.titles[at]) == "cost" and np.isin(network.sites, by_row).all()]
    found = {"demand": None if turned else demand_column(table, free, options), "cost": next(iter(costs), None)}
    row_names = table.cells(names) if options.repeats and names is not None else [network.names[at] for at in by_row]
    for role, guess in found.items():
        if (column := roles.get(role, guess)) is not None:
            given = dict(zip(row_names, table.values(column).tolist(), strict=True))
            network, used[column] = with_node_values(network, table, role, column, given, stated=role in roles), role
    if "latitude" in roles:
        network = _located(network, table, roles, row_names)
        used |= {roles[axis]: axis for axis in ("latitude", "longitude")}
    network = _with_margins(network, table, margins, sites, by_column, names or 0)
    notes = (*table.left_out(used), *network.notes)
    unproven = not (options.format or layout.sites or turned or known.intersection(headings or ()))
    if unproven and headings and not all(map(is_code, headings)):
        notes = (f"read as a matrix, in which the sites are {listing(headings, 12)}", *notes)
    return replace(network, stated_unit=table.unit(sites), notes=notes, reading=table.reading("matrix", used))


def _joined(values: np.ndarray, rows: list[str] | None, columns: list[str] | None, options: Options) -> NetworkData:
    """A side with no labels has those of the other if each node is then nearest to itself, and else numbers."""
    note = "the matrix has no labels, so its nodes are named 0, 1, ..." if rows is columns else None
    if (rows is None) != (columns is None):
        known, side = (columns, "rows") if rows is None else (rows, "columns")
        square = len(values) == values.shape[1] and not (values < np.diagonal(values)[:, None]).any()
        names = known if square else [str(at) for at in range(values.shape[rows is not None])]
        rows, columns = rows or names, columns or names
        note = f"the matrix's {side} have no labels, and are named {'in the same order' if square else '0, 1, ...'}"
    network = from_matrix(values, rows, columns, mirror=not options.directed)
    return replace(network, notes=(note, *network.notes)) if note else network


def _without_margins(table: Table, names: int | None, sites: list[int]) -> tuple[Table, list[int]]:
    """Takes out the rows that are not nodes: totals, and figures for each column such as its cost."""
    if names is None or table.header is None:
        return table, []
    heads, margins = {table.titles[at].casefold() for at in sites}, []
    for row, label in zip(table.rows, table.cells(names), strict=True):
        kind, empty = meaning(label), table.sheet.filled(row) == 1
        total = kind == "summary" or fold(label).rpartition("_")[2] in ("total", "subtotal")
        figure = kind == "cost" or fold(label) in (*DEMANDS, *_FIGURES)
        aside = total or figure or (empty and is_naming(label)) if label else table.sheet.is_remark(row, ())
        if aside and label.casefold() not in heads:
            margins.append(row)
    if len(margins) == len(table.rows):
        raise InputError("the table has a header but no rows of distances", table.sheet.place(table.header))
    return table.without(margins), margins


def _with_margins(
    network: NetworkData, table: Table, margins: list[int], columns: list[int], nodes: np.ndarray, names: int
) -> NetworkData:
    """A row headed cost gives that of each site, and one headed demand that of each client."""
    notes, left_out = [], []
    for row in margins:
        label = table.sheet.cell(row, names) or table.sheet.cell(row, 0)
        role = meaning(label)
        if role == "demand" and not np.isin(network.clients, nodes).all():
            cause = f"the row {label!r} gives a demand for each column, but a matrix's clients are its rows"
            raise unsettled(cause, ("if the rows are sites", table.line(site=names)))
        side = network.clients if role == "demand" else network.sites
        if role in ("demand", "cost") and getattr(network, role) is None and np.isin(side, nodes).all():
            spread = np.full(len(network.names), np.nan)
            spread[nodes] = numbers(table.sheet, [row], columns)[0]
            network = (
                replace(network, demand=np.nan_to_num(spread)) if role == "demand" else replace(network, cost=spread)
            )
            notes.append(f"the row {label!r} is the default {role}")
        elif table.sheet.filled(row) > 1:
            left_out.append(repr(label))
    notes += [f"left out the row{'s' * (len(left_out) > 1)} {listing(left_out)}"] if left_out else []
    return replace(network, notes=(*notes, *network.notes))


def _located(network: NetworkData, table: Table, roles: dict[str, int], row_names: list[str]) -> NetworkData:
    node, points = {name: at for at, name in enumerate(network.names)}, np.full((len(network.names), 2), np.nan)
    for at, axis in enumerate(("longitude", "latitude")):
        points[[node[name] for name in row_names], at] = degrees(table, roles[axis], axis)
    points[np.isnan(points).any(axis=1)] = np.nan
    return replace(network, coordinates=points, geographic=in_degrees(points), only_for_maps=True)


def _combined(labels: list[str], values: np.ndarray, how: str) -> tuple[list[str], np.ndarray]:
    rows: dict[str, list[int]] = {}
    for row, label in enumerate(labels):
        rows.setdefault(label, []).append(row)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a pair may be blank every time
        return list(rows), np.array([_COMBINE[how](values[each], axis=0) for each in rows.values()])


def _spelt_as(labels: list[str], sites: list[str]) -> list[str]:
    """A header in another letter case, with a unit, or with R's dots for spaces still names the same nodes."""
    known = set(labels)
    for spelt in (str.casefold, lambda name: loosely(re.sub(r"\s*[(\[]\w+[)\]]$", "", name))):
        spelling = {spelt(label): label for label in labels}
        if len(spelling) == len(known) and len({*map(spelt, sites)}) == len(set(sites)):
            respelt = [site if site in known else spelling.get(spelt(site), site) for site in sites]
            sites = respelt if spelt is str.casefold or known.issuperset(respelt) else sites
    return sites


def _distances(sheet: Sheet, rows: list[int], columns: list[int]) -> np.ndarray:
    lengths, last = [len(sheet.rows[row]) for row in rows], max(columns)
    # A short row may have lost a cell anywhere, which would shift the rest; only a triangle is safe.
    if len(rows) < 3 or (np.diff(lengths) != 1).any():
        for row, length in zip(rows, lengths, strict=True):
            if length <= last:
                raise InputError(f"has {length} cells, but the matrix is {last + 1} wide", sheet.place(row))
    values = numbers(sheet, rows, columns, gaps=True)
    for row, column in np.argwhere(values < 0)[:1]:
        cause = f"the distance {values[row, column]:g} is negative; leave it blank if there is no route"
        raise InputError(cause, sheet.place(rows[row], columns[column]))
    return values

"""Builds the networks that have no links: tables of measured distances, and places."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxplace.errors import InputError, listing, refuse_past
from jaxplace.network.build import check_size
from jaxplace.network.data import MAX_PAIRS, NetworkData
from jaxplace.network.names import clean, counted, distinct


def from_matrix(
    matrix: Any, clients: Sequence[Any] | None, sites: Sequence[Any] | None, *, mirror: bool = False
) -> NetworkData:
    """Rows and columns join by name. With `mirror`, a table that fills one triangle stands for both directions."""
    if hasattr(matrix, "columns") and clients is None and sites is None:
        clients, sites = list(matrix.index), list(matrix.columns)
    if len(getattr(matrix, "shape", ())) == 2:
        refuse_past(MAX_PAIRS, matrix.shape[0] * matrix.shape[1], "client-site pairs", 8)
    try:
        values = np.array(matrix, float)
    except (TypeError, ValueError):
        raise InputError("a matrix of distances should hold numbers, in rows of one length", "network") from None
    if values.ndim != 2 or not values.size:
        raise InputError(f"a matrix of distances should have shape [client, site], not {list(values.shape)}", "network")
    if values.shape[0] == values.shape[1]:
        clients, sites = sites if clients is None else clients, clients if sites is None else sites
    rows, row_notes = _side(clients, values.shape[0], "row")
    columns, column_notes = _side(sites, values.shape[1], "column")
    for row, column in np.argwhere(values < 0)[:1]:
        cause = f"the distance from {rows[row]} to {columns[column]} is negative ({values[row, column]:g})"
        raise InputError(f"{cause}; leave it blank if there is no route")
    number = {name: node for node, name in enumerate(dict.fromkeys(rows + columns))}
    client_nodes, site_nodes = np.arange(len(rows)), np.array([number[name] for name in columns])
    notes = row_notes or column_notes
    own = client_nodes[:, None] == site_nodes[None, :]
    values[own & np.isnan(values)] = 0
    if mirror and len(number) == len(rows) == len(columns) > 2 and _mirror(values, site_nodes):
        notes.append(
            "no pair has a value in both directions, so each value stands for both (set directed = true if not)"
        )
    if blanks := int(np.isnan(values).sum()):
        values[np.isnan(values)] = np.inf
        notes.append(f"{counted(blanks, 'blank distance')}: such a site is unreachable from that client")
    if zeros := int(((values == 0) & ~own).sum()):
        notes.append(f"{counted(zeros, 'distance')} of 0 between different nodes, used as given")
    # Some rows without a column are only clients, which is usual. A column without a row may be a misspelling.
    if len(rows) < len(number) < len(rows) + len(columns):
        for role, only in (("clients", set(rows) - set(columns)), ("sites", set(columns) - set(rows))):
            if only:
                notes.append(f"rows and columns differ; these are {role} only: {listing(sorted(only), 4)}")
    return NetworkData(tuple(number), client_nodes, site_nodes, matrix=values, notes=tuple(notes))


def _side(labels: Sequence[Any] | None, count: int, side: str) -> tuple[tuple[str, ...], list[str]]:
    names = [clean(label) for label in (range(count) if labels is None else labels)]
    if len(names) != count:
        raise InputError(f"the matrix has {counted(count, side)} but {counted(len(names), 'name')} for them", "network")
    return distinct(names)


def _mirror(values: np.ndarray, site_nodes: np.ndarray) -> bool:
    """Fills each blank from the opposite direction, if no pair has both."""
    square = values[:, np.argsort(site_nodes)]
    given = ~np.isnan(square)
    np.fill_diagonal(given, False)
    if (given & given.T).any() or not given.any():
        return False
    values[:] = np.where(np.isnan(square), square.T, square)[:, site_nodes]
    return True


def from_places(
    labels: Sequence[Any], latitude: Any, longitude: Any, marks: Sequence[Any] | None = None
) -> NetworkData:
    """`marks` tell apart the places that share a label."""
    names, notes = distinct([clean(label) for label in labels], marks)
    check_size(len(names), 0)
    points = np.empty((len(names), 2))
    for axis, (what, given, bound) in enumerate((("longitude", longitude, 360), ("latitude", latitude, 90))):
        try:
            points[:, axis] = np.asarray(given, float).reshape(len(names))
        except (TypeError, ValueError):
            raise InputError(f"should be {counted(len(names), 'number')}, one for each name", what) from None
        if missing := [names[node] for node in np.flatnonzero(np.isnan(points[:, axis]))]:
            raise InputError(f"no {what} for {listing(missing)}; without links, a place needs its coordinates")
        for node in np.flatnonzero(abs(points[:, axis]) > bound):
            hint = "; are latitude and longitude swapped?" if abs(points[node, axis]) <= 180 else ""
            raise InputError(f"the {what} of {names[node]} is {points[node, axis]:g}, past ±{bound}°{hint}")
    everyone = np.arange(len(names))
    return NetworkData(names, everyone, everyone, coordinates=points, geographic=True, notes=tuple(notes))

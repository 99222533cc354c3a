"""Assignments for other programs: CSV for a spreadsheet, GeoJSON for a map."""

import json
from collections import defaultdict
from typing import Any

import numpy as np

from jaxplace.errors import InputError
from jaxplace.files.json import plain
from jaxplace.files.spreadsheet import csv_text
from jaxplace.models.result import Assignment
from jaxplace.report.placed import Placed


def as_csv(placed: Placed) -> str:
    return csv_text(placed.check.assignments, Assignment._fields)


def as_geojson(placed: Placed) -> str:
    """A point for each site and client, and a line for each assignment. A node with no position has no geometry."""
    network, check = placed.problem.network, placed.check
    if network.coordinates is None or not np.isfinite(network.coordinates).any():
        raise InputError("GeoJSON needs coordinates, and this network has none; CSV does not", file=placed.problem.file)
    points = np.array(network.coordinates, float)
    if network.geographic:
        points[:, 0] -= 360 * np.round(points[:, 0] / 360)
    where = {
        name: point.tolist() for name, point in zip(network.names, points, strict=True) if np.isfinite(point).all()
    }

    def feature(kind: str, names: list[str], properties: dict[str, Any]) -> dict[str, Any]:
        geometry = None
        if all(name in where for name in names):
            start, *end = (where[name] for name in names)
            geometry = _line(start, end[0], network.geographic) if end else {"type": "Point", "coordinates": start}
        return {"type": "Feature", "geometry": geometry, "properties": {"kind": kind, **properties}}

    served: dict[str, float] = defaultdict(float)
    for each in check.assignments:
        served[each.client] += each.load
    features = [feature("site", [row["site"]], row) for row in check.sites]
    features += [feature("client", [client], {"client": client, "load": load}) for client, load in served.items()]
    features += [feature("assignment", [each.client, each.site], each._asdict()) for each in check.assignments]
    return json.dumps(plain({"type": "FeatureCollection", "features": features}), allow_nan=False) + "\n"


def _line(start: list[float], end: list[float], geographic: bool) -> dict[str, Any]:
    """A line that crosses the antimeridian is cut there, or maps would draw it the long way round."""
    if not geographic or abs(start[0] - end[0]) <= 180:
        return {"type": "LineString", "coordinates": [start, end]}
    edge = 180.0 if start[0] > 0 else -180.0
    before, after = abs(edge - start[0]), abs(edge + end[0])
    latitude = start[1] + (end[1] - start[1]) * before / (before + after or 1)
    return {"type": "MultiLineString", "coordinates": [[start, [edge, latitude]], [[-edge, latitude], end]]}

"""Builds a network of links from records of nodes and links, whichever format they came from."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from jaxplace.errors import InputError, located, refuse_past
from jaxplace.network.data import MAX_LINKS, MAX_NODES, Links, NetworkData
from jaxplace.network.geometry import in_degrees
from jaxplace.network.lengths import MEASURES
from jaxplace.network.names import clean, distinct, fold

Record = Mapping[Any, Any]
LATITUDE = ("latitude", "lat")
LONGITUDE = ("longitude", "lon", "lng", "long")
_NOT_COLUMNS = ("source", "target", "id", "key", "label")
_folded_key = lru_cache(maxsize=1024)(fold)


def from_rows(rows: Iterable[Any], directed: bool) -> NetworkData:
    """From pairs, triples or dicts."""
    links = []
    for number, row in enumerate(rows.to_dict("records") if hasattr(rows, "to_dict") else rows, 1):
        parts = () if isinstance(row, str) or not isinstance(row, Iterable) else tuple(row)
        if isinstance(row, Mapping):
            record = _folded(row)
        elif len(parts) in (2, 3):
            extra = parts[2] if len(parts) == 3 else {}
            record = _folded(extra) if isinstance(extra, Mapping) else {"distance": extra}
            record |= {"source": parts[0], "target": parts[1]}
        else:
            record = {}
        ends = [clean(record[end]) if record.get(end) is not None else "" for end in ("source", "target")]
        if not all(ends):
            raise InputError(f"needs a source and a target, not {row!r:.60}", f"link {number}")
        links.append((ends[0], ends[1], record))
    names = dict.fromkeys(name for link in links for name in link[:2])
    return from_records([(name, {}) for name in names], links, directed)


def from_records(
    nodes: Sequence[tuple[Any, Record]],
    links: Iterable[tuple[Any, Any, Record]],
    directed: bool,
    *,
    labelled: bool = True,
) -> NetworkData:
    """From (id, attributes) of nodes and (id, id, attributes) of links. If `labelled`, labels name the nodes."""
    links = list(links)
    check_size(len(nodes), len(links))
    number: dict[Any, int] = {}
    for key, _ in nodes:
        if key in number:
            raise InputError(f"two nodes have the id {key!r}")
        number[key] = len(number)
    for link, (source, target, _) in enumerate(links, 1):
        for end in (source, target):
            if end not in number:
                raise InputError(f"ends at {end!r}, which is not a node", f"link {link}")
    records = [_folded(record) for _, record in nodes]
    labels = [
        (clean(_first(record, ("label", "name"), "")) if labelled else "") or clean(key)
        for key, record in zip(number, records, strict=True)
    ]
    names, notes = distinct(labels, list(number) if labelled else None)
    coordinates, geographic = _coordinates(records, names)
    ends = np.array([(number[source], number[target]) for source, target, _ in links], int).reshape(-1, 2)
    everyone = np.arange(len(names))
    return NetworkData(
        names,
        everyone,
        everyone,
        links=Links(ends[:, 0], ends[:, 1], _columns([_folded(link[2]) for link in links])),
        coordinates=coordinates,
        geographic=geographic,
        directed=directed,
        demand=_node_column(records, names, "demand", 0.0),
        cost=_node_column(records, names, "cost", math.nan),
        notes=tuple(notes),
    )


def check_size(nodes: int, links: int) -> None:
    if nodes < 1:
        raise InputError("the network has no nodes")
    refuse_past(MAX_NODES, nodes, "nodes", 2000)
    refuse_past(MAX_LINKS, links, "links", 1000)


def _folded(record: Record) -> dict[str, Any]:
    return {_folded_key(key): value for key, value in record.items()}


def _first(record: Record, keys: Sequence[str], otherwise: Any = None) -> Any:
    return next((record[key] for key in keys if record.get(key) is not None), otherwise)


def _number(value: Any, what: str) -> float:
    """NaN for a blank."""
    if value is None or (isinstance(value, str) and not value.strip()):
        return math.nan
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} should be a number, not {value!r:.60}") from None


def _columns(records: list[dict[str, Any]]) -> dict[str, np.ndarray]:
    """The attributes that are numbers. Text is an error only in those that a model would read."""
    columns = {}
    for key in dict.fromkeys(key for record in records for key in record if key not in _NOT_COLUMNS):
        values = np.empty(len(records))
        try:
            for link, record in enumerate(records):
                values[link] = _number(record.get(key), key)
        except InputError as error:
            if key in MEASURES:
                raise InputError(error.cause, f"link {link + 1}") from None
        else:
            if not np.isnan(values).all():
                columns[key] = values
    return columns


def _node_column(records: list[dict[str, Any]], names: Sequence[str], key: str, blank: float) -> np.ndarray | None:
    values = np.array(
        [_number(record.get(key), f"the {key} of {name}") for record, name in zip(records, names, strict=True)]
    )
    return None if np.isnan(values).all() else np.where(np.isnan(values), blank, values)


def _coordinates(records: list[dict[str, Any]], names: Sequence[str]) -> tuple[np.ndarray | None, bool]:
    """Only attributes called latitude and longitude count as degrees; `x`, `y` and `pos` may be a drawing's."""
    geographic = any(key in record for record in records for key in LATITUDE)
    points = np.full((len(records), 2), np.nan)
    for node, record in enumerate(records):
        if geographic:
            with located(place=f"node {names[node]}"):
                points[node] = (
                    _number(_first(record, LONGITUDE), "longitude"),
                    _number(_first(record, LATITUDE), "latitude"),
                )
        else:
            try:
                position = record.get("pos", (record.get("x"), record.get("y")))
                x, y = position.strip("()[]!").replace(",", " ").split() if isinstance(position, str) else position
                points[node] = float(x), float(y)
            except (TypeError, ValueError):
                continue
    points[~np.isfinite(points).all(axis=1)] = np.nan
    if np.isnan(points).all():
        return None, False
    return points, geographic and in_degrees(points)

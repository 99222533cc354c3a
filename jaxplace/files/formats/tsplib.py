"""TSPLIB and CVRPLIB files: points in a plane or on the globe, or explicit weights."""

import re
from dataclasses import replace

import numpy as np

from jaxplace.errors import InputError, refuse_past, suggest
from jaxplace.files.formats.words import all_numbers, expect_count
from jaxplace.files.options import Options
from jaxplace.network.build import check_size
from jaxplace.network.data import MAX_PAIRS, NetworkData

# Each kind of weight: its metric, and the rounding that TSPLIB defines for it.
_KINDS = {
    "EUC_2D": ("euclidean", "nearest"),
    "CEIL_2D": ("euclidean", "ceil"),
    "ATT": ("att", "ceil"),
    "EUC_3D": ("euclidean", "nearest"),
    "MAN_2D": ("cityblock", "nearest"),
    "MAN_3D": ("cityblock", "nearest"),
    "MAX_2D": ("chebyshev", "nearest"),
    "MAX_3D": ("chebyshev", "nearest"),
    "GEO": ("", None),
    "EXPLICIT": ("", None),
}
_LAYOUTS = (
    "FULL_MATRIX",
    *(f"{half}{diagonal}_{way}" for half in ("UPPER", "LOWER") for diagonal in ("", "_DIAG") for way in ("ROW", "COL")),
)


def read(text: str, options: Options) -> NetworkData:
    keys, sections = _parse(text)
    if not re.fullmatch(r"[0-9]{1,18}", keys.get("DIMENSION", "")):
        raise InputError("should be the number of nodes", "DIMENSION")
    count, kind = int(keys["DIMENSION"]), keys.get("EDGE_WEIGHT_TYPE", "")
    check_size(count, 0)
    if kind not in _KINDS:
        raise InputError(f"{kind!r:.40} is not supported{suggest(kind, _KINDS)}", "EDGE_WEIGHT_TYPE")
    if kind == "EXPLICIT" or kind.endswith("3D"):
        refuse_past(MAX_PAIRS, count * count, "client-site pairs", 8)
    everyone = np.arange(count)
    if kind == "EXPLICIT":
        matrix = _explicit(sections.get("EDGE_WEIGHT_SECTION", np.zeros(0)), count, keys.get("EDGE_WEIGHT_FORMAT", ""))
        network = NetworkData(tuple(str(node + 1) for node in everyone), everyone, everyone, matrix=matrix)
    else:
        rows = _rows(sections, "NODE_COORD_SECTION", count, 4 if kind.endswith("3D") else 3)
        network = NetworkData(
            tuple(f"{name:.15g}" for name in rows[:, 0]), everyone, everyone, rounding=_KINDS[kind][1]
        )
        network = _with_points(network, rows[:, 1:], kind, options)
    if "DEMAND_SECTION" in sections:
        demand = {f"{name:.15g}": value for name, value in _rows(sections, "DEMAND_SECTION", count, 2)}
        if demand.keys() != set(network.names):
            raise InputError("should list the same nodes as the rest of the file", "DEMAND_SECTION")
        network = replace(network, demand=np.array([demand[name] for name in network.names]))
    return network


def _parse(text: str) -> tuple[dict[str, str], dict[str, np.ndarray]]:
    keys, sections, lines = {}, {}, text.split("\n")
    starts = [
        at for at, line in enumerate(lines) if re.match(r"\s*([A-Za-z_]+\s*:|[A-Za-z_]+_SECTION|EOF)", line, re.I)
    ]
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=False):
        key, _, value = (part.strip().upper() for part in lines[start].partition(":"))
        if key in ("NODE_COORD_SECTION", "EDGE_WEIGHT_SECTION", "DEMAND_SECTION"):
            sections[key] = all_numbers(lines[start + 1 : end], start + 2, signed=key == "NODE_COORD_SECTION")
        else:
            keys[key] = value
    return keys, sections


def _rows(sections: dict[str, np.ndarray], name: str, count: int, width: int) -> np.ndarray:
    expect_count(len(sections.get(name, ())), count * width, f"{count:,} nodes in {name}")
    rows = sections[name].reshape(count, width)
    ids, mentions = np.unique(rows[:, 0], return_counts=True)
    if len(ids) < count:
        raise InputError(f"node {ids[mentions.argmax()]:g} is listed twice", name)
    return rows


def _with_points(network: NetworkData, points: np.ndarray, kind: str, options: Options) -> NetworkData:
    metric = _KINDS[kind][0]
    if kind.endswith("3D"):
        from scipy.spatial.distance import cdist

        return replace(network, coordinates=points[:, :2].copy(), matrix=cdist(points, points, metric))
    if kind != "GEO":
        return replace(network, coordinates=points.copy(), metric=None if metric == "euclidean" else metric)
    degrees = np.trunc(points) + (points - np.trunc(points)) * 5 / 3  # from degrees.minutes
    # TSPLIB's whole kilometres plus one are a rounding, which gives way to another.
    metric = "geo" if options.rounding or options.distance == "ms" else "geo, whole"
    return replace(network, coordinates=degrees[:, ::-1].copy(), geographic=True, metric=metric)


def _explicit(weights: np.ndarray, count: int, layout: str) -> np.ndarray:
    if layout not in _LAYOUTS:
        raise InputError(f"{layout!r:.40} is not supported{suggest(layout, _LAYOUTS)}", "EDGE_WEIGHT_FORMAT")
    gap = int("DIAG" not in layout)
    wanted = count * count if layout == "FULL_MATRIX" else count * (count + 1) // 2 - gap * count
    expect_count(len(weights), wanted, f"the {layout} of {count:,} nodes")
    if layout == "FULL_MATRIX":
        matrix = weights.reshape(count, count)
    else:
        # One triangle by columns is the other by rows.
        upper = layout.startswith("UPPER") == layout.endswith("ROW")
        rows, columns = np.triu_indices(count, gap) if upper else np.tril_indices(count, -gap)
        matrix = np.zeros((count, count))
        matrix[rows, columns] = matrix[columns, rows] = weights
    np.fill_diagonal(matrix, 0)  # tours never use it, so files fill it with large numbers
    return matrix

"""How long each link is: in hops, kilometres, milliseconds or one of its columns."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxplace.errors import InputError, listing, suggest
from jaxplace.network.data import Links, NetworkData
from jaxplace.network.geometry import KM_PER_MS, arc_km, rounded, unit_vectors
from jaxplace.network.names import fold

# Columns that are taken as the distance when none is chosen, best first.
DISTANCES = ("distance", "dist", "length", "latency", "delay", "rtt", "ping", "ms", "km", "weight", "value")
# Columns that must hold numbers.
MEASURES = (*DISTANCES, "cost", "lease_factor")
# Units as headings spell them, and as they are shown.
UNITS = {
    **dict.fromkeys(("ms", "msec", "msecs", "millis", "millisecond", "milliseconds"), "ms"),
    **dict.fromkeys(("s", "sec", "secs", "seconds"), "s"),
    **dict.fromkeys(("usec", "μs", "micros", "microseconds"), "µs"),
    **dict.fromkeys(("mins", "minutes"), "min"),
    **dict.fromkeys(("km", "kilometres", "kilometers"), "km"),
    **dict.fromkeys(("m", "metres", "meters"), "m"),
    **dict.fromkeys(("mi", "miles"), "miles"),
    "hours": "h",
    "hops": "hops",
}
_UNITS = (*UNITS.keys() - {"hops"}, "us", "eur", "usd")


def find_column(name: str, columns: Iterable[str]) -> str | None:
    """The column that a name means: `delay` and `ms` both find `Delay (ms)`."""
    name, columns = fold(name), list(columns)
    if name in columns:
        return name
    found = [
        key
        for key in columns
        if (key.removeprefix(f"{name}_") in _UNITS and key not in _UNITS)
        or (name in _UNITS and key.endswith(f"_{name}"))
    ]
    return found[0] if len(found) == 1 else None


def own_distance(network: NetworkData) -> str:
    """The distance of a network of links for which none was chosen."""
    columns = _links(network).columns
    for name in DISTANCES:
        if key := find_column(name, columns):
            return key
    if list(columns) == ["cost"]:
        return "cost"
    located = network.geographic and network.coordinates is not None and not np.isnan(network.coordinates).any()
    return "km" if located and not network.only_for_maps else "hops"


def uses_coordinates(network: NetworkData, distance: str) -> bool:
    columns = _links(network).columns
    return distance in ("km", "ms") and not find_column(distance, columns) and not find_column("km", columns)


def lengths(network: NetworkData) -> np.ndarray:
    links = _links(network)
    distance = network.distance or own_distance(network)
    if distance == "hops" and "hops" not in links.columns:
        values = np.ones(len(links.source))
    elif uses_coordinates(network, distance):
        values = _kilometres(network, links) / (KM_PER_MS if distance == "ms" else 1)
    elif distance == "ms" and not find_column("ms", links.columns):
        values = column(network, "km") / KM_PER_MS
    elif find_column(distance, links.columns):
        values = column(network, distance)
    else:
        cause = (
            f"the links have no numeric column {distance!r}{suggest(distance, ['hops', 'km', 'ms', *links.columns])}"
        )
        raise InputError(cause, "network.distance")
    return rounded(values, network.rounding)


def column(network: NetworkData, name: str, default: float | None = None) -> np.ndarray:
    links = _links(network)
    key = find_column(name, links.columns)
    if key is None and default is None and len(links.source):
        others = f"they have {listing(list(links.columns))}" if links.columns else "they have none"
        raise InputError(f"the links have no numeric column {name!r}; {others}", "network")
    values = np.full(len(links.source), np.nan) if key is None else np.array(links.columns[key], float)
    if default is not None:
        values[np.isnan(values)] = default
    for link in np.flatnonzero(~np.isfinite(values) | (values < 0)):
        ends = f"the link from {network.names[links.source[link]]} to {network.names[links.target[link]]}"
        if np.isnan(values[link]):
            raise InputError(f"{ends} has no {key} ({np.isnan(values).sum()} of {len(values)} have none)", "network")
        raise InputError(f"the {key} of {ends} should be finite and not negative, not {values[link]:g}", "network")
    return values


def adjacency(network: NetworkData) -> Any:
    """Sparse [node, node]: how many links join two nodes, in either direction."""
    from scipy.sparse import csr_array

    links, count = _links(network), len(network.names)
    one_way = csr_array((np.ones(len(links.source)), (links.source, links.target)), shape=(count, count))
    return one_way + one_way.T


def _links(network: NetworkData) -> Links:
    if network.links is None:
        kind = "a grid" if network.grid else "a table of distances" if network.matrix is not None else "a set of places"
        raise InputError(f"this needs a network with links, but it is {kind}", "network")
    return network.links


def _kilometres(network: NetworkData, links: Links) -> np.ndarray:
    if network.coordinates is None or not network.geographic or network.only_for_maps:
        why = "the nodes have none" if network.coordinates is None else "these coordinates are not degrees"
        why = "network.coordinates serves maps only" if network.only_for_maps else why
        others = listing(["hops", *links.columns])
        raise InputError(
            f"km and ms need latitudes and longitudes, but {why}; use one of: {others}", "network.distance"
        )
    vectors = unit_vectors(network.coordinates)
    if np.isnan(vectors).any():
        _place_missing(network, vectors)
    return arc_km(np.linalg.norm(vectors[links.source] - vectors[links.target], axis=1))


def _place_missing(network: NetworkData, vectors: np.ndarray) -> None:
    """Puts each linked node that has no coordinates at the mean of its neighbours, which may lack them too."""
    from scipy.sparse.csgraph import connected_components, laplacian
    from scipy.sparse.linalg import splu

    joined = (adjacency(network) > 0).astype(float)
    known = ~np.isnan(vectors[:, 0])
    missing = ~known & (joined.sum(axis=1) > 0)
    _, component = connected_components(joined)
    if adrift := [network.names[node] for node in np.flatnonzero(missing & ~np.isin(component, component[known]))]:
        cause = f"{listing(adrift)} have no coordinates and no path to a node that has; use hops or a link column"
        raise InputError(cause, "network.distance")
    if missing.any():
        rows = laplacian(joined).tocsr()[missing]
        means = splu(rows[:, missing].tocsc()).solve(-(rows[:, known] @ vectors[known]))
        vectors[missing] = means / np.maximum(np.linalg.norm(means, axis=1, keepdims=True), 1e-300)

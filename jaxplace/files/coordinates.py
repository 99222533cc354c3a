"""`network.coordinates`: locates a network's nodes from a table of places, for maps only."""

from dataclasses import replace

import numpy as np

from jaxplace.errors import InputError, listing
from jaxplace.network.data import NetworkData
from jaxplace.network.geometry import arc_km, unit_vectors
from jaxplace.network.lengths import own_distance, uses_coordinates
from jaxplace.network.names import counted, loosely
from jaxplace.network.network import Network

_LIGHT_KM_PER_MS = 299.8
_MOST_COMPARED = 10_000_000


def with_coordinates(network: Network, places: NetworkData) -> Network:
    """Names join as they are spelt, or else without their case, spaces and accents where that leaves no doubt."""
    if _measures_by_position(network):
        raise InputError("this network's distances come from its own positions, so it takes no others")
    if places.coordinates is None or not places.geographic:
        raise InputError("should be a table of places, with a name, a latitude and a longitude for each")
    exact = dict(zip(places.names, map(tuple, places.coordinates.tolist()), strict=True))
    alike: dict[str, set[tuple[float, ...]]] = {}
    for name, point in exact.items():
        alike.setdefault(loosely(name), set()).add(point)
    points = np.full((len(network.names), 2), np.nan)
    if network.geographic and network.coordinates is not None:
        points[:] = network.coordinates
    found = 0
    for node, name in enumerate(network.names):
        choices = {exact[name]} if name in exact else alike.get(loosely(name), set())
        if len(choices) == 1:
            points[node], found = next(iter(choices)), found + 1
    if not found:
        raise InputError(f"none of its places ({listing(places.names, 3)}) is a node ({listing(network.names, 3)})")
    missing = [network.names[node] for node in np.flatnonzero(np.isnan(points[:, 0]))]
    note = f"network.coordinates does not locate {counted(len(missing), 'node')} for the map: {listing(missing, 4)}"
    notes = (*network.notes, *([note] if missing else []), *_faster_than_light(network, points))
    return replace(network, coordinates=points, geographic=True, only_for_maps=True, notes=notes)


def _faster_than_light(network: Network, points: np.ndarray) -> list[str]:
    """A host that is not where its name says has such latencies, and a search will favour it for them."""
    if network.matrix is None or network.unit != "ms" or network.matrix.size > _MOST_COMPARED:
        return []
    vectors = unit_vectors(points)
    chords = np.sqrt(np.maximum(2 - 2 * vectors[network.clients] @ vectors[network.sites].T, 0))
    # One way in a vacuum, and with some room for positions that are only a city's.
    counts = (network.matrix + 1 < arc_km(chords) / _LIGHT_KM_PER_MS).sum(axis=0)
    worst = [network.site_names[site] for site in np.argsort(-counts, kind="stable")[:3] if counts[site]]
    note = f"{counted(int(counts.sum()), 'distance')} in ms would beat light, most of all to {listing(worst)}"
    return [f"{note}; check those sites, or leave them out of nodes.candidates"] if worst else []


def _measures_by_position(network: Network) -> bool:
    if network.matrix is not None:
        return False
    return network.links is None or uses_coordinates(network, network.distance or own_distance(network))

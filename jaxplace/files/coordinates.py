"""`network.coordinates`: locates a network's nodes from a table of places, for maps only."""

from dataclasses import replace

import numpy as np

from jaxplace.errors import InputError, listing
from jaxplace.network.data import NetworkData
from jaxplace.network.lengths import own_distance, uses_coordinates
from jaxplace.network.names import counted, loosely
from jaxplace.network.network import Network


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
    notes = (*network.notes, *([note] if missing else []))
    return replace(network, coordinates=points, geographic=True, only_for_maps=True, notes=notes)


def _measures_by_position(network: Network) -> bool:
    if network.matrix is not None:
        return False
    return network.links is None or uses_coordinates(network, network.distance or own_distance(network))

"""`network.sites`: clients from one table of places, and sites from another."""

from dataclasses import replace

import numpy as np

from jaxplace.errors import InputError, listing
from jaxplace.network.build import check_size
from jaxplace.network.data import NetworkData
from jaxplace.network.geometry import arc_km, unit_vectors
from jaxplace.network.notes import bears_on

_SAME_TOWN_KM = 100


def with_sites(clients: NetworkData, sites: NetworkData, file: str) -> NetworkData:
    """A site with a client's name is the same node, but its distances are measured from its own position."""
    if clients.links is not None or clients.matrix is not None or clients.coordinates is None or clients.metric:
        raise InputError(
            "is for a network of places, but this one has distances of its own; "
            "to choose among its sites, use nodes.candidates"
        )
    assert sites.coordinates is not None
    number = {name: node for node, name in enumerate(dict.fromkeys((*clients.names, *sites.names)))}
    check_size(len(number), 0)
    nodes, count = np.array([number[name] for name in sites.names]), len(clients.names)
    points = np.concatenate([clients.coordinates, sites.coordinates[nodes >= count]])
    notes = [*clients.notes, *(f"{file}: {note}" for note in sites.notes if bears_on(note, ["cost"]))]
    if clients.geographic:
        apart = arc_km(np.linalg.norm(unit_vectors(points[nodes]) - unit_vectors(sites.coordinates), axis=1))
        if far := [sites.names[site] for site in np.flatnonzero(apart > _SAME_TOWN_KM)]:
            notes.append(
                f"these sites are far from the clients of the same name, and are measured as such: {listing(far, 4)}"
            )
    demand, cost = None, None
    if clients.demand is not None:
        demand = np.r_[clients.demand, np.zeros(len(number) - count)]
    if sites.cost is not None:
        cost = np.zeros(len(number))
        cost[nodes] = sites.cost
    elif clients.cost is not None:
        notes.append(f"left out the clients' column of costs: those of sites belong in {file}")
    return replace(
        clients,
        names=tuple(number),
        sites=nodes,
        coordinates=points,
        site_points=None if (points[nodes] == sites.coordinates).all() else sites.coordinates,
        demand=demand,
        cost=cost,
        notes=tuple(notes),
    )

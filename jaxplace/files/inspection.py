"""How a data file or a problem was read, as JSON values."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxplace.errors import InputError, located
from jaxplace.files.json import plain
from jaxplace.files.problem import Inputs, read_inputs
from jaxplace.network.data import Reading
from jaxplace.network.network import Network
from jaxplace.network.values import node_values, positions

_CLIENTS, _SITES = 5, 6


def inspection(path: str | Path, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A model's own settings are not checked, so that a problem can be inspected before it is complete."""
    inputs = read_inputs(path, overrides)
    network, given = inputs.network, inputs.arguments
    reading = network.reading or Reading("grid" if network.grid else "links")
    with located(str(path)):
        demand = demand_of(inputs)
        chosen = {
            key: len(set(positions(given[key], network.site_names, f"nodes.{key}"))) if given[key] else None
            for key in ("candidates", "required", "existing")
        }
    located_nodes = (
        network.geographic and network.coordinates is not None and np.isfinite(network.coordinates[:, 0]).sum()
    )
    return plain(
        {
            "files": list(dict.fromkeys(map(str, inputs.files))),
            "title": inputs.document.get("title"),
            "model": inputs.document.get("model"),
            "layout": reading.layout,
            "columns": [dict(zip(("position", "heading", "role"), each, strict=True)) for each in reading.columns],
            "nodes": len(network.names),
            "links": None if network.links is None else len(network.links.source),
            "directed": network.directed,
            "clients": len(network.clients),
            "sites": len(network.sites),
            **chosen,
            "located": int(located_nodes) or None,
            "distance": _how_measured(network),
            "unit": network.unit,
            "demand": {"total": float(demand.sum()), "clients": int(np.count_nonzero(demand))},
            "first_rows": reading.rows,
            "first_clients": network.client_names[:_CLIENTS],
            "first_sites": network.site_names[:_SITES],
            "first_distances": _first_distances(network),
            "notes": network.notes,
        }
    )


def demand_of(inputs: Inputs) -> np.ndarray:
    network, given = inputs.network, inputs.arguments["demand"]
    if given is None:
        given = 1 if network.demand is None else network.demand[network.clients]
    return node_values(given, network.client_names, "nodes.demand", grid=network.grid, absent=0)


def _how_measured(network: Network) -> str:
    light = ", as light in fibre takes one way" * network.light_times
    if network.matrix is not None:
        return f"as measured{light}"
    if network.links is not None:
        return f"shortest paths by {network.distance or 'the model'}{light}"
    if network.grid:
        return "Manhattan + 1"
    return f"great circles{light}" if network.geographic else network.metric or "straight lines"


def _first_distances(network: Network) -> np.ndarray | None:
    clients, sites = range(min(_CLIENTS, len(network.clients))), range(min(_SITES, len(network.sites)))
    try:
        return network.distances(clients=clients, sites=sites)
    except InputError:
        if network.distance is None:
            return None  # a model that routes reads the columns itself
        raise

"""Brings a problem's demands and distances to the model's terms: periods, and round trips in milliseconds."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxplace.errors import InputError, refuse_past
from jaxplace.models.problem import Problem
from jaxplace.network.geometry import KM_PER_MS
from jaxplace.network.lengths import UNITS
from jaxplace.network.network import Network
from jaxplace.network.values import node_values

MAX_PERIODS = 1000
MAX_DEMANDS = 10_000_000

_TIMES = {"h": 3_600_000.0, "min": 60_000.0, "s": 1000.0, "µs": 0.001}  # in milliseconds
_LENGTHS = {"km": 1.0, "m": 0.001, "miles": 1.609344}  # in kilometres
_PLACE = "service.periods"


def read_periods(problem: Problem, given: Any) -> tuple[tuple[str, ...], np.ndarray]:
    """The periods' names, and float [period, client]."""
    if hasattr(given, "columns") and hasattr(given, "items"):  # a data frame, with a row for each client
        given = dict(given.items())
    elif isinstance(given, list | tuple) or getattr(given, "shape", None):
        given = {str(number): row for number, row in enumerate(given, 1)}
    if not isinstance(given, Mapping) or not given:
        hint = "; only a problem file can name a file here" if isinstance(given, str) else ""
        raise InputError(f"should be a table with the demands of each period, not {given!r:.60}{hint}", _PLACE)
    refuse_past(MAX_PERIODS, len(given), "periods", 60 * len(problem.clients))
    refuse_past(MAX_DEMANDS, len(given) * len(problem.clients), "demands over all periods", 60)
    if len(given) > 1 and all(map(np.isscalar, given.values())) and set(given) <= set(problem.clients):
        raise InputError("this is one demand for each client; give it as nodes.demand", _PLACE)
    rows = [
        node_values(row, problem.clients, f"{_PLACE}[{name}]", grid=problem.network.grid, absent=0)
        for name, row in given.items()
    ]
    return tuple(map(str, given)), np.stack(rows)


def milliseconds(network: Network, factor: float | None) -> tuple[float, list[str]]:
    """The round trip for each unit of the network's distances, and what the user should know of it."""
    unit = UNITS.get((network.unit or "").casefold(), network.unit or "")
    if unit == "hops" and factor is None:
        cause = "distances are hops, not milliseconds; choose another network.distance, or set this to the ms of a hop"
        raise InputError(cause, "service.round_trip_factor")
    scale = _LENGTHS[unit] / KM_PER_MS if unit in _LENGTHS else _TIMES.get(unit, 1.0)
    if factor is not None:
        return scale * factor, []
    if unit in _LENGTHS or network.light_times:
        return scale, [
            "distances are the one-way times of light in fibre, but count as round trips; "
            "set service.round_trip_factor to 2, or to about 3 to allow for detours"
        ]
    if network.grid:
        return scale, ["a grid's distances count as round trips in ms; service.round_trip_factor scales them"]
    return scale, []

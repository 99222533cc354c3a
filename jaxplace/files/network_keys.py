"""Checks the keys of the `[network]` table."""

from collections.abc import Mapping
from typing import Any

import pydantic

from jaxplace.errors import InputError, suggest
from jaxplace.files.options import REPEATS, ROLES, Column, Options
from jaxplace.network.geometry import ROUNDINGS
from jaxplace.network.lengths import UNITS
from jaxplace.network.names import fold
from jaxplace.schema import Table

TABLES = ("links", "pairs", "matrix", "places", "points")
FORMATS = (
    *TABLES,
    "gml",
    "graphml",
    "json",
    "sndlib",
    "pmed",
    "cap",
    "ufllib",
    "tsplib",
    "dimacs",
    "brite",
    "rocketfuel",
    "networkx",
)
# Other names that people give the formats. The kind of a table is still told from its content.
_ALIASES: dict[str, str | None] = {
    **dict.fromkeys(("edges", "edgelist", "edge_list"), "links"),
    **{"long": "pairs", "tsp": "tsplib", "orlib_pmed": "pmed", "orlib_cap": "cap", "gr": "dimacs", "cch": "rocketfuel"},
    **dict.fromkeys(("csv", "tsv", "xlsx", "markdown", "md"), "table"),
    **dict.fromkeys(("geojson", "jsonl", "ndjson"), "json"),
    **dict.fromkeys(("auto", "orlib")),
}


class NetworkKeys(Table):
    grid: Any = None
    file: Any = None
    topohub: str | None = None
    sites: str | None = None
    sheet: str | int | None = None
    format: str | None = None
    columns: Any = None
    repeats: str | None = None
    distance: str | None = None
    unit: str | None = None
    directed: pydantic.StrictBool | None = None
    rounding: str | None = None
    coordinates: str | None = None


def options_of(keys: NetworkKeys, routed: bool, has_demand: bool) -> Options:
    kind = keys.format and _ALIASES.get(fold(keys.format), fold(keys.format))
    if kind not in (None, "table", *FORMATS):
        raise InputError(f"there is no format {keys.format!r}{suggest(kind or '', FORMATS)}", "network.format")
    rounding = "nearest" if keys.rounding == "round" else keys.rounding
    if rounding not in (None, *ROUNDINGS):
        raise InputError(f"there is no rounding {rounding!r}{suggest(rounding or '', ROUNDINGS)}", "network.rounding")
    if keys.repeats not in (None, *REPEATS):
        raise InputError(f"should be one of {', '.join(REPEATS)}, not {keys.repeats!r:.60}", "network.repeats")
    if keys.distance is not None and not fold(keys.distance):
        raise InputError(f"should be hops, km, ms or a link column, not {keys.distance!r}", "network.distance")
    if keys.unit is not None and not 0 < len(keys.unit.strip()) <= 20:
        raise InputError(f"should be a short word such as ms, not {keys.unit!r:.60}", "network.unit")
    for key in ("sites", "sheet", "columns", "repeats"):
        if getattr(keys, key) is not None and (keys.file is None or isinstance(keys.file, list)):
            raise InputError("applies only where network.file names a table", f"network.{key}")
    return Options(
        format=kind,
        distance=keys.distance and fold(keys.distance),
        directed=keys.directed,
        rounding=rounding,
        routed=routed,
        unit=keys.unit and UNITS.get(fold(keys.unit), keys.unit.strip()),
        columns=_columns(keys.columns),
        repeats=keys.repeats,
        has_demand=has_demand,
    )


def _columns(given: Any) -> tuple[tuple[str, Column | tuple[Column, ...]], ...]:
    if given is None:
        return ()
    if not isinstance(given, Mapping):
        example = '{ client = "city", site = 2, distance = "rtt" }'
        raise InputError(f"should be a table of roles, such as {example}, not {given!r:.60}", "network.columns")
    for role, each in given.items():
        if role not in ROLES:
            raise InputError("unknown key" + suggest(str(role), ROLES), f"network.columns.{role}")
        for column in each if role == "site" and isinstance(each, list | tuple) and each else [each]:
            if not ((type(column) is int and column > 0) or (isinstance(column, str) and column.strip())):
                raise InputError(
                    f"should be a heading, or a position from 1, not {column!r:.60}", f"network.columns.{role}"
                )
    for first, second in (("client", "source"), ("site", "target")):
        if first in given and second in given:
            raise InputError(f"{first} and {second} are the same end of a row; keep one", "network.columns")
    return tuple((role, tuple(each) if isinstance(each, list | tuple) else each) for role, each in given.items())

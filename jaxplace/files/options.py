"""What the `[network]` table tells a reader."""

from typing import NamedTuple

ROLES = ("client", "site", "source", "target", "distance", "name", "latitude", "longitude", "demand", "cost")
REPEATS = ("median", "mean", "min", "max")
Column = str | int  # a heading, or a position from 1


class Options(NamedTuple):
    format: str | None = None
    distance: str | None = None
    directed: bool | None = None  # None leaves it to the file
    rounding: str | None = None
    routed: bool = False  # whether the model needs links, so that a table which could be links is links
    unit: str | None = None
    columns: tuple[tuple[str, Column | tuple[Column, ...]], ...] = ()  # roles; only a matrix's sites are several
    repeats: str | None = None
    has_demand: bool = False  # whether the problem gives its own, so that the file's does not matter
    optional: tuple[str, ...] = ()  # the roles in `columns` that another table may have instead

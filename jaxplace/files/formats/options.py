"""What the `[network]` table tells a reader."""

from typing import NamedTuple


class Options(NamedTuple):
    format: str | None = None
    distance: str | None = None
    directed: bool | None = None  # None leaves it to the file
    rounding: str | None = None
    routed: bool = False  # whether the model needs links, so that a table which could be links is links
    unit: str | None = None
    has_demand: bool = False  # whether the problem gives its own, so that the file's does not matter

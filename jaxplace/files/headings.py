"""The headings by which a table's columns are recognised, best first, in the form that `fold` gives them."""

import re
from collections.abc import Sequence

NAMES = ("name", "node", "node_name", "display_name", "displayname", "label", "site", "client", "city", "place")
AREAS = ("location", "region", "cell", "router", "pop")
NODES = (*NAMES, *AREAS, "id")
DEMANDS = ("demand", "clients", "users", "requests", "population", "weight")
STARTS = ("source", "from", "src", "client", "origin", "start", "u", "a", "node1", "node_1", "node_a", "site_a")
ENDS = (
    "target",
    "to",
    "dst",
    "dest",
    "destination",
    "site",
    "server",
    "end",
    "v",
    "b",
    "node2",
    "node_2",
    "node_b",
    "site_b",
)
ANGLE_UNITS = ("deg", "degrees", "n", "e")
# Numbers that count rows or name them, and so measure nothing.
SERIALS = ("", "id", "index", "no", "row", "link", "link_id", "name", "label")
REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
SUMMARIES = ("total", "totals", "grand_total", "sum", "average", "mean", "median")


def find_heading(headings: Sequence[str], words: Sequence[str], tails: Sequence[str] = ()) -> int | None:
    """The column headed by the first of `words`, alone or else with a tail, as in `From city`."""
    phrases = (*words, *(f"{word}{joint}{tail}" for word in words for tail in tails for joint in ("_", "")))
    present = set(headings)
    return next((headings.index(phrase) for phrase in phrases if phrase in present), None)


def id_column(headings: Sequence[str], names: int) -> int | None:
    """The column that tells apart rows with the same name."""
    found = (at for at, text in enumerate(headings) if at != names and re.fullmatch(r"(.*_|geoname|node)?id", text))
    return next(found, None)

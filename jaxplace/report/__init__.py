"""Pictures, pages and exports of a result or a sweep. The names in `__all__` are public.

`problem` is needed only if a result's problem came from no file, or its file has moved.
"""

from typing import TYPE_CHECKING

# The command's terminal helpers live in this package too, so everything is imported on use.
if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from jaxplace.models.problem import Problem
    from jaxplace.models.result import Result
    from jaxplace.report.facts import SweepLike

__all__ = ["assignments_csv", "assignments_geojson", "figures", "page"]


def figures(subject: "Result | SweepLike", problem: "Problem | None" = None) -> "dict[str, Figure]":
    """The Matplotlib figures of the page, by name."""
    from jaxplace.report import pictures, placed

    return pictures.draw(placed.prepare(subject, problem))


def page(subject: "Result | SweepLike", problem: "Problem | None" = None) -> str:
    """One self-contained HTML page."""
    from jaxplace.report import document, pictures, placed

    prepared = placed.prepare(subject, problem)
    return document.compose(prepared, pictures.draw(prepared))


def assignments_csv(result: "Result", problem: "Problem | None" = None) -> str:
    """Who is served where, as CSV with the columns client, site, load and distance."""
    from jaxplace.report import exports, placed

    return exports.as_csv(placed.examine(result, problem))


def assignments_geojson(result: "Result", problem: "Problem | None" = None) -> str:
    """Sites, clients and assignments as GeoJSON, for a network with coordinates."""
    from jaxplace.report import exports, placed

    return exports.as_geojson(placed.examine(result, problem))

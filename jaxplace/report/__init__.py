"""Pictures, pages and exports of a result, a comparison or a sweep. The names in `__all__` are public.

`problem` is needed only if a result's problem came from no file, or its file has moved.
"""

from typing import TYPE_CHECKING

from jaxplace.errors import InputError

# The command's terminal helpers live in this package too, so everything is imported on use.
if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from jaxplace.models.problem import Problem
    from jaxplace.models.result import Result
    from jaxplace.report.comparison import Comparison, Plan
    from jaxplace.report.facts import SweepLike
    from jaxplace.report.placed import Placed

__all__ = ["assignments_csv", "assignments_geojson", "compare", "figures", "page"]


def figures(subject: "Result | Comparison | SweepLike", problem: "Problem | None" = None) -> "dict[str, Figure]":
    """The Matplotlib figures of the page, by name."""
    from jaxplace.report.pictures import draw

    return draw(_prepare(subject, problem))


def page(subject: "Result | Comparison | SweepLike", problem: "Problem | None" = None) -> str:
    """One self-contained HTML page."""
    from jaxplace.report.document import compose
    from jaxplace.report.pictures import draw

    prepared = _prepare(subject, problem)
    return compose(prepared, draw(prepared))


def compare(before: "Plan", after: "Plan", problem: "Problem | None" = None) -> "Comparison":
    """What changes from one plan to another. Each is a result or a list of site names.

    Both are checked on `problem`; without it a result is checked on its own, and a list on that of the other plan.
    """
    from jaxplace.report import comparison

    return comparison.compare(before, after, (problem, problem))


def assignments_csv(result: "Result", problem: "Problem | None" = None) -> str:
    """Who is served where, as CSV with the columns client, site, load and distance."""
    from jaxplace.report import exports, placed

    return exports.as_csv(placed.examine(result, problem))


def assignments_geojson(result: "Result", problem: "Problem | None" = None) -> str:
    """Sites, clients and assignments as GeoJSON, for a network with coordinates."""
    from jaxplace.report import exports, placed

    return exports.as_geojson(placed.examine(result, problem))


def _prepare(
    subject: "Result | Comparison | SweepLike", problem: "Problem | None"
) -> "Placed | Comparison | SweepLike":
    from jaxplace.models.result import Result
    from jaxplace.report.comparison import Comparison
    from jaxplace.report.placed import examine

    if isinstance(subject, Result):
        return examine(subject, problem)
    if not isinstance(subject, Comparison) and not hasattr(subject, "varied"):
        raise InputError(f"expected a result, a comparison or a sweep first, not {type(subject).__name__}")
    return subject

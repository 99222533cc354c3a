"""Chooses the figures that suit a result or a sweep."""

from matplotlib.figure import Figure

from jaxplace.report import charts
from jaxplace.report.canvas import as_plain_text
from jaxplace.report.facts import SweepLike, rows_of
from jaxplace.report.grid_map import grid_map
from jaxplace.report.network_map import network_map
from jaxplace.report.placed import Placed
from jaxplace.report.sweep_charts import sweep_figures


def draw(subject: Placed | SweepLike) -> dict[str, Figure]:
    return as_plain_text(_result_figures(subject) if isinstance(subject, Placed) else sweep_figures(subject))


def _result_figures(placed: Placed) -> dict[str, Figure]:
    result = placed.result
    figures = {"placement": grid_map(placed) if placed.problem.network.grid else network_map(placed)}
    if placed.check.sites:
        figures["loads"] = charts.site_loads(placed.check.sites)
    if links := rows_of(result, "links"):
        figures["links"] = charts.link_loads(links)
    if curve := rows_of(result, "curve"):
        figures["curve"] = charts.curve(curve, len(result.sites))
    if result.history:
        figures["convergence"] = charts.convergence(result)
    return figures

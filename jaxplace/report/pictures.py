"""Chooses the figures that suit a result, a comparison or a sweep."""

from matplotlib.figure import Figure

from jaxplace.report.canvas import as_plain_text
from jaxplace.report.charts import distances, loads
from jaxplace.report.charts.changes import gains_and_losses
from jaxplace.report.charts.convergence import convergence
from jaxplace.report.charts.curves import curves
from jaxplace.report.charts.sweeps import sweep_figures
from jaxplace.report.comparison import Comparison
from jaxplace.report.facts import SweepLike, rows_of
from jaxplace.report.maps.changes import change_map
from jaxplace.report.maps.grid import grid_map
from jaxplace.report.maps.network import network_map
from jaxplace.report.placed import Placed


def draw(subject: Placed | Comparison | SweepLike) -> dict[str, Figure]:
    if isinstance(subject, Placed):
        return as_plain_text(_result_figures(subject))
    return as_plain_text(_changes(subject) if isinstance(subject, Comparison) else sweep_figures(subject))


def _result_figures(placed: Placed) -> dict[str, Figure]:
    result, reading, on_grid = placed.result, placed.reading, placed.problem.network.grid is not None
    figures = {"placement": grid_map(placed) if on_grid else network_map(placed)}
    if curve := rows_of(result, "curve"):
        figures |= curves(reading, curve)
    if reading.distances @ reading.loads > 0:
        figures["coverage"] = distances.coverage({"this plan": reading})
        if not on_grid:
            figures["worst-served"] = distances.worst_served(reading)
    if placed.check.sites:
        figures["loads"] = loads.site_loads(placed.check.sites)
    if reading.loss_table():
        figures["losses"] = distances.losses(reading)
    if links := rows_of(result, "links"):
        figures["links"] = loads.link_loads(links)
    if result.history:
        figures["convergence"] = convergence(result)
    return figures


def _changes(comparison: Comparison) -> dict[str, Figure]:
    figures = {
        "changes": change_map(comparison),
        "coverage": distances.coverage({"before": comparison.before, "after": comparison.after}),
        "gains": gains_and_losses(comparison),
    }
    return {name: figure for name, figure in figures.items() if figure is not None}

"""Who gets what: the share of demand within each distance, the worst-served clients, and the loss of a site."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from jaxplace.report.canvas import (
    BLUE,
    FAINT,
    MUTED,
    NARROW,
    ORANGE,
    RED,
    add_legend,
    label_bars,
    new_axes,
    new_bars,
    short,
)
from jaxplace.report.reading import Reading
from jaxplace.report.wording import number, percent

MOST_BARS = 12
MOST_STEPS = 1000  # of a curve along each axis; finer ones cannot be seen
TIP_SPACING = 40  # tips to the length of an axis


def coverage(plans: Mapping[str, Reading]) -> Figure:
    """A curve for each plan, by its name in the legend. The last is the one in question, and sets the target."""
    last = list(plans.values())[-1]
    figure, axes = new_axes(
        last.worded("Share of demand within each distance"), 3.6, last.column("distance"), "", NARROW
    )
    end = 1.05 * max(last.terms.within or 0, *(each.distances.max(initial=0) for each in plans.values())) or 1.0
    legend, tips = {}, []
    for name, reading in plans.items():
        order = np.argsort(reading.distances, kind="stable")
        x, y = reading.distances[order], np.cumsum(reading.loads[order]) / (reading.total or 1)
        kept = _thinned(x / end, y, MOST_STEPS)
        colour = BLUE if reading is last else MUTED
        steps = [0, *x[kept], end], [0, *y[kept], y.max(initial=0)]
        (legend[name],) = axes.step(*steps, where="post", color=colour, linewidth=1.8)
        if reading is last:
            axes.fill_between(*steps, step="post", color=colour, alpha=0.08, linewidth=0)
        for at in _thinned(x / end, y, TIP_SPACING):
            client = reading.check.assignments[order[at]].client
            lines = [f"{percent(y[at])} within {reading.distance(x[at])}", f"such as {short(client, 60)}"]
            tips.append(((x[at], y[at]), "\n".join([name] * (len(plans) > 1) + lines)))
    figure.tips = tips
    legend = legend if len(plans) > 1 else {}
    _mark_target(axes, last, legend)
    axes.set(xlim=(0, end), ylim=(0, 1.03))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.locator_params(axis="x", nbins=6)
    axes.grid(color=FAINT, linewidth=0.5)
    if legend:
        add_legend(figure, legend, 2)
    return figure


def _thinned(x: np.ndarray, y: np.ndarray, count: int) -> np.ndarray:
    """Of a curve that rises through the unit square, the last point in each cell of a mesh. Ties in x count as one."""
    last = np.flatnonzero(np.diff(x, append=np.inf) > 0)
    cells = np.floor(x[last] * count) + np.floor(y[last] * count)
    return last[np.diff(cells, append=np.inf) > 0]


def _mark_target(axes: Axes, reading: Reading, legend: dict) -> None:
    within, share = reading.terms.within, reading.terms.share
    if within is not None:
        label = "target: " + (f"{100 * share:g}% within " if share else "") + reading.distance(within)
        legend[label] = axes.axvline(within, color=RED, linestyle="--", linewidth=1)
        if share:
            axes.plot(within, share, "o", color=RED, markersize=5)
    elif share:
        legend[f"{100 * share:g}% of demand"] = axes.axhline(share, color=RED, linestyle="--", linewidth=1)


def worst_served(reading: Reading) -> Figure:
    rows, within = [row for row in reading.worst_served(MOST_BARS) if row["distance"]], reading.terms.within
    figure, axes = new_bars("Worst-served clients", [row["client"] for row in rows], reading.column("distance"))
    distances = [row["distance"] for row in rows]
    colours = [ORANGE if within is not None and distance > within else BLUE for distance in distances]
    axes.barh(range(len(rows)), distances, 0.6, color=colours)
    if within is not None:
        target = axes.axvline(within, color=RED, linestyle="--", linewidth=1)
        add_legend(figure, {f"target: {reading.distance(within)}": target})
    label_bars(axes, distances, [f"{number(row['distance'], 3)} to {short(row['site'], 18)}" for row in rows])
    return figure


def losses(reading: Reading) -> Figure:
    """The mean distance with each site down, as a bar that goes on from the mean with all sites up."""
    rows, now = reading.losses[:MOST_BARS], reading.spread["mean_distance"] or 0.0
    title = "If one site is lost" + f": the gravest {len(rows)}" * (len(rows) < len(reading.losses))
    figure, axes = new_bars(title, [row["site"] for row in rows], reading.column("mean_distance"))
    means = [now if row.get("mean_distance") is None else row["mean_distance"] for row in rows]
    axes.barh(range(len(rows)), means, 0.6, color=ORANGE)
    axes.barh(range(len(rows)), np.minimum(now, means), 0.6, color=FAINT)
    texts = [
        "clients are cut off" if row.get("mean_distance") is None
        else number(mean, 3) + ("" if row.get("max_distance") is None else f", worst {number(row['max_distance'], 3)}")
        for row, mean in zip(rows, means, strict=True)
    ]  # fmt: skip
    label_bars(axes, means, texts)
    add_legend(figure, {f"all sites up: {reading.distance(now)}": Patch(color=FAINT), "added": Patch(color=ORANGE)})
    return figure

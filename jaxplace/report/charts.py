"""The charts of one result: loads, convergence, and the objective by number of sites."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jaxplace.models.result import Result
from jaxplace.report.canvas import BLUE, FAINT, INK, MUTED, RED, add_legend, new_axes, short
from jaxplace.report.wording import number

MOST_BARS = 30


def site_loads(rows: list[dict[str, Any]]) -> Figure:
    names = [row["site"] for row in rows]
    capacity = np.array([row.get("capacity") for row in rows], float)
    return _load_chart("site", names, np.array([row["load"] for row in rows], float), capacity)


def link_loads(links: list[dict[str, Any]]) -> Figure:
    names = [f"{short(link['source'], 16)} – {short(link['target'], 16)}" for link in links]
    capacity = np.array([link["capacity"] for link in links], float)
    return _load_chart("link", names, _busier_flow(links), capacity, "flow in the busier direction")


def link_utilisation(links: list[dict[str, Any]]) -> np.ndarray:
    return _busier_flow(links) / np.array([link["capacity"] for link in links], float).clip(1e-30)


def _busier_flow(links: list[dict[str, Any]]) -> np.ndarray:
    return np.array([(link["flow"], link["reverse_flow"]) for link in links], float).max(axis=1)


def _load_chart(noun: str, names: list[str], load: np.ndarray, capacity: np.ndarray, measure: str = "load") -> Figure:
    """A named bar for each of a few, or a profile of many. Capacities are NaN where there are none."""
    limited = bool(np.isfinite(capacity).any())
    capacity = np.where(np.isfinite(capacity), capacity, 0.0)
    order = np.lexsort((-load, -capacity))
    load, capacity = load[order], capacity[order]
    over = np.where(limited & (load > capacity), load, 0)
    layers = {"capacity": (capacity, FAINT), measure: (load, BLUE), "over capacity": (over, RED)}
    layers = {label: layer for label, layer in layers.items() if layer[0].any() or label == measure}
    title = f"Load {'against capacity' if limited else 'served'}, by {noun}"
    legend: dict[str, Any] = {}
    if len(load) <= MOST_BARS:
        figure, axes = new_axes(title, 1.4 + 0.24 * len(load), measure)
        for label, (values, colour) in layers.items():
            legend[label] = axes.barh(range(len(load)), values, 0.8 if colour == FAINT else 0.5, color=colour)
        axes.set_yticks(range(len(load)), [short(names[index], 36) for index in order])
        axes.set_ylim(len(load) - 0.5, -0.5)
        for row, (used, most) in enumerate(zip(load, capacity, strict=True)):
            text = number(used, 4) + (f" of {number(most, 4)}" if limited else "")
            axes.annotate(text, (max(used, most), row), (4, 0), textcoords="offset points", va="center", fontsize=8)
        axes.margins(x=0.12)
    else:
        figure, axes = new_axes(title, 3.4, f"{noun}s, by {'capacity and then ' * limited}load", measure)
        for label, (values, colour) in layers.items():
            legend[label] = axes.stairs(values, fill=True, color=colour)
        axes.set_xlim(0, len(load))
    if len(legend) > 1:
        add_legend(figure, legend)
    return figure


def _trace(history: Sequence[dict[str, Any]], key: str, end: float) -> tuple[list[float], list[float]]:
    """The times and values of one key of a history, held to the end of the run."""
    pairs = [(entry.get("seconds"), entry.get(key)) for entry in history]
    known = [pair for pair in pairs if all(isinstance(each, int | float) for each in pair)]
    if not known:
        return [], []
    times, values = map(list, zip(*known, strict=True))
    return [*times, max(end, times[-1])], [*values, values[-1]]


def convergence(result: Result) -> Figure:
    traces = {key: _trace(result.history, key, result.seconds) for key in ("objective", "lower_bound")}
    steps = max(len(set(map(number, values))) for _, values in traces.values())
    title, height = ("Convergence", 3.4) if steps > 1 else ("Convergence: the first answer was the last", 2.0)
    figure, axes = new_axes(title, height, "seconds", "objective")
    legend = {}
    for key, label, colour, dashes in (("objective", "best", BLUE, "-"), ("lower_bound", "lower bound", INK, "--")):
        times, values = traces[key]
        if times:
            (line,) = axes.step(times, values, where="post", color=colour, linestyle=dashes)
            line.set(marker="o", markersize=4, markevery=[0, -1] if len(times) > 40 else None)
            legend[f"{label}: {number(values[-1])}"] = line
    axes.set_xlim(0, 1.03 * max(result.seconds, axes.dataLim.x1) or 1)
    frame_ends(axes, [value for value in (result.objective, result.lower_bound) if value is not None])
    add_legend(figure, legend)
    return figure


def frame_ends(axes: Axes, finals: Sequence[float]) -> None:
    """Crops a poor first answer or bound that would flatten the rest of a convergence plot."""
    axes.grid(axis="y", color=FAINT, linewidth=0.6)
    if finals and min(finals) > 0:
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, 0.5 * min(finals)), min(high, 2 * max(finals)))


def curve(rows: list[dict[str, Any]], chosen: int) -> Figure:
    rows = [row for row in rows if all(isinstance(row.get(key), int | float) for key in ("count", "objective"))]
    figure, axes = new_axes("Objective by number of sites", 3.4, "sites", "objective")
    counts = [row["count"] for row in rows]
    (line,) = axes.plot(counts, [row["objective"] for row in rows], color=BLUE, marker="o" * (len(rows) <= 60))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(axis="y", color=FAINT, linewidth=0.6)
    add_legend(figure, {"best found": line, "this answer": axes.axvline(chosen, color=MUTED, linestyle=":")})
    return figure

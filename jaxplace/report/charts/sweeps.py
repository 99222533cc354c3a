"""The charts of a sweep: the objective against each varied key, and convergence."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from jaxplace.models.result import Result
from jaxplace.report.canvas import FAINT, MOST_SHAPES, PALETTE, RED, add_legend, new_axes, short
from jaxplace.report.charts.convergence import frame_ends
from jaxplace.report.facts import SweepLike, grouped
from jaxplace.report.wording import cell, heading

TICK_ROOM = 0.05  # of an axis, for one label
SAMPLES = 300


def sweep_figures(sweep: SweepLike) -> dict[str, Figure]:
    rows = sweep.rows
    if all(row["objective"] is None for row in rows):
        return {}
    keys = [key for key in sweep.varied if len(grouped(rows, [key])) > 1]
    scattered = [key for key in keys if _is_scattered(rows, key, keys)]
    regular = [key for key in keys if key not in scattered]
    measures = ["objective"] + ["mean_distance"] * (len({row.get("mean_distance") for row in rows} - {None}) > 1)
    figures = {
        f"{measure.replace('_', '-')}-by-{_slug(key, keys)}": _against(rows, key, regular, measure, bool(scattered))
        for measure in measures
        for key in keys or ["seed"]
    }
    runs = [row | {"result": result} for row, result in zip(rows, sweep.results, strict=True) if result.history]
    runs = [run for run in runs if run["objective"] is not None]
    if runs and len(grouped(runs, keys)) <= len(PALETTE):
        figures["convergence"] = _convergence(runs, keys)
    elif runs and regular:
        figures |= {f"convergence-by-{_slug(key, keys)}": _convergence(runs, [key]) for key in regular}
    elif runs:
        figures["convergence"] = _convergence(runs, [])
    return figures


def _is_scattered(rows: list[dict[str, Any]], key: str, keys: list[str]) -> bool:
    """Whether a key hardly ever changes alone, as among samples. A line through its values would then mislead."""
    others = [other for other in keys if other != key]
    return bool(others) and len(grouped(rows, keys)) < 1.25 * len(grouped(rows, others))


def _against(rows: list[dict[str, Any]], key: str, regular: list[str], measure: str, sampled: bool) -> Figure:
    """A colour for each combination of the other regular keys, as far as there are colours; the rest are pooled."""
    others = [other for other in regular if other != key]
    apart: list[str] = []
    for other in others:
        if len(grouped(rows, [*apart, other])) <= len(PALETTE):
            apart.append(other)
    scattered = key != "seed" and key not in regular
    pooled = "seeds" if apart == others and not sampled else "seeds and other keys"
    spread = "" if key == "seed" else ": each run" if scattered else f": mean and range over {pooled}"
    if len(grouped(rows, [key])) > len(PALETTE) and any(row[key] is None for row in rows):
        rows, spread = [row for row in rows if row[key] is not None], f"{spread}, where it is set"
    name = heading(measure)
    figure, axes = new_axes(f"{name.capitalize()} by {short(key, 40)}{spread}", 4.0, key, name)
    spots, is_number = _place_values(axes, [group[0][key] for group in grouped(rows, [key])])
    series = grouped(rows, apart)
    legend: dict[str, Any] = {}
    for index, (members, colour) in enumerate(zip(series, PALETTE, strict=False)):
        groups = [[row] for row in members] if scattered else grouped(members, [key])
        groups.sort(key=lambda group: spots[repr(group[0][key])])
        x = np.array([spots[repr(group[0][key])] for group in groups], float)
        low, mean, high = np.array([_range([row.get(measure) for row in group]) for group in groups]).T
        if is_number and key != "seed" and not scattered:
            (handle,) = axes.plot(x, mean, color=colour, marker="o", markersize=4 if len(x) <= 60 else 1.5)
            axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
        else:
            x += 0 if is_number else min(0.1, 0.6 / len(series)) * (index - (len(series) - 1) / 2)
            (handle,) = axes.plot(x, mean, "o", color=colour, markersize=5, rasterized=len(x) > MOST_SHAPES)
        if scattered:
            handle.set(alpha=0.6, markeredgewidth=0)
        elif len(x) <= 60:
            axes.vlines(x, low, high, colour, linewidth=1.2, alpha=0.8)
        if apart:
            legend[_label(members[0], apart, legend)] = handle
    if missed := sorted({spots[repr(row[key])] for row in rows if row["objective"] is None}):
        marks: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "color": RED, "clip_on": False}
        (legend["some run found no answer"],) = axes.plot(missed, [0] * len(missed), "x", **marks)
    _scale_objective(axes, [row[measure] for row in rows if row.get(measure) is not None])
    _legend(figure, legend)
    return figure


def _place_values(axes: Axes, values: list[Any]) -> tuple[dict[str, float], bool]:
    """Sets up the x axis. Returns where each value, by its repr, stands, and whether that is a number line."""
    if not all(isinstance(value, int | float) and not isinstance(value, bool) for value in values):
        shown = range(0, len(values), -(-len(values) // 40))
        labels = ["not set" if values[index] is None else short(cell(values[index])) for index in shown]
        crowded = len(labels) * max(map(len, labels)) > 110
        axes.set_xticks(shown, labels, rotation=35 if crowded else 0, ha="right" if crowded else "center")
        axes.set_xlim(-0.6, len(values) - 0.4)
        return {repr(value): index for index, value in enumerate(values)}, False
    ordered = np.sort(values)
    # Values such as 0.001, 0.01 and 0.1 are more evenly spread in logarithms.
    closest = _closest(ordered)
    if ordered[0] > 0 and ordered[-1] > 5 * ordered[0] and _unevenness(np.log(ordered)) < 0.5 * _unevenness(ordered):
        _logarithmic(axes, "x")
        closest = _closest(np.log(ordered))
    if closest >= TICK_ROOM:
        axes.set_xticks(ordered)
    return {repr(value): value for value in values}, True


def _unevenness(ordered: np.ndarray) -> float:
    """How far values lie from even steps, as a share of their range."""
    return float(abs(ordered - np.linspace(ordered[0], ordered[-1], len(ordered))).mean() / np.ptp(ordered))


def _closest(ordered: np.ndarray) -> float:
    """The least gap between values, as a share of their range."""
    return float(np.diff(ordered).min() / np.ptp(ordered)) if np.ptp(ordered) else 1.0


def _scale_objective(axes: Axes, objectives: Sequence[float]) -> None:
    axes.grid(axis="y", color=FAINT, linewidth=0.6)
    if objectives and 0 < 30 * min(objectives) < max(objectives):
        _logarithmic(axes, "y")


def _logarithmic(axes: Axes, name: str) -> None:
    """A logarithmic axis that keeps its plain labels."""
    axis = getattr(axes, f"{name}axis")
    formatter = axis.get_major_formatter()
    axes.set(**{f"{name}scale": "log"})
    axis.set(major_formatter=formatter, minor_formatter=NullFormatter(), major_locator=LogLocator(subs=(1, 3)))


def _convergence(runs: list[dict[str, Any]], keys: list[str]) -> Figure:
    # Runs of one batch share a clock, so generations compare them better, where every run counts them.
    by_step = len({run["result"].solver for run in runs}) == 1 and all(
        run["result"].history[0].get("step") is not None for run in runs
    )
    along = "step" if by_step else "seconds"
    groups = grouped(runs, keys)
    shown = [groups[index] for index in np.unique(np.linspace(0, len(groups) - 1, len(PALETTE)).round().astype(int))]
    some = f", {len(shown)} of {len(groups)} values" if len(shown) < len(groups) else ""
    title = f"Convergence{f' by {short(keys[0], 40)}' if len(keys) == 1 else ''}: median and range{some}"
    figure, axes = new_axes(title, 4.0, "generation" if by_step else "seconds", "best objective so far")
    last = max(entry.get(along) or 0 for group in shown for run in group for entry in run["result"].history)
    curves = [[_improvements(run["result"], along, last) for run in group] for group in shown]
    end = 1.05 * last or 1.0
    alpha = min(0.18, 0.6 / len(shown))
    legend: dict[str, Any] = {}
    for group, members, colour in zip(curves, shown, PALETTE, strict=False):
        # From the moment at which every run of the group has an answer.
        x = np.linspace(max(times[0] for times, _ in group), end, SAMPLES)
        held = np.array([values[np.searchsorted(times, x, side="right") - 1] for times, values in group])
        axes.step(x, np.median(held, axis=0), where="post", color=colour)
        axes.fill_between(x, held.min(axis=0), held.max(axis=0), step="post", color=colour, alpha=alpha, linewidth=0)
        if keys:
            legend[_label(members[0], keys, legend)] = Line2D([], [], color=colour)
    axes.set_xlim(0, end)
    axes.xaxis.set_major_locator(MaxNLocator(integer=by_step, steps=[1, 2, 5, 10]))
    finals = [run["objective"] for group in shown for run in group]
    _scale_objective(axes, finals)
    frame_ends(axes, finals)
    _legend(figure, legend)
    return figure


def _improvements(result: Result, along: str, last: float) -> tuple[np.ndarray, np.ndarray]:
    """The times or steps of a run's objectives, and those objectives. A final polish counts as the `last` step."""
    entries = [entry for entry in result.history if entry.get("objective") is not None]
    points = [(entry.get(along), entry["objective"]) for entry in entries] or [(0, result.objective)]
    times, values = np.array(points, float).T
    return np.maximum.accumulate(np.nan_to_num(times, nan=last)), values


def _range(objectives: list[float | None]) -> tuple[float, float, float]:
    found = [objective for objective in objectives if objective is not None] or [np.nan]
    return min(found), float(np.mean(found)), max(found)


def _label(row: dict[str, Any], keys: list[str], taken: dict[str, Any]) -> str:
    label = ", ".join(f"{key.rpartition('.')[2]} = {short(cell(row[key]))}" for key in keys)
    return f"{label} ({len(taken) + 1})" if label in taken else label


def _legend(figure: Figure, entries: dict[str, Any]) -> None:
    if entries:
        columns = max(1, 140 // (max(map(len, entries)) + 10))
        figure.set_figheight(figure.get_figheight() + 0.2 * (len(entries) // columns))
        add_legend(figure, entries, columns)


def _slug(key: str, keys: list[str]) -> str:
    """A key as part of a file name, numbered if another key would read the same."""
    slugs = {each: re.sub(r"[^a-z0-9_]+", "-", each.lower()).strip("-")[:80] for each in [*keys, key]}
    return slugs[key] + (f"-{keys.index(key) + 1}" if list(slugs.values()).count(slugs[key]) > 1 else "")

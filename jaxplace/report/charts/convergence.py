"""How a search went: its best objective and its bound over time."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxplace.models.result import Result
from jaxplace.report.canvas import BLUE, FAINT, INK, NARROW, add_legend, new_axes
from jaxplace.report.wording import number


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
    title, height = ("Convergence", 3.0) if steps > 1 else ("Convergence: the first answer was the last", 2.0)
    figure, axes = new_axes(title, height, "seconds", "objective", NARROW)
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

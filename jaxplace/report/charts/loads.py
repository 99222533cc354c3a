"""Loads against capacities, of sites and of links."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jaxplace.report.canvas import (
    BLUE,
    FAINT,
    MOST_SHAPES,
    NARROW,
    RED,
    add_legend,
    label_bars,
    new_axes,
    new_bars,
    short,
)
from jaxplace.report.wording import number, percent

MOST_BARS = 30


def site_loads(rows: list[dict[str, Any]]) -> Figure:
    names = [row["site"] for row in rows]
    capacity = np.array([row.get("capacity") for row in rows], float)
    return _load_chart("site", names, np.array([row["load"] for row in rows], float), capacity)


def link_loads(links: list[dict[str, Any]]) -> Figure:
    names = [f"{short(link['source'], 12)} – {short(link['target'], 12)}" for link in links]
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
        figure, axes = new_bars(title, [names[index] for index in order], measure)
        for label, (values, colour) in layers.items():
            legend[label] = axes.barh(range(len(load)), values, 0.8 if colour == FAINT else 0.55, color=colour)
        texts = [
            number(used, 4) + (f" of {number(most, 4)}" if limited else f" ({percent(used / (load.sum() or 1))})")
            for used, most in zip(load, capacity, strict=True)
        ]
        label_bars(axes, np.maximum(load, capacity), texts)
    else:
        figure, axes = new_axes(title, 3.4, f"{noun}s, by {'capacity and then ' * limited}load", measure, NARROW)
        starts = np.arange(0, len(load), -(-len(load) // MOST_SHAPES))  # a step of many shows their highest
        for label, (values, colour) in layers.items():
            steps = np.maximum.reduceat(values, starts), [*starts, len(load)]
            legend[label] = axes.stairs(*steps, fill=True, color=colour)
        axes.set_xlim(0, len(load))
    if len(legend) > 1:
        add_legend(figure, legend)
    return figure

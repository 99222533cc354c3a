"""What more sites, or more money, would buy."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jaxplace.errors import listing
from jaxplace.report.canvas import BLUE, FAINT, MUTED, NARROW, ORANGE, PALETTE, add_legend, new_axes, short
from jaxplace.report.reading import LEADING, Reading, Row, is_distance
from jaxplace.report.wording import counted

MOST_MARKED = 60
MOST_COUNTS_WRITTEN = 15


def curves(reading: Reading, rows: list[Row]) -> dict[str, Figure]:
    """Distances against money if sites have prices, else against their count; and the objective if it is neither."""
    rows = [row for row in rows if _has(row, "count") and _has(row, "objective")]
    along = (
        "site_cost"
        if all(_has(row, "site_cost") for row in rows) and any(row["site_cost"] for row in rows)
        else "count"
    )
    name = reading.terms.objective or "objective"
    series = {reading.label(key): key for key in LEADING if any(_has(row, key) for row in rows)}
    if is_distance(name):
        series[reading.label(name)] = "objective"
    figures = {"curve": _curve(reading, rows, along, series, "distance")} if series else {}
    if rows and (not series or (reading.terms.objective and not is_distance(name) and not _is_money(name, along))):
        figures["curve-objective" if series else "curve"] = _curve(reading, rows, along, {name: "objective"}, name)
    return figures


def _is_money(name: str, along: str) -> bool:
    """Cost against cost would say nothing."""
    return name == "cost" and along == "site_cost"


def _has(row: Row, key: str) -> bool:
    return isinstance(row.get(key), int | float)


def _curve(reading: Reading, rows: list[Row], along: str, series: dict[str, str], measure: str) -> Figure:
    by = "number of sites" if along == "count" else "site cost"
    what = next(iter(series)) if len(series) == 1 else reading.label(measure)
    x_label = by + " (labels count the sites)" * (along != "count")
    figure, axes = new_axes(f"{what[:1].upper()}{what[1:]} by {by}", 3.6, x_label, reading.column(measure), NARROW)
    rows = sorted(rows, key=lambda row: row[along])
    legend: dict[str, Any] = {}
    tips = []
    for (label, key), colour in zip(series.items(), [BLUE, ORANGE, *PALETTE[2:]], strict=False):
        shown = [row for row in rows if _has(row, key)]
        x, y = [row[along] for row in shown], [row[key] for row in shown]
        (legend[label],) = axes.plot(x, y, color=colour, marker="o" * (len(shown) <= MOST_MARKED), markersize=4)
        for row in shown:
            names = [short(str(name)) for name in row["sites"]] if isinstance(row.get("sites"), list) else []
            price = "" if along == "count" else f" for {reading.amount(along, row[along])}"
            lines = [
                counted(row["count"], "site") + price,
                f"{label} {reading.amount(measure, row[key])}",
                listing(names),
            ]
            tips.append(((row[along], row[key]), "\n".join(filter(None, lines))))
        if along != "count" and len(legend) == 1:
            for row in shown[:: -(-len(shown) // MOST_COUNTS_WRITTEN)]:
                spot = row[along], row[key]
                axes.annotate(str(row["count"]), spot, (3, 5), textcoords="offset points", fontsize=7.5, color=MUTED)
    figure.tips = tips
    chosen = reading.figures["sites"].value if along == "count" else reading.check.measures.get(along)
    if chosen is not None:
        legend["this plan"] = axes.axvline(chosen, color=MUTED, linestyle=":")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=along == "count", min_n_ticks=1))
    axes.set_ylim(bottom=0)
    axes.grid(axis="y", color=FAINT, linewidth=0.6)
    add_legend(figure, legend, 2)
    return figure

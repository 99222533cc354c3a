"""The clients that gain and lose most between two plans."""

from matplotlib.figure import Figure

from jaxplace.report.canvas import BLUE, MUTED, RED, add_legend, label_bars, marker, new_bars
from jaxplace.report.comparison import Comparison
from jaxplace.report.wording import number

MOST_EACH_WAY = 7


def gains_and_losses(comparison: Comparison) -> Figure | None:
    """None if no client that both plans serve sees a change."""
    gains, losses = (
        [row for row in rows if row["change"] is not None] for rows in (comparison.gains, comparison.losses)
    )
    rows = gains[:MOST_EACH_WAY] + losses[:MOST_EACH_WAY][::-1]
    if not rows:
        return None
    names, label = [row["client"] for row in rows], comparison.after.column("distance")
    figure, axes = new_bars("Who gains and who loses most", names, label)
    before, after = [row["before"] for row in rows], [row["after"] for row in rows]
    colours = [BLUE if row["change"] < 0 else RED for row in rows]
    axes.hlines(range(len(rows)), before, after, colours, linewidth=2, alpha=0.45)
    axes.scatter(before, range(len(rows)), 22, "white", edgecolors=MUTED, zorder=3, clip_on=False)
    axes.scatter(after, range(len(rows)), 30, colours, zorder=3, clip_on=False)
    texts = [f"{number(old, 3)} → {number(new, 3)}" for old, new in zip(before, after, strict=True)]
    label_bars(axes, list(map(max, before, after)), texts)
    add_legend(figure, {"before": marker("o", "white", MUTED), "better": marker("o", BLUE), "worse": marker("o", RED)})
    return figure

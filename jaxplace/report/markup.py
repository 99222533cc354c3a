"""The parts of an HTML page that has no script and no outside resource. Every value is escaped where it is written."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib import resources
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from jaxplace.report.canvas import NARROW, render
from jaxplace.report.wording import cell, counted, heading, numeric_columns, printable, tabulate
from jaxplace.version import VERSION

MOST_ROWS = 5000
MOST_WARNINGS = 10
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
TIP_ROOM = 1.2  # inches that a tip needs above its spot; with less it goes below
SMALLEST_SPOT, LARGEST_SPOT = 0.035, 0.22  # inches of a figure that answer to the pointer


def page(title: str, *parts: str) -> str:
    style = resources.files("jaxplace.report").joinpath("page.css").read_text("utf-8")
    head = [
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
        f"<title>{text(title)}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<h1>{text(title)}</h1>",
    ]
    return "\n".join([*head, *filter(None, parts), f"<footer>jaxplace {VERSION}</footer>\n</body>\n</html>\n"])


def text(value: Any) -> str:
    return escape(cell(value))


def paragraph(value: Any, kind: str) -> str:
    return f'<p class="{kind}">{text(value)}</p>' if value else ""


def facts(values: Mapping[str, Any], kind: str = "cards") -> str:
    shown = {label: value for label, value in values.items() if value is not None and value != ""}
    items = "".join(f"<div><dt>{text(heading(label))}<dd>{text(value)}</div>" for label, value in shown.items())
    return f'<dl class="{kind}">{items}</dl>'


def notice(title: str, lines: Iterable[str], kind: str = "warning") -> str:
    items = list(lines)
    if len(items) > MOST_WARNINGS:
        items[MOST_WARNINGS:] = [f"and {len(items) - MOST_WARNINGS:,} more"]
    listed = "".join(f"<li>{text(item)}" for item in items if item)
    return f'<aside class="{kind}"><b>{text(title)}</b><ul>{listed}</ul></aside>' if items else ""


def gallery(figures: Iterable[Figure]) -> str:
    return '<div class="gallery">\n' + "\n".join(map(_image, figures)) + "\n</div>"


def _image(figure: Figure) -> str:
    data = base64.b64encode(render(figure, "svg")).decode()
    image = f'<img alt="{text(" ".join(figure.get_suptitle().splitlines()))}" src="data:image/svg+xml;base64,{data}">'
    kind = "wide" if figure.get_figwidth() > NARROW else "narrow"
    return f'<figure class="{kind}"><div>{image}{_spots(figure)}</div></figure>'


def _spots(figure: Figure) -> str:
    """An unseen spot over each tip of a figure that has been rendered. The style sheet shows its text on hover."""
    tips = [tip for tip in getattr(figure, "tips", ()) if np.isfinite(tip[0]).all()]
    if not tips:
        return ""
    inches = figure.axes[0].transData.transform([point for point, _ in tips]) / figure.dpi
    # Spots shrink where they crowd, so that each can be reached.
    sizes = KDTree(inches).query(inches, k=2)[0][:, 1].clip(SMALLEST_SPOT, LARGEST_SPOT)
    width, height = figure.get_size_inches() / 100
    spots = []
    for (x, y), size, (_, tip) in zip(inches, sizes, tips, strict=True):
        lines = escape("\n".join(map(printable, tip.split("\n"))))
        place = f"--x:{x / width:.2f}%;top:{100 - y / height:.2f}%;width:{size / width:.2f}%"
        high = ' class="high"' * bool(100 * height - y < TIP_ROOM)
        spots.append(f'<i{high} style="{place}" data-tip="{lines}"></i>')
    return "".join(spots)


def table(title: str, records: Sequence[Mapping[str, Any]], count: int | None = None) -> str:
    """`count` is that of all rows, if `records` are only the first."""
    if not records:
        return ""
    columns, rows = tabulate(records[:MOST_ROWS])
    classes = [' class="n"' if right else "" for right in numeric_columns(rows, len(columns))]

    def line(tag: str, values: Sequence[Any]) -> str:
        return "<tr>" + "".join(f"<{tag}{kind}>{text(value)}" for kind, value in zip(classes, values, strict=True))

    count = count or len(records)
    size = f"the first {len(rows):,} of " * (count > len(rows)) + counted(count, "row")
    body = "\n".join(line("td", row) for row in rows)
    head = f"<h2>{text(title)} <small>{size}</small></h2>\n" if title else ""
    return f'{head}<div class="table" tabindex="0"><table><thead>{line("th", columns)}<tbody>\n{body}\n</table></div>'

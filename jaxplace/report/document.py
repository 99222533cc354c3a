"""The HTML page: one file with no script and no outside resource. Every value is escaped where it is written."""

import base64
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib import resources
from pathlib import PurePath
from typing import Any

from matplotlib.figure import Figure

from jaxplace.report.canvas import render
from jaxplace.report.facts import SweepLike, combinations, detail_tables, result_facts
from jaxplace.report.placed import Placed
from jaxplace.report.wording import cell, counted, heading, numeric_columns, tabulate
from jaxplace.version import VERSION

MOST_ROWS = 5000
MOST_WARNINGS = 10
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def compose(subject: Placed | SweepLike, figures: Mapping[str, Figure]) -> str:
    return _result_page(subject, figures) if isinstance(subject, Placed) else _sweep_page(subject, figures)


def _result_page(placed: Placed, figures: Mapping[str, Figure]) -> str:
    result, problem = placed.result, placed.problem
    facts = result_facts(result)
    model, solver, time, reason = map(facts.pop, ("model", "solver", "time", "reason"))
    stopped = f": {reason}" if reason and result.feasible else ""
    tables = {"Sites": placed.check.sites, **detail_tables(result)}
    repeat = {
        "overrides": (result.problem or {}).get("overrides"),
        "solver settings": {key: value for key, value in result.settings.items() if value is not None},
        "time limit": result.time_limit,
        "versions": result.versions,
    }
    return _page(
        PurePath(problem.file).name if problem.file else f"A {problem.model} problem",
        f"<p>{_text(f'The {model} model, by {solver}, in {time}{stopped}.')}</p>",
        _notice("This result does not hold for the problem as it is now.", placed.warnings),
        _facts(facts),
        "" if placed.check.sites or result.feasible else _notice("There is no feasible answer to show.", [reason]),
        _notice("Notes on the network", problem.network.notes, "note"),
        *map(_image, figures.values()),
        *(_table(title, records) for title, records in tables.items()),
        "<h2>To repeat the run</h2>",
        *(f"<p><b>{label}</b> {_text(value)}</p>" for label, value in repeat.items() if value),
    )


def _sweep_page(sweep: SweepLike, figures: Mapping[str, Figure]) -> str:
    rows = sweep.rows
    best = min((row["objective"] for row in rows if row["objective"] is not None), default=None)
    statuses = dict(Counter(row["status"] for row in rows).most_common())
    failures = [f"run {row['run']}: {row['reason']}" for row in rows if row["status"] == "failed"]
    unfinished = [f"{len(rows):,} of {counted(sweep.total, 'run')} have ended."] * (len(rows) < sweep.total)
    return _page(
        f"Sweep {sweep.folder.resolve().name}",
        _notice("This sweep is unfinished.", unfinished),
        _facts({"runs": len(rows), "seeds": len({row["seed"] for row in rows}), **statuses, "best objective": best}),
        _notice(f"{counted(len(failures), 'run')} failed.", failures),
        *map(_image, figures.values()),
        _table("Objective over the seeds", combinations(sweep)),
        _table("Runs", rows),
    )


def _page(title: str, *parts: str) -> str:
    style = resources.files("jaxplace.report").joinpath("page.css").read_text("utf-8")
    head = [
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
        f"<title>{_text(title)}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<h1>{_text(title)}</h1>",
    ]
    return "\n".join([*head, *filter(None, parts), f"<footer>jaxplace {VERSION}</footer>\n</body>\n</html>\n"])


def _text(value: Any) -> str:
    return escape(cell(value))


def _facts(facts: Mapping[str, Any]) -> str:
    shown = {label: value for label, value in facts.items() if value is not None}
    return "<dl>" + "".join(f"<div><dt>{_text(heading(k))}<dd>{_text(v)}</div>" for k, v in shown.items()) + "</dl>"


def _notice(title: str, lines: Iterable[str], kind: str = "warning") -> str:
    items = list(lines)
    if len(items) > MOST_WARNINGS:
        items[MOST_WARNINGS:] = [f"and {len(items) - MOST_WARNINGS:,} more"]
    listed = "".join(f"<li>{_text(item)}" for item in items if item)
    return f'<aside class="{kind}"><b>{_text(title)}</b><ul>{listed}</ul></aside>' if items else ""


def _image(figure: Figure) -> str:
    data = base64.b64encode(render(figure, "svg")).decode()
    return f'<img alt="{_text(figure.axes[0].get_title("left"))}" src="data:image/svg+xml;base64,{data}">'


def _table(title: str, records: Sequence[Mapping[str, Any]]) -> str:
    if not records:
        return ""
    columns, rows = tabulate(records[:MOST_ROWS])
    classes = [' class="n"' if right else "" for right in numeric_columns(rows, len(columns))]

    def line(tag: str, values: Sequence[Any]) -> str:
        return "<tr>" + "".join(f"<{tag}{kind}>{_text(value)}" for kind, value in zip(classes, values, strict=True))

    count = f"the first {MOST_ROWS:,} of " * (len(records) > MOST_ROWS) + counted(len(records), "row")
    body = "\n".join(line("td", row) for row in rows)
    table = f"<table><thead>{line('th', columns)}<tbody>\n{body}\n</table>"
    return f'<h2>{_text(title)} <small>{count}</small></h2>\n<div class="table" tabindex="0">{table}</div>'

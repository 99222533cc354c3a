"""The pages of a result, a comparison and a sweep. Each leads with the answer, and ends with how it was found."""

from collections import Counter
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from matplotlib.figure import Figure

from jaxplace.errors import listing
from jaxplace.report import markup
from jaxplace.report.comparison import (
    Comparison,
    change_facts,
    client_table,
    figure_table,
    questions,
    site_table,
    title_of,
)
from jaxplace.report.facts import (
    SweepLike,
    combinations,
    detail_tables,
    leading_facts,
    other_facts,
    solver_facts,
    standing,
)
from jaxplace.report.placed import Placed
from jaxplace.report.wording import counted

MOST_NAMED = 30


def compose(subject: Placed | Comparison | SweepLike, figures: Mapping[str, Figure]) -> str:
    if isinstance(subject, Placed):
        return _result_page(subject, figures)
    return _comparison_page(subject, figures) if isinstance(subject, Comparison) else _sweep_page(subject, figures)


def _result_page(placed: Placed, figures: Mapping[str, Figure]) -> str:
    result, reading = placed.result, placed.reading
    title, line = reading.headings
    if placed.check.sites or result.feasible:
        names = "" if placed.problem.network.grid else listing(result.sites, MOST_NAMED)
        answer = [markup.paragraph(names, "answer"), markup.facts(leading_facts(reading))]
        answer.append("" if placed.warnings else markup.paragraph(f"Status: {standing(result)}.", "status"))
    else:
        verdict = "No plan meets the rules." if result.status == "infeasible" else "No feasible plan was found."
        answer = [markup.notice(verdict, [result.reason])]
    broken = (
        "This result does not hold for the problem as it is now." if result.feasible else "These sites break a rule."
    )
    clients = reading.in_words(reading.worst_served(markup.MOST_ROWS))
    repeat = {
        "problem file": placed.problem.file and PurePath(placed.problem.file).name,
        **{
            f"--set {key}": _without_folders(value)
            for key, value in (result.problem or {}).get("overrides", {}).items()
        },
        "solver settings": {key: value for key, value in result.settings.items() if value is not None} or None,
        "time limit": result.time_limit,
        "versions": result.versions or None,
    }
    return markup.page(
        title,
        markup.paragraph(line, "question"),
        markup.notice(broken, placed.warnings),
        *answer,
        markup.gallery(figure for name, figure in figures.items() if name != "convergence"),
        markup.table("Sites", reading.sites(placed.check.sites[: markup.MOST_ROWS]), len(placed.check.sites)),
        markup.table("If one site is lost", reading.loss_table()),
        *(markup.table(title, records) for title, records in detail_tables(reading, result).items()),
        markup.table("Clients, the worst served first", clients, int((reading.loads > 0).sum())),
        markup.notice("How the input was read", placed.problem.network.notes, "note"),
        "<h2>Details</h2>",
        markup.facts(other_facts(reading, result.details) | solver_facts(result) | repeat, "list"),
        markup.gallery(figure for name, figure in figures.items() if name == "convergence"),
    )


def _without_folders(value: Any) -> Any:
    """A page is passed on, and should not tell where its author keeps files."""
    return PurePath(value).name if isinstance(value, str) and PurePath(value).is_absolute() else value


def _comparison_page(comparison: Comparison, figures: Mapping[str, Figure]) -> str:
    changed, half = comparison.gains + comparison.losses[::-1], markup.MOST_ROWS // 2
    shown = changed if len(changed) <= 2 * half else changed[:half] + changed[-half:]
    title = "Clients, from the greatest gain to the greatest loss" + f": {2 * half:,} of {len(changed):,}" * (
        shown is not changed
    )
    return markup.page(
        title_of(comparison),
        *(markup.paragraph(question, "question") for question in questions(comparison)),
        markup.facts(change_facts(comparison), "list large"),
        markup.table("", figure_table(comparison)),
        markup.notice("Bear in mind", comparison.warnings, "note"),
        markup.gallery(figures.values()),
        markup.table("Sites", site_table(comparison)),
        markup.table(title, client_table(comparison, shown)),
    )


def _sweep_page(sweep: SweepLike, figures: Mapping[str, Figure]) -> str:
    rows = sweep.rows
    best = min((row["objective"] for row in rows if row["objective"] is not None), default=None)
    statuses = dict(Counter(row["status"] for row in rows).most_common())
    failures = [f"run {row['run']}: {row['reason']}" for row in rows if row["status"] == "failed"]
    unfinished = [f"{len(rows):,} of {counted(sweep.total, 'run')} have ended."] * (len(rows) < sweep.total)
    counts = {"runs": len(rows), "seeds": len({row["seed"] for row in rows}), **statuses}
    return markup.page(
        f"Sweep {sweep.folder.resolve().name}" if sweep.folder else "Sweep",
        markup.notice("This sweep is unfinished.", unfinished),
        markup.facts(counts | {"best objective": best}),
        markup.notice(f"{counted(len(failures), 'run')} failed.", failures),
        markup.gallery(figures.values()),
        markup.table("Objective over the seeds", combinations(sweep)),
        markup.table("Runs", rows),
    )

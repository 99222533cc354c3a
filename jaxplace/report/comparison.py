"""Two plans side by side: the sites that open and close, and who gains and loses."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from jaxplace.errors import InputError, listing
from jaxplace.models import dispatch
from jaxplace.models.problem import Problem
from jaxplace.models.result import Result
from jaxplace.models.tabular import notebook_table
from jaxplace.report.placed import examine, objective_mismatch, problem_of
from jaxplace.report.reading import SHARE, Amount, Reading, Row
from jaxplace.report.wording import counted, percent, rounded

Plan = Result | Iterable[str]


@dataclass(frozen=True)
class Comparison:
    """What changes from one plan to another. Clients and sites are matched by name."""

    before: Reading
    after: Reading
    warnings: list[str]  # where a plan breaks its problem's rules, or no longer gives its saved objective

    @cached_property
    def sites(self) -> list[Row]:
        """A row for each site of either plan: its `change`, and its load and any servers `before` and `after`."""
        old, new = ({row["site"]: row for row in plan.check.sites} for plan in (self.before, self.after))
        rows = []
        for site in old | new:
            row = {"site": site, "change": "opened" if site not in old else "kept" if site in new else "closed"}
            for key in ("servers", "load"):
                if any(key in each.get(site, {}) for each in (old, new)):
                    row |= {f"{key}_before": old.get(site, {}).get(key), f"{key}_after": new.get(site, {}).get(key)}
            rows.append(row)
        return sorted(rows, key=lambda row: ("opened", "closed", "kept").index(row["change"]))

    @property
    def opened(self) -> list[str]:
        return self._sites("opened")

    @property
    def closed(self) -> list[str]:
        return self._sites("closed")

    @property
    def kept(self) -> list[str]:
        return self._sites("kept")

    def _sites(self, change: str) -> list[str]:
        return [row["site"] for row in self.sites if row["change"] == change]

    @cached_property
    def figures(self) -> list[Row]:
        """A row for each leading figure: its `unit`, and its value `before` and `after`."""
        old, new = self.before.figures, self.after.figures
        for plan in (self.before, self.after):
            if (within := plan.terms.within) is not None:  # a target of either plan is a yardstick for both
                label = f"demand within {plan.distance(within)}"
                if label in old or label in new:
                    shares = (Amount(each.share_within(within), SHARE) for each in (self.before, self.after))
                    old, new = (figures | {label: share} for figures, share in zip((old, new), shares, strict=True))
        rows = []
        for label, amount in (old | new).items():
            before, after = (figures.get(label, Amount(None)) for figures in (old, new))
            if before.value is not None or after.value is not None:
                unit = before.unit if amount.unit is None else amount.unit
                rows.append({"figure": label, "unit": unit, "before": before.value, "after": after.value})
        return rows

    @cached_property
    def clients(self) -> list[Row]:
        """A row for each client with demand in both, the greatest gain first. One not served has no distance."""
        old, new = self.before.clients, self.after.clients
        demands = [
            {name: served.demand for name, served in plan.clients.items()} | plan.unserved
            for plan in (self.before, self.after)
        ]
        rows = []
        for client in (name for name in demands[1] if name in demands[0]):
            before, after = (plan[client].distance if client in plan else None for plan in (old, new))
            change = None
            if before is not None and after is not None:
                change = 0.0 if math.isclose(before, after, rel_tol=1e-9) else after - before
            sites = (", ".join(plan[client].sites) if client in plan else None for plan in (old, new))
            row = {"client": client, "demand": demands[1][client], "before": before, "after": after, "change": change}
            rows.append(row | dict(zip(("site_before", "site_after"), sites, strict=True)))
        return sorted(rows, key=shift)

    @property
    def gains(self) -> list[Row]:
        return [row for row in self.clients if shift(row) < 0]

    @property
    def losses(self) -> list[Row]:
        """The greatest first."""
        return [row for row in reversed(self.clients) if shift(row) > 0]

    def to_dict(self) -> dict[str, Any]:
        """The JSON object of `jaxplace compare --json`."""
        keys = ("opened", "closed", "kept", "figures", "sites", "clients", "warnings")
        return {"format": 1, "unit": self.after.unit or None, **{key: getattr(self, key) for key in keys}}

    def __repr__(self) -> str:
        sites = f"{len(self.opened)} opened, {len(self.closed)} closed, {len(self.kept)} kept"
        return f"<Comparison: {sites}; {len(self.gains)} clients gain, {len(self.losses)} lose>"

    def _repr_html_(self) -> str:
        return notebook_table(title_of(self), change_facts(self), figure_table(self))


def shift(row: Row) -> float:
    """A client's change of distance. Being cut off, or no longer so, outweighs any other."""
    if row["change"] is not None or row["before"] == row["after"]:
        return row["change"] or 0.0
    return math.inf if row["after"] is None else -math.inf


def compare(before: Plan, after: Plan, problems: tuple[Problem | None, Problem | None] = (None, None)) -> Comparison:
    """A result is checked on its own problem unless one is given; a list of sites, on that of the other plan."""
    plans = {"before": before, "after": after}
    own = [
        problem or (problem_of(plan) if isinstance(plan, Result) else None)
        for plan, problem in zip(plans.values(), problems, strict=True)
    ]
    readings, warnings = [], []
    for (name, plan), problem in zip(plans.items(), (own[0] or own[1], own[1] or own[0]), strict=True):
        if problem is None:
            raise InputError("two lists of sites need the problem; give it as problem=")
        if not isinstance(plan, Result):
            check = dispatch.check(problem, plan)
        elif plan.sites or plan.feasible:
            check = examine(plan, problem).check
            warnings += [f"{name}: {mismatch}" for mismatch in objective_mismatch(plan, check)]
        else:
            raise InputError(f"this result has no answer to compare; it is {plan.status}", name)
        if check.faults:
            others = f" (and {counted(len(check.faults) - 1, 'more fault')})" * (len(check.faults) > 1)
            warnings.append(f"{name}: {check.faults[0]}{others}")
        readings.append(Reading(problem, check))
    old, new = readings
    if old.unit and new.unit and old.unit != new.unit:
        raise InputError(f"one plan's distances are in {old.unit} and the other's in {new.unit}")
    if set(old.problem.clients).isdisjoint(new.problem.clients):
        raise InputError("the two plans have no client in common")
    if dict(zip(old.problem.clients, old.problem.demand, strict=True)) != dict(
        zip(new.problem.clients, new.problem.demand, strict=True)
    ):
        warnings.append("the two problems differ in their demand, and each plan's figures follow its own")
    return Comparison(old, new, warnings)


def title_of(comparison: Comparison) -> str:
    title = comparison.after.problem.title
    return f"{title}: before and after" if title else "Before and after"


def questions(comparison: Comparison) -> list[str]:
    """The question that the plans answer, or that of each."""
    before, after = comparison.before.question, comparison.after.question
    return [after] if before == after else [f"Before. {before}", f"After. {after}"]


def change_facts(comparison: Comparison) -> dict[str, str]:
    facts = {change: listing(getattr(comparison, change), 12) or "none" for change in ("opened", "closed", "kept")}
    total = sum(row["demand"] for row in comparison.clients) or 1.0
    for label, rows in (("better off", comparison.gains), ("worse off", comparison.losses)):
        share = percent(sum(row["demand"] for row in rows) / total)
        facts[label] = f"{counted(len(rows), 'client')}, {share} of demand" if rows else "nobody"
    return facts


def figure_table(comparison: Comparison) -> list[Row]:
    """The leading figures in words, with the change in each."""
    table = []
    for row in comparison.figures:
        before, after, unit, change = row["before"], row["after"], row["unit"], ""
        if isinstance(before, int | float) and isinstance(after, int | float) and not math.isclose(before, after):
            size, sign = abs(after - before), "+" if after > before else "-"
            if unit == SHARE:
                change = f"{sign}{100 * size:.3g} points"
            else:
                change = f"{sign}{Amount(size, unit)}" + (f" ({after / before - 1:+.1%})" if before else "")
        values = {"before": str(Amount(before, unit)), "after": str(Amount(after, unit))}
        table.append({"figure": row["figure"], **values, "change": change})
    return table


def client_table(comparison: Comparison, rows: list[Row]) -> list[Row]:
    """Rows of `clients` in words."""
    unit = f" ({comparison.after.unit})" * bool(comparison.after.unit)
    return [
        {key + unit * (key in ("before", "after", "change")): rounded(value) for key, value in row.items()}
        for row in rows
    ]


def site_table(comparison: Comparison) -> list[Row]:
    return [{key: rounded(value) for key, value in row.items()} for row in comparison.sites]

"""A check in its user's terms and units. Summaries, pages and comparisons all take their words from here."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from jaxplace.models import find_model
from jaxplace.models.contract import Terms, View
from jaxplace.models.problem import Problem
from jaxplace.models.result import Check
from jaxplace.models.spread import distance_measures
from jaxplace.report.wording import DIGITS, cell, heading, number, percent, rounded

Row = dict[str, Any]

TIMES = {"ns", "us", "µs", "μs", "ms", "s", "msec", "microseconds", "milliseconds", "seconds"}
LEADING = ("mean_distance", "p95_distance", "max_distance")
LABELS = {"max_distance": "worst distance", "farthest": "worst distance", "total_distance": "demand × distance"}
SHARES = ("covered",)  # keys that hold a share of the demand
LONGEST_TITLE = 70  # characters
IF_LOST = "_if_lost"
SHARE = "%"  # the unit of a share of the demand


class Amount(NamedTuple):
    value: Any
    unit: str | None = None  # empty for a distance whose unit is not known

    def __str__(self) -> str:
        if self.unit is None or self.value is None:
            return cell(self.value)
        return percent(self.value) if self.unit == SHARE else f"{number(self.value, DIGITS)} {self.unit}".rstrip()


@dataclass(frozen=True)
class Reading:
    problem: Problem
    check: Check

    @property
    def view(self) -> View[Any]:
        return find_model(self.problem.model).view

    @cached_property
    def terms(self) -> Terms:
        return self.view.terms(self.problem)

    @cached_property
    def unit(self) -> str:
        """Of distances; empty if it is not known."""
        return (self.problem.network.unit or "") if self.terms.unit is None else self.terms.unit

    @property
    def headings(self) -> tuple[str, str]:
        """A title and the line under it. A problem without a title goes by its question."""
        problem = self.problem
        if problem.title:
            return problem.title, self.question
        file = PurePath(problem.file).name if problem.file else ""
        if len(self.question) <= LONGEST_TITLE:
            return self.question.removesuffix("."), file
        aim, _, rules = self.question.partition(": ")
        return aim + f" for {file}" * bool(file), rules[:1].upper() + rules[1:]

    @property
    def question(self) -> str:
        aim, rules = self.worded(self.terms.aim), "; ".join(map(self.worded, self.terms.rules))
        return aim[:1].upper() + aim[1:] + (f": {rules}." if rules else ".")

    def worded(self, text: str) -> str:
        """Distances that are times read as latencies."""
        if self.unit.lower() in TIMES:
            return text.replace("distance", "latency")
        return text.replace("worst distance", "farthest distance")

    def label(self, key: str) -> str:
        """A key of a check in words."""
        return self.worded(LABELS.get(key) or heading(key))

    def column(self, key: str) -> str:
        """A label with its unit, for a column or an axis."""
        unit = self.amount(key, 0).unit
        return self.label(key) + (f" ({unit})" if unit else "")

    def distance(self, value: float | None) -> str:
        return str(Amount(value, self.unit))

    def amount(self, key: str, value: Any) -> Amount:
        unit = SHARE if key in SHARES else self.unit if is_distance(key) else None
        return Amount(value, unit if isinstance(value, int | float) else None)

    def in_words(self, rows: list[Row]) -> list[Row]:
        """Rows of a check with their columns in words, and distances and loads cut to the digits that matter."""
        labels = {key: self.column(key) for key in {key for row in rows for key in row}}
        return [{labels[key]: _shown(key, value) for key, value in row.items()} for row in rows]

    @cached_property
    def distances(self) -> np.ndarray:
        """Float [assignment]."""
        return np.array([each.distance for each in self.check.assignments], float)

    @cached_property
    def loads(self) -> np.ndarray:
        """Float [assignment]."""
        return np.array([each.load for each in self.check.assignments], float)

    @cached_property
    def unserved(self) -> dict[str, float]:
        """The demand of each client that no site serves."""
        if self.check.feasible:
            return {}
        served = {each.client for each in self.check.assignments}
        demands = zip(self.problem.clients, self.view.demand(self.problem, self.check).tolist(), strict=True)
        return {client: demand for client, demand in demands if demand and client not in served}

    @property
    def total(self) -> float:
        """All demand, served or not."""
        return float(self.loads.sum()) + sum(self.unserved.values())

    @cached_property
    def spread(self) -> dict[str, float | None]:
        """The mean, percentiles and worst of the distances: the checker's own where it has them."""
        found = distance_measures(self.distances, self.loads)
        known = bool(self.loads.any()) and not self.unserved
        return {key: self.check.measures.get(key, value if known else None) for key, value in found.items()}

    def share_within(self, distance: float) -> float:
        return float(self.loads[self.distances <= distance].sum()) / (self.total or 1.0)

    @cached_property
    def headline(self) -> dict[str, Any]:
        """The model's own leading figures."""
        return self.view.headline(self.problem, self.check) if self.check.sites else {}

    @cached_property
    def figures(self) -> dict[str, Amount]:
        """What the answer comes to, by label."""
        terms, objective = self.terms, self.check.objective
        figures = {"sites": Amount(len(self.check.sites) - sum(bool(row.get("origin")) for row in self.check.sites))}
        if terms.objective:
            value = objective if math.isfinite(objective) else None
            figures[self.worded(terms.objective)] = self.amount(terms.objective, value)
        figures |= {self.label(key): self.amount(key, value) for key, value in self.headline.items()}
        figures |= {self.label(key): self.amount(key, self.spread[key]) for key in LEADING}
        if terms.within is not None and self.loads.any() and "coverage" not in self.headline:
            share = self.share_within(terms.within)
            if terms.share is not None or share < 1:
                figures[f"demand within {self.distance(terms.within)}"] = Amount(share, SHARE)
        return figures

    def sites(self, rows: list[Row] | None = None) -> list[Row]:
        """The table of sites, or of some of its rows."""
        rows = self.check.sites if rows is None else rows
        return self.in_words([{key: row[key] for key in row if not key.endswith(IF_LOST)} for row in rows])

    @cached_property
    def losses(self) -> list[Row]:
        """A row for each site whose loss the checker has tried, the gravest first. None is for clients cut off."""
        keys = [key for key in set().union(*self.check.sites) if key.endswith(IF_LOST)]
        rows = [
            {"site": row["site"]} | {key.removesuffix(IF_LOST): row[key] for key in row if key in keys}
            for row in (self.check.sites if keys else [])
            if not row.get("origin")
        ]
        return sorted(rows, key=lambda row: -math.inf if row.get("mean_distance") is None else -row["mean_distance"])

    def loss_table(self) -> list[Row]:
        """Empty where every loss cuts clients off, as that of a lone site does."""
        if all(row.get("mean_distance") is None for row in self.losses):
            return []
        rows = [self.with_objective_named(row) for row in self.losses]
        cut_off = ["clients are cut off" * (row.get("mean_distance") is None) for row in self.losses]
        return self.in_words([row | {"note": note} for row, note in zip(rows, cut_off, strict=True)])

    def with_objective_named(self, row: Row) -> Row:
        """A row whose `objective` has its own name, or is left out if it has none or another column has it."""
        name = self.terms.objective
        repeated = name is None or self.label(name) in map(self.label, row)
        return {
            name if key == "objective" and name else key: row[key] for key in row if key != "objective" or not repeated
        }

    def worst_served(self, most: int) -> list[Row]:
        """The assignments of the greatest distance."""
        order = np.lexsort((-self.loads, -self.distances))
        picked = (self.check.assignments[index] for index in order[self.loads[order] > 0][:most])
        return [
            {"client": client, "site": site, "demand": load, "distance": distance}
            for client, site, load, distance in picked
        ]

    @cached_property
    def clients(self) -> dict[str, "Served"]:
        """What each served client gets. One with several sites has their mean distance."""
        found: dict[str, Served] = {}
        for client, site, load, distance in self.check.assignments:
            if load > 0:
                sites, so_far, mean = found.get(client, ((), 0.0, 0.0))
                mean += (distance - mean) * (load / (so_far + load))
                found[client] = Served(sites if site in sites else (*sites, site), so_far + load, mean)
        return found


class Served(NamedTuple):
    sites: tuple[str, ...]
    demand: float
    distance: float


def is_distance(key: str) -> bool:
    return ("distance" in key and key != "total_distance") or key in ("farthest", "latency")


def _shown(key: str, value: Any) -> Any:
    if key in SHARES and isinstance(value, float):
        return rounded(100 * value)
    return rounded(value) if is_distance(key) or key.endswith(("load", "demand", "utilisation")) else value

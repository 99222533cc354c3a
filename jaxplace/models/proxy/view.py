"""What summaries and pages show of a proxy problem."""

from typing import Any

from jaxplace.models.contract import Terms, View
from jaxplace.models.proxy.problem import ProxyProblem
from jaxplace.models.result import Check, Result


def _terms(problem: ProxyProblem) -> Terms:
    settings = problem.settings
    reach = f"{settings.within or 0:g} {problem.network.unit or ''}".rstrip()
    aim, objective = _aim(problem, reach)
    if objective and objective != "cost" and settings.survive:
        objective += " with a site down"
    rules = {
        f"{problem.count} site{'s' * (problem.count != 1)}": problem.count is not None,
        f"{settings.coverage * 100:g}% of demand within {reach}": settings.promise,
        "sites have capacities": problem.capacity is not None,
        "no client is split": not settings.split,
        "any one site may fail": settings.survive,
        f"at most {settings.max_new} new site{'s' * (settings.max_new != 1)}": settings.max_new is not None,
        "some clients keep to certain sites": problem.rules is not None,
    }
    return Terms(
        aim=aim,
        rules=tuple(rule for rule, holds in rules.items() if holds),
        objective=objective,
        within=settings.within,
        share=settings.coverage if settings.promise else settings.percentile,
    )


def _aim(problem: ProxyProblem, reach: str) -> tuple[str, str | None]:
    """What is sought, and the objective's name."""
    minimise, priced = problem.settings.minimise, problem.cost[problem.candidates].any()
    if problem.settings.tradeoff:
        return "best trade-off of mean distance and count", None
    if minimise == "total":
        name = None if problem.network.unit else "cost"  # money plus milliseconds tells a planner nothing
        return ("least site cost plus demand × distance", name) if priced else ("least mean distance", None)
    if minimise == "uncovered":
        return f"most demand within {reach}", "demand not covered"
    if minimise == "cost":
        return ("least cost", "cost") if priced else ("fewest sites", None)
    return f"least {minimise} distance", f"{minimise} distance"


def _headline(problem: ProxyProblem, check: Check) -> dict[str, Any]:
    apart = problem.cost[problem.candidates].any() and problem.settings.minimise != "cost"
    figures = {"site_cost": check.measures["site_cost"]} if apart and check.measures else {}
    means = [row["mean_distance_if_lost"] for row in check.sites if row.get("mean_distance_if_lost") is not None]
    if problem.settings.survive and problem.settings.minimise == "total" and check.feasible and means:
        figures["mean distance with a site down"] = max(means)
    return figures


def _paths(problem: ProxyProblem, result: Result, check: Check) -> list[list[str]] | None:
    if problem.tree is None or "tree" not in check.measures:
        return None
    parents, paths = check.measures["tree"]["parents"], []
    for client, site, *_ in check.assignments:
        paths.append([client])
        while paths[-1][-1] != site and paths[-1][-1] in parents:
            paths[-1].append(parents[paths[-1][-1]])
    return paths


VIEW = View(
    terms=_terms,
    headline=_headline,
    tables={"curve": "Curve"},
    paths=_paths,
    roles=lambda problem, check: {row["site"]: "origin" for row in check.sites if row.get("origin")},
)

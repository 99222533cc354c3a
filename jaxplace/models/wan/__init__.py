"""Replicas, link capacities and routing under two budgets."""

from typing import Any

import numpy as np

from jaxplace.models.contract import Checker, Generator, Model, Solver, Terms, View
from jaxplace.models.result import Check
from jaxplace.models.wan.problem import WanProblem


def _checker() -> Checker[WanProblem]:
    from jaxplace.models.wan import check

    return check


def _generator() -> Generator[Any]:
    from jaxplace.models.wan import generate

    return generate


def _auto() -> Solver[WanProblem, Any]:
    from jaxplace.models.wan.solvers import auto

    return auto


def _exact() -> Solver[WanProblem, Any]:
    from jaxplace.models.wan.solvers import exact

    return exact


def _reallocate() -> Solver[WanProblem, Any]:
    from jaxplace.models.wan.solvers import reallocate

    return reallocate


def _demand(problem: WanProblem, check: Check) -> np.ndarray:
    """Demand is by server, and the assignments add it up."""
    if not check.assignments:
        return problem.demand
    totals = dict.fromkeys(problem.clients, 0.0)
    for each in check.assignments:
        totals[each.client] += each.load
    return np.array(list(totals.values()))


def _roles(problem: WanProblem, check: Check) -> dict[str, str]:
    return {row["site"]: row["servers"] for row in check.sites} if len(problem.settings.servers) > 1 else {}


def _terms(problem: WanProblem) -> Terms:
    budgets = {name: getattr(problem.settings, f"{name}_budget") for name in ("connection", "capacity")}
    rules = tuple(f"{name} cost at most {budget:,.14g}" for name, budget in budgets.items() if budget is not None)
    aim = "least weighted sum of delay and connection cost" if problem.settings.cost_weight else "least mean delay"
    return Terms(aim=aim, rules=rules, objective=None, unit="hops")


def _headline(problem: WanProblem, check: Check) -> dict[str, Any]:
    delay = check.measures["mean_delay"]
    costs = {key: check.measures[key] for key in ("connection_cost", "capacity_cost")}
    return {"mean_delay": None if delay is None else f"{float(f'{1000 * delay:.4g}'):,g} ms", **costs}


MODEL = Model(
    problem=WanProblem,
    checker=_checker,
    generator=_generator,
    solvers={"auto": _auto, "exact": _exact, "reallocate": _reallocate},
    routed=True,
    view=View(terms=_terms, headline=_headline, tables={"links": "Links"}, demand=_demand, roles=_roles),
)

"""Server types and routes under a delay bound (Rodolakis, Siachalou and Georgiadis)."""

from typing import Any

from jaxplace.models.contract import Checker, Generator, Model, Solver, Terms, View
from jaxplace.models.replica.problem import ReplicaProblem
from jaxplace.models.result import Check, Result


def _checker() -> Checker[ReplicaProblem]:
    from jaxplace.models.replica import check

    return check


def _generator() -> Generator[Any]:
    from jaxplace.models.replica import generate

    return generate


def _auto() -> Solver[ReplicaProblem, Any]:
    from jaxplace.models.replica.solvers import auto

    return auto


def _greedy() -> Solver[ReplicaProblem, Any]:
    from jaxplace.models.replica.solvers import greedy

    return greedy


def _polynomial() -> Solver[ReplicaProblem, Any]:
    from jaxplace.models.replica.solvers import polynomial

    return polynomial


def _exact() -> Solver[ReplicaProblem, Any]:
    from jaxplace.models.replica.solvers import exact

    return exact


def _terms(problem: ReplicaProblem) -> Terms:
    trip = "one-way delay" if problem.one_way else "round trip"
    rule = f"no {trip} over {problem.bound:,.14g} {problem.unit or ''}".rstrip()
    return Terms(rules=(rule,), within=problem.bound, unit=problem.unit or "")


def _headline(problem: ReplicaProblem, check: Check) -> dict[str, Any]:
    return {key: check.measures[key] for key in ("server_count", "server_cost", "bandwidth_cost")}


def _paths(problem: ReplicaProblem, result: Result, check: Check) -> list[list[str]]:
    return [flow["reply_path"][::-1] for flow in result.details["flows"]]


MODEL = Model(
    problem=ReplicaProblem,
    checker=_checker,
    generator=_generator,
    solvers={"auto": _auto, "greedy": _greedy, "polynomial": _polynomial, "exact": _exact},
    routed=True,
    view=View(terms=_terms, headline=_headline, paths=_paths),
)

"""Server types and routes under a delay bound (Rodolakis, Siachalou and Georgiadis)."""

from typing import Any

from jaxplace.models.contract import Checker, Generator, Model, Solver, View
from jaxplace.models.replica.problem import ReplicaProblem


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


MODEL = Model(
    problem=ReplicaProblem,
    checker=_checker,
    generator=_generator,
    solvers={"auto": _auto, "greedy": _greedy, "polynomial": _polynomial, "exact": _exact},
    routed=True,
    view=View(paths=lambda problem, result, check: [flow["reply_path"][::-1] for flow in result.details["flows"]]),
)

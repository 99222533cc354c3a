"""Copies close to the demand (Wu 2011), and the other objectives and rules that planners ask for."""

from typing import Any

from jaxplace.models.contract import Checker, Generator, Kernel, Model, Solver
from jaxplace.models.proxy.problem import ProxyProblem
from jaxplace.models.proxy.view import VIEW


def _checker() -> Checker[ProxyProblem]:
    from jaxplace.models.proxy import check

    return check


def _generator() -> Generator[Any]:
    from jaxplace.models.proxy import generate

    return generate


def _kernel() -> Kernel[ProxyProblem]:
    from jaxplace.models.proxy.kernel import scoring

    return scoring


def _auto() -> Solver[ProxyProblem, Any]:
    from jaxplace.models.proxy.solvers import auto

    return auto


def _exact() -> Solver[ProxyProblem, Any]:
    from jaxplace.models.proxy.solvers import exact

    return exact


def _exhaustive() -> Solver[ProxyProblem, Any]:
    from jaxplace.models.proxy.solvers import exhaustive

    return exhaustive


def _genetic() -> Solver[ProxyProblem, Any]:
    from jaxplace.models.proxy.solvers import genetic

    return genetic


def _greedy() -> Solver[ProxyProblem, Any]:
    from jaxplace.models.proxy.solvers import greedy

    return greedy


def _hotspot() -> Solver[ProxyProblem, Any]:
    from jaxplace.models.proxy.solvers import hotspot

    return hotspot


def _fanout() -> Solver[ProxyProblem, Any]:
    from jaxplace.models.proxy.solvers import fanout

    return fanout


MODEL = Model(
    problem=ProxyProblem,
    checker=_checker,
    generator=_generator,
    kernel=_kernel,
    solvers={
        "auto": _auto,
        "exact": _exact,
        "exhaustive": _exhaustive,
        "genetic": _genetic,
        "greedy": _greedy,
        "hotspot": _hotspot,
        "fanout": _fanout,
    },
    view=VIEW,
)

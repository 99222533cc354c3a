"""Where to run a service, and on how many servers, for an end-to-end latency target."""

from typing import Any

import numpy as np

from jaxplace.models.contract import Checker, Generator, Kernel, Model, Simulator, Solver, Terms, View
from jaxplace.models.result import Check
from jaxplace.models.service.problem import ServiceProblem
from jaxplace.network.names import counted


def _checker() -> Checker[ServiceProblem]:
    from jaxplace.models.service import check

    return check


def _generator() -> Generator[Any]:
    from jaxplace.models.service import generate

    return generate


def _kernel() -> Kernel[ServiceProblem]:
    from jaxplace.models.service.kernel import scoring

    return scoring


def _simulator() -> Simulator[ServiceProblem]:
    from jaxplace.models.service import simulate

    return simulate


def _auto() -> Solver[ServiceProblem, Any]:
    from jaxplace.models.service.solvers import auto

    return auto


def _exact() -> Solver[ServiceProblem, Any]:
    from jaxplace.models.service.solvers import exact

    return exact


def _genetic() -> Solver[ServiceProblem, Any]:
    from jaxplace.models.service.solvers import genetic

    return genetic


def _greedy() -> Solver[ServiceProblem, Any]:
    from jaxplace.models.service.solvers import greedy

    return greedy


def _terms(problem: ServiceProblem) -> Terms:
    settings, times = problem.settings, np.unique(problem.service_time[problem.candidates])
    whom = f", for {100 * settings.coverage:g}% of demand" if settings.coverage < 1 else ""
    reach = float(settings.target - times[0] * problem.idle_time) if len(times) == 1 else 0.0
    rules = {
        f"{settings.percentile:.10g}% of requests within {settings.target:g} ms{whom}": True,
        f"that leaves {reach:.4g} ms for the round trip, which is the latency shown": reach > 0,
        "any one site may fail": settings.survive,
        f"in each of {len(problem.periods)} periods": len(problem.periods) > 1,
        f"at most {counted(settings.max_new or 0, 'new site')}": settings.max_new is not None,
        "some clients keep to certain sites": problem.rules is not None,
    }
    return Terms(
        rules=tuple(rule for rule, holds in rules.items() if holds),
        within=reach if reach > 0 else None,
        share=settings.coverage,
        unit="ms",
    )


def _headline(problem: ServiceProblem, check: Check) -> dict[str, Any]:
    # Rounded down, so that 100% means everyone.
    covered = np.floor(1000 * check.measures["coverage"] + 1e-9) / 10
    return {"total_servers": check.measures["total_servers"], "coverage": f"{covered:g}% of demand"}


MODEL = Model(
    problem=ServiceProblem,
    checker=_checker,
    generator=_generator,
    kernel=_kernel,
    simulator=_simulator,
    solvers={"auto": _auto, "exact": _exact, "genetic": _genetic, "greedy": _greedy},
    view=View(
        terms=_terms,
        headline=_headline,
        tables={"uncovered": "Clients not covered"},
        roles=lambda problem, check: {row["site"]: counted(row["servers"], "server") for row in check.sites},
    ),
)

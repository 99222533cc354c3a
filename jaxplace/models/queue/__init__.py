"""The cheapest servers that meet throughput and delay targets (Gautam 2002)."""

from typing import Any

from jaxplace.models.contract import Checker, Generator, Kernel, Model, Simulator, Solver, Terms, View
from jaxplace.models.queue.problem import QueueProblem
from jaxplace.models.result import Check


def _checker() -> Checker[QueueProblem]:
    from jaxplace.models.queue import check

    return check


def _generator() -> Generator[Any]:
    from jaxplace.models.queue import generate

    return generate


def _kernel() -> Kernel[QueueProblem]:
    from jaxplace.models.queue.kernel import scoring

    return scoring


def _simulator() -> Simulator[QueueProblem]:
    from jaxplace.models.queue import simulate

    return simulate


def _auto() -> Solver[QueueProblem, Any]:
    from jaxplace.models.queue.solvers import auto

    return auto


def _anneal() -> Solver[QueueProblem, Any]:
    from jaxplace.models.queue.solvers import anneal

    return anneal


def _genetic() -> Solver[QueueProblem, Any]:
    from jaxplace.models.queue.solvers import genetic

    return genetic


def _greedy() -> Solver[QueueProblem, Any]:
    from jaxplace.models.queue.solvers import greedy

    return greedy


def _dejavu() -> Solver[QueueProblem, Any]:
    from jaxplace.models.queue.solvers import dejavu

    return dejavu


def _exact() -> Solver[QueueProblem, Any]:
    from jaxplace.models.queue.solvers import exact

    return exact


def _terms(problem: QueueProblem) -> Terms:
    rules = ["throughput and delay targets at each server (the delay leaves out travel)"]
    limits = problem.max_distance[problem.candidates]
    within = float(f"{limits[0]:.11g}") if limits.min() == limits.max() < float("inf") else None
    if problem.settings.max_distance is not None:
        rules.append("no client beyond " + ("its site's max_distance" if within is None else f"{within:g}"))
    return Terms(rules=tuple(rules), within=within)


def _headline(problem: QueueProblem, check: Check) -> dict[str, Any]:
    return {key: check.measures.get(key) for key in ("lowest_throughput", "highest_late_probability")}


MODEL = Model(
    problem=QueueProblem,
    checker=_checker,
    generator=_generator,
    kernel=_kernel,
    simulator=_simulator,
    solvers={
        "auto": _auto,
        "anneal": _anneal,
        "genetic": _genetic,
        "greedy": _greedy,
        "dejavu": _dejavu,
        "exact": _exact,
    },
    view=View(
        terms=_terms,
        headline=_headline,
        demand=lambda problem, check: problem.demands.max(axis=0),  # the most of any scenario
    ),
)

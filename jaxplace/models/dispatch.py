"""`solve`, `check` and `evaluate`: asks the model's record for each, and checks every answer."""

import math
import numbers
import platform
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from jaxplace.compute.devices import local_devices
from jaxplace.errors import InputError, located, suggest
from jaxplace.models import MODELS, find_model
from jaxplace.models.contract import Model, Solver
from jaxplace.models.problem import Problem
from jaxplace.models.result import Answer, Check, Result, Scores
from jaxplace.schema import Table, validate
from jaxplace.search.run import Progress, Run
from jaxplace.version import VERSION

MAX_SEED = 2**32 - 1


def solve(
    problem: Problem,
    solver: str | None = None,
    *,
    seed: int = 0,
    time_limit: float | None = None,
    warm_start: Result | Iterable[str] | None = None,
    progress: Callable[[Progress], None] | None = None,
    checkpoint: str | Path | None = None,
    **settings: Any,
) -> Result:
    """Solves a problem with the named solver, else the one in its file, else `auto`.

    `settings` override the file's `[solver]` table. `warm_start` is an earlier result or a list of site names.
    """
    run = Run(seed, time_limit, warm_start, progress, Path(checkpoint) if checkpoint else None)
    return execute(problem, solver, settings, run)


def execute(problem: Problem, solver: str | None, settings: dict[str, Any], run: Run) -> Result:
    """`solve` for callers that keep their own clock."""
    check_run(run)
    if run.warm_start is not None:
        run.warm_start = _as_answer(problem, run.warm_start, "warm start")
    with located(problem.file), run.catching_interrupt():
        name, chosen = choose_solver(problem, solver, settings)
        return conclude(problem, name, chosen, run, find_solver(problem, name).solve(problem, chosen, run))


def check_run(run: Run) -> None:
    if not isinstance(run.seed, numbers.Integral) or not 0 <= run.seed <= MAX_SEED:
        raise InputError(f"should be a whole number from 0 to {MAX_SEED}, not {run.seed!r}", "seed")
    if run.time_limit is not None and not 0 < run.time_limit < math.inf:
        raise InputError(f"should be a positive number of seconds, not {run.time_limit!r}", "time limit")


def choose_solver(problem: Problem, solver: str | None, settings: dict[str, Any]) -> tuple[str, Table]:
    """The solver's name and checked settings."""
    from_file = dict(problem.solver)
    named_in_file = from_file.pop("name", "auto")
    name = solver or named_in_file
    if name not in problem.solvers:
        cause = f"the {problem.model} model has no solver {name!r}{suggest(str(name), problem.solvers)}"
        raise InputError(cause, "solver.name")
    given = own_settings(problem, name, from_file) | settings
    return name, validate(find_solver(problem, name).Settings, given, "solver")


def own_settings(problem: Problem, solver: str, given: dict[str, Any]) -> dict[str, Any]:
    """A file or a study may hold settings for other solvers than the one that is run, but none that no solver has."""
    fields = find_solver(problem, solver).Settings.model_fields
    if foreign := given.keys() - fields.keys():
        known = {key for other in problem.solvers for key in find_solver(problem, other).Settings.model_fields}
        for key in sorted(foreign - known):
            raise InputError("unknown key" + suggest(key, ["name", *sorted(known)]), f"solver.{key}")
    return {key: value for key, value in given.items() if key in fields}


def conclude(problem: Problem, solver: str, settings: Table, run: Run, answer: Answer) -> Result:
    """Puts a solver's answer through the checker, whose objective is the one reported."""
    status = "infeasible" if answer.proven else "unknown"
    objective, bound, reason = None, answer.lower_bound, answer.reason
    sites: list[str] = []
    details: dict[str, Any] = {}
    if answer.sites is not None:
        verdict = find_model(problem.model).checker().check(problem, answer)
        if verdict.feasible:
            status, objective = "optimal" if answer.proven else "feasible", float(verdict.objective)
            sites, details = answer.sites, answer.details | verdict.measures
            # A proof within a tolerance states its own bound, which is then below the objective.
            bound = min(bound, objective) if bound is not None else objective if answer.proven else None
            run.report(objective, bound, 1.0)
        else:
            status, reason = "unknown", "the best answer found fails the check: " + "; ".join(verdict.faults[:5])
    if run.interrupted:
        reason = "interrupted" if objective is not None else f"interrupted; {reason}"
    return Result(
        model=problem.model,
        solver=solver,
        status=status,
        objective=objective,
        lower_bound=float(bound) if bound is not None and math.isfinite(bound) else None,
        sites=sites,
        seed=int(run.seed),
        seconds=round(run.elapsed, 4),
        device=local_devices()[0].platform,
        reason=reason,
        time_limit=run.time_limit,
        settings=settings.model_dump(mode="json"),
        problem=problem.origin_file,
        versions=versions(),
        history=run.history,
        details=details,
    )


def versions() -> dict[str, str]:
    import jax
    import numpy

    libraries = {"jax": jax.__version__, "numpy": numpy.__version__}
    return {"jaxplace": VERSION, **libraries, "python": platform.python_version()}


def check(problem: Problem, answer: Result | Iterable[str]) -> Check:
    """Checks a result, or a list of site names, in plain float64."""
    return find_model(problem.model).checker().check(problem, _as_answer(problem, answer, "sites"))


def evaluate(problem: Problem, placements: Any, **overrides: Any) -> Scores:
    """Scores bool [batch, site] placements, or `pack` of them. Works under `jit` and `vmap`.

    `overrides` stand in for the problem's `demand`, `cost` or numeric settings, and may be traced.
    """
    kernel = find_model(problem.model).kernel
    if kernel is None:
        raise InputError(f"evaluate serves {_models_with(lambda model: model.kernel)}, not {problem.model}; use check")
    return kernel().evaluate(problem, placements, **overrides)


def simulate(problem: Problem, answer: Result | Iterable[str], **settings: Any) -> Any:
    """Simulates a result or a list of site names, and sets what clients get beside what was predicted."""
    simulator = find_model(problem.model).simulator
    if simulator is None:
        raise InputError(f"simulate serves {_models_with(lambda model: model.simulator)}, not {problem.model}")
    return simulator().simulate(problem, answer, **settings)


def _models_with(part: Callable[[Model[Any]], object]) -> str:
    *others, last = (name for name in MODELS if part(find_model(name)))
    return f"the {', '.join(others)} and {last} models" if others else f"the {last} model"


def find_solver(problem: Problem, name: str) -> Solver[Any, Any]:
    return find_model(problem.model).solvers[name]()


def _as_answer(problem: Problem, given: Result | Answer | Iterable[str], place: str) -> Answer:
    if isinstance(given, Result) and given.model != problem.model:
        raise InputError(f"this is a result of the {given.model} model, but the problem is {problem.model}", place)
    names, details = (given.sites, given.details) if isinstance(given, Result | Answer) else (given, {})
    return Answer(problem.site_names(problem.placement(names or [], place)), details)

"""A result joined to its problem and to the checker's view of it: all that a picture or an export needs."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from jaxplace.errors import InputError
from jaxplace.files.problem import load
from jaxplace.models import dispatch
from jaxplace.models.problem import Problem
from jaxplace.models.result import Check, Result
from jaxplace.report.reading import Reading
from jaxplace.report.wording import counted, number


@dataclass(frozen=True)
class Placed:
    result: Result
    problem: Problem
    check: Check  # without sites if the result has no answer
    warnings: list[str] = field(default_factory=list)  # how the result and the problem disagree

    @cached_property
    def reading(self) -> Reading:
        return Reading(self.problem, self.check)

    @property
    def title(self) -> str:
        """The heading of the map."""
        if not self.check.sites:
            return "Demand"
        origin = " and the origin" * any(row.get("origin") for row in self.check.sites)
        return f"Service areas of {counted(len(self.result.sites), 'site')}{origin}"


def examine(result: Result, problem: Problem | None = None) -> Placed:
    """Checks a result afresh, by default against the problem file that it names."""
    if not isinstance(result, Result):
        raise InputError(f"expected a result first, not {type(result).__name__}")
    problem = problem or problem_of(result)
    if not result.feasible and not result.sites and result.model == problem.model:
        fault = ": ".join(filter(None, ("the result has no answer", result.reason)))
        return Placed(result, problem, Check(math.nan, [fault], [], []))
    check = dispatch.check(problem, result)
    return Placed(result, problem, check, [*objective_mismatch(result, check), *check.faults])


def problem_of(result: Result, file: Path | None = None) -> Problem:
    """The problem as it was solved, with its overrides. `file` stands in for a file that has moved."""
    origin = result.problem or {}
    if file is None and not origin:
        raise InputError("this result names no problem file; give the problem (--problem, or problem= in Python)")
    if file is None and not Path(origin["file"]).exists():
        raise InputError(f"its problem file {origin['file']} is gone; give it with --problem (problem= in Python)")
    return load(file or origin["file"], origin.get("overrides"))


def objective_mismatch(result: Result, check: Check) -> list[str]:
    """A sentence, if the result's objective is not what the problem gives now."""
    if result.objective is None or math.isclose(result.objective, check.objective, rel_tol=1e-6):
        return []
    return [
        f"the result says {number(result.objective)}, but on this problem its objective is {number(check.objective)}"
    ]

"""Turns a study into tasks: loads each distinct problem, checks its solver's settings, and notes what cannot run."""

from collections.abc import Container, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from jaxplace.errors import InputError, located
from jaxplace.genetic.search import Search
from jaxplace.models.contract import BatchSolver
from jaxplace.models.dispatch import choose_solver, conclude, execute, find_solver, own_settings
from jaxplace.models.problem import Problem
from jaxplace.models.result import Result
from jaxplace.search.run import Run
from jaxplace.study.problems import Problems
from jaxplace.study.study import Combination, Study

KEPT_PROBLEMS = 32  # a study with more loads the others a second time, so that memory does not grow with it


@dataclass(frozen=True)
class Task:
    """Runs that differ only in their seed."""

    runs: tuple[tuple[int, int], ...]  # number and seed
    problem: Problem | Search | None = None
    solver: str = ""
    settings: Any = None
    time_limit: float | None = None
    error: InputError | None = None  # why they cannot run

    def singles(self) -> Iterator["Task"]:
        """A task for each run."""
        return (replace(self, runs=(run,)) for run in self.runs)

    @property
    def batches(self) -> bool:
        """Whether its runs may share a program. A time limit is a promise to one run, so that runs alone."""
        if self.problem is None or self.time_limit is not None:
            return False
        return isinstance(self.problem, Search) or _batches(self._solver)

    def plan(self) -> object:
        """What a solver that batches makes of it."""
        if isinstance(self.problem, Search):
            return self.problem.plan(self.settings)
        return self._solver.plan(self.problem, self.settings, Run())

    def conclude(self, run: Run, ended: Any) -> Result:
        """The checked result of one run of a batch."""
        assert self.problem
        if isinstance(self.problem, Search):
            return self.problem.conclude(self.settings, run, ended)
        answer = self._solver.finish(self.problem, self.settings, ended)
        return conclude(self.problem, self.solver, self.settings, run, answer)

    def solve(self, run: Run) -> Result:
        """One run on its own."""
        if self.error:
            raise self.error
        assert self.problem
        if isinstance(self.problem, Search):
            return self.problem.execute(self.settings, run)
        given = {key: getattr(self.settings, key) for key in self.settings.model_fields_set}
        return execute(self.problem, self.solver, given, run)

    @property
    def _solver(self) -> Any:
        assert isinstance(self.problem, Problem)
        return find_solver(self.problem, self.solver)


@cache
def _batches(solver: object) -> bool:
    return isinstance(solver, BatchSolver)  # too slow to ask for every run


class Tasks:
    """A study's tasks. A study is refused for a misspelt key, a file that never loads, or if nothing in it can run."""

    def __init__(self, study: Study) -> None:
        self.study, self.problems = study, Problems(study)
        self._kept: dict[int, Problem | Search | InputError] = {}
        self._used_settings: set[str] = set()
        errors: dict[str, InputError] = {}  # the first for each problem
        loaded, runnable = set(), False
        for group, (name, combinations) in enumerate(study.by_problem()):
            problem = self.problems.load(name, combinations[0].overrides)
            if not isinstance(problem, InputError):
                loaded.add(name)
            if group < KEPT_PROBLEMS:
                self._kept[group] = problem
            for combination in combinations:
                error = self._task(problem, combination, ()).error
                if error is None:
                    runnable = True
                elif error.cause.startswith("unknown key"):
                    raise error
                else:
                    errors.setdefault(name, error)
        for name in study.problems:
            if name not in loaded or not runnable:
                raise errors[name]
        for key in (key for key in (*study.fixed, *study.columns) if key.startswith("solver.")):
            if key.removeprefix("solver.") not in {"name", *self._used_settings}:
                raise InputError('no solver in this study has this setting; set "solver.name"', key, study.file)

    def pending(self, done: Container[int]) -> Iterator[Task]:
        """The tasks, less the runs that are done. Those of one problem come together."""
        for group, (name, combinations) in enumerate(self.study.by_problem()):
            problem = self._kept.pop(group, None)
            for combination in combinations:
                runs = tuple(run for run in enumerate(self.study.seeds, combination.first) if run[0] not in done)
                if runs:
                    problem = problem or self.problems.load(name, combination.overrides)
                    yield self._task(problem, combination, runs)

    def _task(
        self, problem: Problem | Search | InputError, combination: Combination, runs: tuple[tuple[int, int], ...]
    ) -> Task:
        if isinstance(problem, InputError):
            return Task(runs, error=problem)
        given = dict(combination.solver)
        name = str(given.pop("name", "genetic" if isinstance(problem, Search) else problem.solver.get("name", "auto")))
        try:
            with located(self.study.file):
                name, settings = self._settings(problem, name, given)
        except InputError as error:
            return Task(runs, solver=name, error=error)
        return Task(runs, problem, name, settings, combination.time_limit)

    def _settings(self, problem: Problem | Search, name: str, given: dict[str, Any]) -> tuple[str, Any]:
        if isinstance(problem, Search):
            if name != "genetic":
                raise InputError(f"a search of your own has no solver but 'genetic', not {name!r}", "solver.name")
            self._used_settings |= given.keys()
            return name, problem.settings(given)
        own = own_settings(problem, name, given) if name in problem.solvers else given
        self._used_settings |= own.keys()
        return choose_solver(problem, name, own)

"""Turns a study into tasks: loads each distinct problem, checks its solver's settings, and notes what cannot run."""

import hashlib
from collections.abc import Container, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from jaxplace.errors import InputError, located
from jaxplace.files.problem import load
from jaxplace.models.contract import GeneticSolver
from jaxplace.models.dispatch import choose_solver, find_solver, own_settings
from jaxplace.models.problem import Problem
from jaxplace.study.study import Combination, Study

KEPT_PROBLEMS = 32  # a study with more loads the others a second time, so that memory does not grow with it


@dataclass(frozen=True)
class Task:
    """Runs that differ only in their seed."""

    runs: tuple[tuple[int, int], ...]  # number and seed
    problem: Problem | None = None
    solver: str = ""
    settings: Any = None
    time_limit: float | None = None
    error: InputError | None = None  # why they cannot run

    def singles(self) -> Iterator["Task"]:
        """A task for each run."""
        return (replace(self, runs=(run,)) for run in self.runs)

    @property
    def batches(self) -> bool:
        return self.batched is not None

    @property
    def batched(self) -> GeneticSolver[Any, Any] | None:
        """The solver, if its runs can share a program. A time limit is a promise to one run, so that runs alone."""
        if self.problem is None or self.time_limit is not None:
            return None
        solver = find_solver(self.problem, self.solver)
        return solver if isinstance(solver, GeneticSolver) else None


class Tasks:
    """A study's tasks. A study is refused for a misspelt key, a file that never loads, or if nothing in it can run."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self._kept: dict[int, Problem | InputError] = {}
        self._digests: dict[Path, str] = {}
        self._used_settings: set[str] = set()
        errors: dict[str, InputError] = {}  # the first for each problem file
        loaded, runnable = set(), False
        for group, (name, combinations) in enumerate(study.by_problem()):
            problem = self._load(name, combinations[0])
            if isinstance(problem, Problem):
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
        for key in (key for key in (*study.fixed, *study.varied) if key.startswith("solver.")):
            if key.removeprefix("solver.") not in {"name", *self._used_settings}:
                raise InputError('no solver in this study has this setting; set "solver.name"', key, study.file)

    @property
    def inputs(self) -> str:
        """A digest of every file that the study's problems read."""
        return hashlib.sha256("".join(self._digests.values()).encode()).hexdigest()

    def pending(self, done: Container[int]) -> Iterator[Task]:
        """The tasks, less the runs that are done. Those of one problem come together."""
        for group, (name, combinations) in enumerate(self.study.by_problem()):
            problem = self._kept.pop(group, None)
            for combination in combinations:
                runs = tuple(run for run in enumerate(self.study.seeds, combination.first) if run[0] not in done)
                if runs:
                    problem = problem or self._load(name, combination)
                    yield self._task(problem, combination, runs)

    def _load(self, name: str, combination: Combination) -> Problem | InputError:
        try:
            problem = load(self.study.path(name), combination.overrides)
        except InputError as error:
            return error
        for file in map(Path, problem.input_files):
            if file not in self._digests:
                with file.open("rb") as content:
                    self._digests[file] = hashlib.file_digest(content, "sha256").hexdigest()
        return problem

    def _task(self, problem: Problem | InputError, combination: Combination, runs: tuple[tuple[int, int], ...]) -> Task:
        if isinstance(problem, InputError):
            return Task(runs, error=problem)
        given = dict(combination.solver)
        name = str(given.pop("name", problem.solver.get("name", "auto")))
        try:
            with located(self.study.file):
                own = own_settings(problem, name, given) if name in problem.solvers else given
                self._used_settings |= own.keys()
                name, settings = choose_solver(problem, name, own)
        except InputError as error:
            return Task(runs, solver=name, error=error)
        return Task(runs, problem, name, settings, combination.time_limit)

"""Runs batches to checked results. The same code serves this process and a cluster's workers."""

import hashlib
import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from jaxplace.errors import InputError
from jaxplace.genetic.search import MODEL, Search
from jaxplace.models.problem import Problem
from jaxplace.models.result import Result
from jaxplace.search.batching import BatchRun, Ended
from jaxplace.search.evolve import evolve_batch
from jaxplace.search.plan import Plan
from jaxplace.search.run import Progress, Run
from jaxplace.study.batches import Batch
from jaxplace.study.tasks import Task

FEWEST_SAVED = 64  # runs checked before they are saved together, even if the devices have to wait

Finished = list[tuple[int, Result]]  # by run number


class Work:
    """While the devices search one batch, the host checks and saves the one before."""

    def __init__(
        self,
        save: Callable[[Finished], None],
        checkpoints: Path | None = None,
        show: Callable[[float], None] = lambda runs: None,
    ) -> None:
        """`show` is told how many runs' worth of the batch in hand has been searched."""
        self._save, self._checkpoints, self._show = save, checkpoints, show
        self._unchecked: deque[tuple[Task, Ended, float, float]] = deque()
        self._spent: list[Path] = []  # checkpoints to delete once their runs are saved
        self._step_seconds: dict[Any, float] = {}  # by shape

    def run(self, batches: Iterable[Batch]) -> None:
        """Saves a result for each run, failed or not. Ctrl-C saves the checkpoint and passes on, with no half a row."""
        try:
            for batch in batches:
                self._take(batch)
        finally:
            self._catch_up()

    def _take(self, batch: Batch) -> None:
        checkpoint = self._checkpoint(batch)
        if not batch.plans:
            self._catch_up()  # not during the run, which may have a time limit
        try:
            found = _resumed(partial(self._together if batch.plans else self._alone, batch), checkpoint)
        except _OwnError as error:
            raise error.args[0] from None
        except Exception as error:
            if not batch.plans:
                self._save(failed(batch.tasks[0], error))
                return
            for single in batch.tasks:  # find the runs at fault; a batch too large for memory also ends here
                self._take(Batch([single]))
            return
        self._spent += [checkpoint] if checkpoint else []
        if found:
            self._save(found)

    def _checkpoint(self, batch: Batch) -> Path | None:
        if self._checkpoints is None or batch.tasks[0].time_limit is not None:
            return None
        numbers = [task.runs[0][0] for task in batch.tasks]
        return self._checkpoints / f"{hashlib.sha256(repr(numbers).encode()).hexdigest()[:16]}.npz"

    def _alone(self, batch: Batch, checkpoint: Path | None) -> Finished:
        task = batch.tasks[0]
        ((number, seed),) = task.runs
        run = Run(seed, task.time_limit, watch=partial(self._watch, 1), checkpoint=checkpoint)
        result = task.solve(run)
        if run.interrupted:
            raise KeyboardInterrupt
        return [(number, result)]

    def _together(self, batch: Batch, checkpoint: Path | None) -> Finished:
        """Leaves its runs to be checked during the next batch."""
        first: Any = batch.plans[0]
        search = evolve_batch if isinstance(first, Plan) else first.search
        searches: list[Any] = [(plan, task.runs[0][1]) for plan, task in zip(batch.plans, batch.tasks, strict=True)]
        run = BatchRun(watch=partial(self._watch, len(searches)), checkpoint=checkpoint)
        run.meanwhile = partial(_own, self._catch_up)
        run.step_seconds = self._step_seconds.get(first.shape, math.inf)
        with run.catching_interrupt():
            ended: Sequence[Ended] = search(searches, run, slots=batch.slots, width=batch.width)
        if run.interrupted:
            raise KeyboardInterrupt
        seconds, work = run.elapsed, max(1, sum(each.steps for each in ended))
        # A batch that was partly padding, or whose runs stopped unevenly, says little about the pace of a full one.
        even = len(ended) == batch.slots and len({each.steps for each in ended}) == 1
        self._step_seconds[first.shape] = run.step_seconds if even else math.inf
        _own(self._catch_up)
        self._unchecked += [
            (task, each, seconds, each.steps / work) for task, each in zip(batch.tasks, ended, strict=True)
        ]
        return []

    def _watch(self, runs: int, progress: Progress) -> None:
        _own(self._show, runs * progress.fraction)

    def _catch_up(self, devices_idle: Callable[[], bool] = lambda: False) -> None:
        finished: Finished = []
        while self._unchecked and (len(finished) < FEWEST_SAVED or not devices_idle()):
            finished += _concluded(*self._unchecked.popleft())
        if finished:
            self._save(finished)
        while self._spent and not self._unchecked:
            self._spent.pop().unlink(missing_ok=True)


class _OwnError(BaseException):
    """Carries an error in saving, or in a user's `progress`, out of a search, so that no run is blamed for it."""


def _own(function: Callable[..., None], *arguments: Any) -> None:
    try:
        function(*arguments)
    except Exception as error:
        raise _OwnError(error) from error


def failed(task: Task, error: BaseException) -> Finished:
    """The rows of runs that gave no answer because of an error."""
    reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}".splitlines()[0]
    model, source = MODEL if isinstance(task.problem, Search) else "", None
    if isinstance(task.problem, Problem):
        model, source = task.problem.model, task.problem.origin_file
    result = Result(model, task.solver, "failed", None, None, [], 0, 0.0, "", reason, task.time_limit, problem=source)
    return [(number, replace(result, seed=seed)) for number, seed in task.runs]


def _resumed(solve: Callable[[Path | None], Finished], checkpoint: Path | None) -> Finished:
    had_checkpoint = checkpoint is not None and checkpoint.exists()
    try:
        return solve(checkpoint)
    except InputError as error:
        if checkpoint is None or not had_checkpoint or error.file != checkpoint:
            raise
    # It is damaged, or was made for other devices. Starting again gives the same rows.
    checkpoint.unlink()
    return solve(checkpoint)


def _concluded(task: Task, ended: Ended, batch_seconds: float, share: float) -> Finished:
    """Checks a run's answer. Its clock shows its share of the batch's time."""
    ((number, seed),) = task.runs
    run = Run(seed)
    run.started -= share * batch_seconds
    for seconds, step, objective in ended.history:
        run.report(objective, step=step)
        if run.history and run.history[-1]["step"] == step:
            run.history[-1]["seconds"] = round(share * min(seconds, batch_seconds), 4)
    try:
        return [(number, task.conclude(run, ended))]
    except Exception as error:
        return failed(task, error)

"""Runs batches to checked results. The same code serves this process and a cluster's workers."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from jaxplace.errors import InputError
from jaxplace.models.dispatch import conclude, execute
from jaxplace.models.result import Result
from jaxplace.search.evolve import evolve_batch
from jaxplace.search.plan import Outcome
from jaxplace.search.run import Progress, Run
from jaxplace.study.batches import Batch
from jaxplace.study.tasks import Task

Finished = list[tuple[int, Result]]  # by run number
Watch = Callable[[Progress], None]


def run_batch(batch: Batch, checkpoints: Path | None = None, watch: Watch | None = None) -> Finished:
    """A result for each run, failed or not. Ctrl-C saves the checkpoint and passes on: half a run makes no row."""
    numbers = [task.runs[0][0] for task in batch.tasks]
    checkpoint = None
    if checkpoints and batch.tasks[0].time_limit is None:
        checkpoint = checkpoints / f"{hashlib.sha256(repr(numbers).encode()).hexdigest()[:16]}.npz"
    try:
        results = _resumed(batch, checkpoint, watch)
    except Exception as error:
        if batch.plans:  # find the runs at fault; a batch too large for memory also ends here
            return [each for task in batch.tasks for each in run_batch(Batch([task]), checkpoints)]
        return failed(batch.tasks[0], error)
    if checkpoint:
        checkpoint.unlink(missing_ok=True)
    return list(zip(numbers, results, strict=True))


def failed(task: Task, error: BaseException) -> Finished:
    """The rows of runs that gave no answer because of an error."""
    reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}".splitlines()[0]
    model, source = (task.problem.model, task.problem.origin_file) if task.problem else ("", None)
    result = Result(model, task.solver, "failed", None, None, [], 0, 0.0, "", reason, task.time_limit, problem=source)
    return [(number, replace(result, seed=seed)) for number, seed in task.runs]


def _resumed(batch: Batch, checkpoint: Path | None, watch: Watch | None) -> list[Result]:
    solve = _together if batch.plans else _alone
    had_checkpoint = checkpoint is not None and checkpoint.exists()
    try:
        return solve(batch, checkpoint, watch)
    except InputError as error:
        if checkpoint is None or not had_checkpoint or error.file != checkpoint:
            raise
    # It is damaged, or was made for other devices. Starting again gives the same rows.
    checkpoint.unlink()
    return solve(batch, checkpoint, watch)


def _alone(batch: Batch, checkpoint: Path | None, watch: Watch | None) -> list[Result]:
    task = batch.tasks[0]
    if task.error:
        raise task.error
    assert task.problem
    run = Run(task.runs[0][1], task.time_limit, watch=watch, checkpoint=checkpoint)
    given = {key: getattr(task.settings, key) for key in task.settings.model_fields_set}
    result = execute(task.problem, task.solver, given, run)
    if run.interrupted:
        raise KeyboardInterrupt
    return [result]


def _together(batch: Batch, checkpoint: Path | None, watch: Watch | None) -> list[Result]:
    searches = [(plan, task.runs[0][1]) for plan, task in zip(batch.plans, batch.tasks, strict=True)]
    run = Run(watch=watch, checkpoint=checkpoint)
    with run.catching_interrupt():
        outcomes = evolve_batch(searches, run, slots=batch.slots, width=batch.width)
    if run.interrupted:
        raise KeyboardInterrupt
    seconds, work = run.elapsed, sum(outcome.generations + 1 for outcome in outcomes)
    return [
        _concluded(task, outcome, seconds, (outcome.generations + 1) / work)
        for task, outcome in zip(batch.tasks, outcomes, strict=True)
    ]


def _concluded(task: Task, outcome: Outcome, batch_seconds: float, share: float) -> Result:
    """Checks a run's answer. Its clock shows its share of the batch's time."""
    assert task.problem
    run = Run(task.runs[0][1])
    run.started -= share * batch_seconds
    for seconds, generation, objective in outcome.history:
        run.report(objective, step=generation)
        entry: dict[str, Any] = run.history[-1]
        entry["seconds"] = round(share * min(seconds, batch_seconds), 4)
    assert task.batched is not None
    answer = task.batched.finish(task.problem, task.settings, outcome)
    return conclude(task.problem, task.solver, task.settings, run, answer)

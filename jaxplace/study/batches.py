"""Gathers runs of one shape into batches that fit the devices' memory."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from jaxplace.compute import devices
from jaxplace.search.plan import Plan
from jaxplace.search.run import Run
from jaxplace.study.tasks import Task

# A CPU is fastest on what fits its cache, so its batch need only be long enough to hide the host's share.
CPU_RUNS, CPU_BYTES = 16, 2**28
ACCELERATOR_RUNS, ACCELERATOR_BYTES = 1024, 2**31
BASE_BYTES = 500e6  # Python, JAX and the compiler


@dataclass
class Batch:
    """Runs that go together. With no plans, it is one run of a solver that does not batch."""

    tasks: list[Task]  # each with one run
    plans: list[Plan] = field(default_factory=list)
    slots: int = 1  # the length of the compiled batch; the same for all of one shape
    width: int = 1  # runs at once on each device


class Estimate(NamedTuple):
    runs: int
    failing: list[Task]
    programs: int  # shapes of batched runs; each compiles once
    alone: int  # runs that go one at a time
    alone_shapes: int  # their distinct solvers and problem sizes
    memory: float  # bytes


def most_runs() -> int:
    """The longest batch that this process's devices take."""
    found = devices.local_devices()
    return len(found) * (CPU_RUNS if found[0].platform == "cpu" else ACCELERATOR_RUNS)


def batches(tasks: Iterable[Task], total: int) -> Iterator[Batch]:
    """Yields each batch as it fills. `total` runs are expected, so no batch need be longer."""
    filling: dict[Any, Batch] = {}
    for task in tasks:
        plan = _plan(task)
        for single in task.singles():
            if plan is None:
                yield Batch([single])
                continue
            if (shape := plan.shape) not in filling:
                filling[shape] = Batch([], [], *_size(plan, total))
            batch = filling[shape]
            batch.tasks.append(single)
            batch.plans.append(plan)
            if len(batch.tasks) == batch.slots:
                yield filling.pop(shape)
        # Many shapes, each with a few runs waiting, must not pile up their problems.
        if (
            sum(waiting.plans[0].memory * len(waiting.plans) for waiting in filling.values())
            > _room() * _device_count()
        ):
            yield filling.pop(next(iter(filling)))
    yield from filling.values()


def _device_count() -> int:
    return len(devices.local_devices())


def estimate(tasks: Iterable[Task], total: int) -> Estimate:
    """What running the tasks here would take."""
    runs = alone = memory = 0
    failing, shapes, sizes = [], set(), set()
    for batch in batches(tasks, total):
        task = batch.tasks[0]
        runs += len(batch.tasks)
        if batch.plans:
            shapes.add(batch.plans[0].shape)
            memory = max(memory, batch.slots * batch.plans[0].memory)
        elif problem := task.problem:
            alone += 1
            if not task.batched:
                sizes.add((problem.model, task.solver, len(problem.clients), len(problem.sites)))
            pairs = 100 * len(problem.sites) if problem.network.grid else len(problem.clients) * len(problem.sites)
            memory = max(memory, 32 * pairs)
        else:
            failing.append(task)
    return Estimate(runs, failing, len(shapes), alone, len(sizes), BASE_BYTES + memory)


def _plan(task: Task) -> Plan | None:
    if task.problem is None or not task.batched:
        return None
    try:
        plan = task.batched.plan(task.problem, task.settings, Run())
    except Exception:
        return None  # each run meets the same error when it goes alone, and that makes its row
    return plan if isinstance(plan, Plan) else None


def _room() -> int:
    """The bytes that a batch may take on each device."""
    device = devices.local_devices()[0]
    if device.platform == "cpu":
        return CPU_BYTES
    return (device.memory_stats() or {}).get("bytes_limit", 2 * ACCELERATOR_BYTES) // 2


def _size(plan: Plan, total: int) -> tuple[int, int]:
    """The slots and width of a shape's batches."""
    count = min(_device_count(), total)
    each = max(1, min(most_runs() // _device_count(), _room() // plan.memory, -(-total // count)))
    if devices.local_devices()[0].platform != "cpu":
        return count * each, each
    return count * each, 1

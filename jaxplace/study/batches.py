"""Gathers runs of one shape into batches that fit the devices' memory."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from jaxplace.compute import devices
from jaxplace.compute.platforms import platform
from jaxplace.compute.shapes import padded
from jaxplace.models.problem import Problem
from jaxplace.search.batching import Batchable
from jaxplace.search.plan import Plan
from jaxplace.study.tasks import Task

# A CPU is fastest on what fits its cache, so its batch need only be long enough to hide the host's share.
CPU_RUNS = 16
MOST_RUNS = 1024  # on any one device
BASE_BYTES = 500e6  # Python, JAX and the compiler


@dataclass
class Batch:
    """Runs that go together. With no plans, it is one run of a solver that does not batch."""

    tasks: list[Task]  # each with one run
    plans: list[Plan | Batchable] = field(default_factory=list)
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
    return _device_count() * platform().width(CPU_RUNS, elements=1, bytes_each=1, most=MOST_RUNS)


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
        held = sum(waiting.plans[0].memory * len(waiting.plans) for waiting in filling.values())
        if held > platform().memory * _device_count():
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
        elif isinstance(problem := task.problem, Problem):
            alone += 1
            sizes.add((problem.model, task.solver, len(problem.clients), len(problem.sites)))
            pairs = 100 * len(problem.sites) if problem.network.grid else len(problem.clients) * len(problem.sites)
            memory = max(memory, 32 * pairs)
        elif problem:
            alone += 1
        else:
            failing.append(task)
    return Estimate(runs, failing, len(shapes), alone, len(sizes), BASE_BYTES + memory)


def _plan(task: Task) -> Plan | Batchable | None:
    try:
        plan = task.plan() if task.batches else None
    except Exception:
        return None  # each run meets the same error when it goes alone, and that makes its row
    return plan if isinstance(plan, Plan | Batchable) else None


def _size(plan: Plan | Batchable, total: int) -> tuple[int, int]:
    """The slots and width of a shape's batches. A short study is rounded up, so that a similar one compiles nothing."""
    count, here = min(_device_count(), total), platform()
    filling = here.width(CPU_RUNS, elements=plan.elements, bytes_each=plan.memory, most=MOST_RUNS)
    each = max(1, min(filling, here.memory // plan.memory, padded(-(-total // count), sizes_per_doubling=1, least=1)))
    return count * each, each if here.accelerator else 1

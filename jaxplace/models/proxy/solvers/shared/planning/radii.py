"""The least distance within which a share of the demand lies, by asking of one radius after another if it will do."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxplace.models.proxy.check.routing import allowance
from jaxplace.models.proxy.kernel.task import NOTHING, Measure, Task
from jaxplace.models.proxy.solvers.shared.planning.best import Best
from jaxplace.models.proxy.solvers.shared.planning.formulation import Flows
from jaxplace.models.proxy.solvers.shared.planning.tasks import ROUNDS, Effort, least
from jaxplace.models.spread import percentile
from jaxplace.search.run import Run

PAIRS_A_SECOND = 5 * 10**6  # a question that gets less time than this allows is seldom decided
NARROW = 0.002  # relative; undecided radii this close to a bound are left to a greater effort


class Outcome(NamedTuple):
    chosen: np.ndarray | None
    value: float
    bound: float
    proven: bool
    flows: dict[int, Flows]

    @classmethod
    def of(cls, best: Best) -> "Outcome":
        return cls(best.chosen, best.value, best.stated, best.proven, best.flows)


def least_radius(task: Task, share: float, run: Run, effort: Effort, starts: Iterable[np.ndarray]) -> Outcome:
    task, starts, low = replace(task, aim=NOTHING), list(starts), 0.0
    if task.capacity is not None:  # often the capacities add little
        relaxed = least_radius(task.relaxed, share, run.phase(0.3), effort._replace(rounds=1), starts)
        if relaxed.chosen is None and relaxed.proven:
            return relaxed
        starts, low = ([] if relaxed.chosen is None else [relaxed.chosen]) + starts, relaxed.bound
    first = least(task, run.phase(), effort, starts)
    if first.chosen is None:
        return Outcome(None, np.inf, low, first.proven, {})
    low = max(low, task.radius(np.arange(len(task.sites)), share))
    chosen, flows, high = first.chosen, first.flows, _radius_of(task, first, share)
    rounds, undecided = int(effort.rounds != 0), list[float]()
    last = effort.rounds if effort.rounds is not None else ROUNDS if run.time_limit is None else np.inf
    eager, refusals = task.capacity is not None, 0
    while low < high and not run.over:
        run.report(high, low)
        # Radii that were left open split the range in two: one part may give a better answer, the other a bound.
        undecided = [radius for radius in undecided if low <= radius < high]
        ranges = [(task.around(max(undecided))[1], high), (low, min(undecided))] if undecided else [(low, high)]
        start, stop = max(ranges if rounds else ranges[:1], key=lambda each: each[1] - each[0])
        if undecided and stop - start <= NARROW * (1 if rounds else 8) * high:
            if rounds >= last:
                break
            rounds, undecided = rounds + 1, []
            continue
        # Local search often has the optimum early, so after two refusals the next radius under the best is worth a try.
        middle = start if eager else stop if refusals % 3 == 2 and not undecided else (start + stop) / 2
        radius, following = task.around(min(middle, np.nextafter(stop, -1)))
        phase = run.phase(
            max(0.9 if share == 1 else 0.25, min(0.6, task.distances.size / PAIRS_A_SECOND / (run.remaining or 1.0)))
        )
        asked = _ask(task, radius, share, phase, effort._replace(rounds=rounds), chosen)
        eager, refusals = False, 0 if asked.reached else refusals + 1
        if asked.chosen is not None and (found := _radius_of(task, asked, share)) < high:
            chosen, flows, high = asked.chosen, asked.flows, found
        if asked.reached:
            high = min(high, radius)
        elif asked.proven:
            low = min(following, high)
        else:
            undecided.append(radius)
    run.report(high, min(low, high))
    return Outcome(chosen, high, min(low, high), low >= high, flows)


def _ask(task: Task, radius: float, share: float, run: Run, effort: Effort, start: np.ndarray) -> Best:
    if share == 1:
        return least(task.promising(radius, share), run, effort, [start])
    return least(replace(task, aim=Measure(radius=radius)), run, effort, [start], allowance(task.demand, share))


def _radius_of(task: Task, best: Best, share: float) -> float:
    assert best.chosen is not None
    if task.capacity is None or not best.flows:
        return task.radius(best.chosen, share)
    states = [
        (task.distances[each.client, each.site], task.demand[each.client] * each.share) for each in best.flows.values()
    ]
    return max(float(distance.max()) if share == 1 else percentile(distance, load, share) for distance, load in states)

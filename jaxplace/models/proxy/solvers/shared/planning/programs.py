"""Closes a task's gap with HiGHS. Programs begin small, and grow by what their solutions show to be missing."""

from typing import Any

import numpy as np

from jaxplace.models.proxy.kernel.task import ANYWHERE
from jaxplace.models.proxy.solvers.shared.planning.best import Best
from jaxplace.models.proxy.solvers.shared.planning.formulation import BEYOND, Formulation
from jaxplace.models.proxy.solvers.shared.program import BRIEF
from jaxplace.search.run import Run

WHOLE = 2000  # pairs × states; with no more than these, nothing is left out
NODE_WORK = 5 * 10**6  # nodes × entries, for a first try
LARGEST = 3 * 10**7  # pairs × states that a program may be built from


def settle(
    best: Best,
    run: Run,
    sites: np.ndarray | None = None,
    horizon: Any = 0.0,
    work: float = np.inf,
    size: float = np.inf,
) -> float:
    """Looks for a better placement among `sites`, and returns a bound on those.

    It gives up on a program with over `size` entries, and once nodes × entries come to about `work`.
    """
    task, bound, barred = best.task, 0.0, list[np.ndarray]()
    sites = np.arange(len(task.sites)) if sites is None else sites
    by_state = task.survive and (task.capacity is not None or any(m.by_client and not m.all_up for m in task.measures))
    failing = set(best.start.tolist()) if by_state else set()
    if len(task.demand) * len(sites) * (len(sites) if by_state else 1) <= WHOLE:
        failing, horizon = set(sites.tolist()) if by_state else set(), np.inf
    else:
        horizon = np.maximum(horizon, _horizon(best, best.start))
    while not (best.done or run.over) and work > 0 and len(task.demand) * len(sites) * (1 + len(failing)) <= LARGEST:
        program = Formulation(task, sites, failing, horizon, best.typical)
        if program.size > size:
            break
        for placement in barred:
            program.bar(placement)
        options: dict[str, Any] = {"gap": float(best.goal == ANYWHERE)}
        if work < np.inf:
            options["nodes"], work = 1 + work // program.size, work - max(30 * program.size, 10**5)
        solution = program.solve(run, best.cutoff, **options, **(BRIEF if best.chosen is not None else {}))
        bound, chosen = max(bound, min(solution.bound, best.cutoff)), solution.chosen
        if chosen is None or bound >= best.cutoff:
            break
        overflows = [flows.client[flows.site == BEYOND] for flows in solution.flows.values()]
        if task.capacity is not None and not any(map(len, overflows)) and (not by_state or failing >= set(chosen)):
            best.take(chosen, solution.value, solution.flows)
            return np.inf if solution.finished and not options["gap"] else bound
        best.offer(chosen)
        if bound >= best.cutoff or not solution.finished:
            break
        # Each turn adds a state, widens a horizon or bars a placement, so the turns end.
        failing |= set(chosen.tolist()) if by_state else set()
        horizon = np.maximum(program.horizon, _horizon(best, chosen))
        for clients in overflows:
            beyond = np.where(program.distances[clients] >= horizon[clients, None], program.distances[clients], np.inf)
            horizon[clients] = np.maximum(1.3 * horizon[clients], np.nextafter(beyond.min(axis=1), np.inf))
        if task.capacity is None:
            barred.append(chosen)
    return bound


def _horizon(best: Best, chosen: np.ndarray) -> np.ndarray:
    """Float [client], a little past the sites that it might use in a placement like this."""
    task = best.task
    if best.chosen is None and task.capacity is not None:
        return np.full(len(task.demand), np.inf)
    # A horizon that is too near offers a way round a full site, and the program then has to be solved again.
    depth = 1 + (task.survive and not task.aim.all_up) + 2 * (task.capacity is not None)
    if len(chosen) <= depth:
        return np.full(len(task.demand), np.inf)
    horizon = np.partition(task.distances[:, chosen], depth, axis=1)[:, depth]
    for flows in best.flows.values():
        np.maximum.at(horizon, flows.client, task.distances[flows.client, flows.site])
    return np.nextafter(horizon, np.inf)

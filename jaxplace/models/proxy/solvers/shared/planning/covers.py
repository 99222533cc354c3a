"""Tasks in which only reach matters. A few awkward clients decide them, and for those most sites are no use."""

from collections.abc import Callable

import numpy as np

from jaxplace.models.proxy.kernel.task import Task
from jaxplace.models.proxy.solvers.shared.planning.best import Best
from jaxplace.models.proxy.solvers.shared.planning.formulation import Builder, Sum
from jaxplace.models.proxy.solvers.shared.planning.starts import built
from jaxplace.models.proxy.solvers.shared.program import OBJECTIVE_SIZE
from jaxplace.search import highs
from jaxplace.search.run import Run

ALL_AT_ONCE = 20_000  # pairs within reach
BATCH = 256


def is_cover(task: Task) -> bool:
    """A fixed count is filled up afterwards, so the sites that fill it must all cost the same."""
    plain = task.capacity is None and not task.limits and not task.aim.by_client
    return plain and (task.count is None or not task.aim.fees or task.even_fees)


def settle(best: Best, run: Run, work: float = np.inf, mend: Callable[[np.ndarray], object] | None = None) -> None:
    """Covers some clients, adds those that the cover misses, and so on. `mend` may turn a near miss into a cover."""
    task = best.task
    reaches = task.distances <= task.reach
    degrees = reaches.sum(axis=1)
    awkward = task.kept.setdefault("awkward", np.zeros(len(degrees), bool))  # they are so at other reaches too
    listed = np.ones(len(degrees), bool) if degrees.sum() <= ALL_AT_ONCE else awkward
    fees = task.fees * (task.aim.fees and task.count is None)
    chosen, scale = best.latest, 1.0 if task.even_fees and not fees.any() else OBJECTIVE_SIZE / (best.typical or 1.0)
    while not (best.done or run.over) and work > 0:
        missed = np.flatnonzero((task.farthest(task.nearest(chosen)) > task.reach) & ~listed)
        listed[_apart(reaches, missed[np.argsort(degrees[missed], kind="stable")], 8 + listed.sum() // 8)] = True
        sites, builder = _useful(task, reaches[listed], fees), Builder()
        opened = builder.placements(task, sites, task.required[sites], exactly=False)
        builder.covering(task, sites, reaches[listed][:, sites])
        nodes, work = None if work == np.inf else 1 + int(work // builder.size), work - builder.size
        if fees.any():
            program = builder.program(Sum(opened, fees[sites]), scale)
            outcome = highs.minimise(program, run, nodes=nodes, objective_bound=float(best.cutoff * scale))
            best.raise_bound(
                min(outcome.objective if outcome.proven else outcome.bound, best.cutoff * scale * 2) / scale
            )
        else:
            outcome = highs.minimise(builder.program(Sum(opened, np.ones(len(sites)))), run, nodes=nodes, gap=1.0)
            best.raise_bound(np.inf if outcome.proven and outcome.values is None else 0.0)
        if outcome.values is None or best.done:
            return
        chosen = sites[outcome.values > 0.5]
        chosen = chosen if task.count is None else built(task, run, chosen)
        best.offer(chosen)
        if task.value(chosen) < np.inf:
            best.raise_bound(np.inf if outcome.proven else 0.0)
            return
        if mend:
            mend(chosen)


def _apart(reaches: np.ndarray, clients: np.ndarray, most: int) -> list[int]:
    """The first of the clients, passing over those that share most of their sites with one that is taken."""
    taken, claimed = list[int](), np.zeros(reaches.shape[1], bool)
    for client in clients.tolist():
        if len(taken) < most and (reaches[client] & claimed).sum() <= 0.7 * reaches[client].sum():
            taken.append(client)
            claimed |= reaches[client]
    return taken


def _useful(task: Task, reaches: np.ndarray, fees: np.ndarray) -> np.ndarray:
    """The sites, but for those whose clients are all reached by enough others that are no dearer and no newer."""
    sizes, new = reaches.sum(axis=0), task.new & (task.max_new is not None)
    order = np.lexsort((new, fees, -sizes))
    order, kept = order[~task.required[order]], np.zeros(0, int)
    columns = np.ascontiguousarray(reaches.T, np.float32)
    for first in range(0, len(order), BATCH):
        batch = order[first : first + BATCH]
        rivals = np.r_[kept, batch]
        beaten = columns[batch] @ columns[rivals].T == sizes[batch, None]
        beaten &= (fees[rivals] <= fees[batch, None]) & (new[rivals] <= new[batch, None])
        kept = np.r_[kept, batch[np.tril(beaten, len(kept) - 1).sum(axis=1) < task.need]]
    return np.sort(np.r_[kept, np.flatnonzero(task.required)])

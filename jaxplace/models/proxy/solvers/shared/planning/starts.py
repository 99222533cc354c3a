"""Placements that need no compiled program: built a site at a time, or moved to suit their flows."""

from dataclasses import replace

import numpy as np

from jaxplace.models.proxy.kernel.task import TIE_BREAK, Task
from jaxplace.models.proxy.solvers.shared.planning.best import Best
from jaxplace.models.proxy.solvers.shared.planning.formulation import ALL_UP
from jaxplace.search.run import Run

WORK = 10**7  # distances that building one placement may look at, about
RELOCATIONS = 12


def built(task: Task, run: Run, start: np.ndarray) -> np.ndarray:
    """As much of `start` as the counts allow, and then the best additions: for the rules first, then for the aim."""
    random, opened = np.random.default_rng(run.seed), task.required.copy()
    for site in start.tolist():
        opened[site] |= _addable(task, opened)[site]
    nearest = task.nearest(np.flatnonzero(opened))
    first, second = nearest.first, nearest.second
    longest = 2 * task.longest + 1
    sample = max(16, WORK // (max(len(task.demand), 1) * max((task.count or 30) - int(opened.sum()), 1)))
    while len(sites := np.flatnonzero(_addable(task, opened))):
        lacking = (first > task.reach).astype(float) + task.survive * (second > task.reach)
        shortfall = _shortfall(task, opened)
        if task.capacity is not None and task.count is not None:  # the sites left must be able to make it up
            sites = sites[
                task.capacity[sites] >= min(task.capacity[sites].max(), shortfall / (task.count - opened.sum()))
            ]
        if len(sites) > sample:
            helpers = sites[np.argsort(task.distances[lacking.argmax(), sites])[: 4 * lacking.any()]]
            sites = np.union1d(random.choice(sites, 4 if run.over else sample), helpers)
        offered, fees = task.distances[:, sites], task.fees[sites] * any(each.fees for each in task.measures)
        now = second if task.survive and (first <= task.reach).all() else first
        guide = task.aim if task.aim.by_client else TIE_BREAK
        paid = guide.of(np.minimum(first, longest))[:, None]
        gains = task.demand @ np.maximum(paid - guide.of(np.minimum(offered, longest)), 0)
        repairs = lacking @ (offered <= task.reach)
        for measure, most in task.limits:
            if not lacking.any() and task.demand @ measure.of(now) > most:
                repairs += task.demand @ np.maximum(measure.of(now)[:, None] - measure.of(offered), 0)
        if not repairs.any() and shortfall > 0 and task.capacity is not None and task.count is None:
            repairs = np.minimum(task.capacity[sites], shortfall)
        if repairs.any():
            pick = np.lexsort((-gains, -repairs / (fees + 1e-9 * (fees.max() or 1.0))))[0]
        else:
            profits = gains * task.aim.by_client - fees * task.aim.fees
            pick = np.lexsort((-gains, -profits))[0]
            if task.count is None and profits[pick] <= 0:
                break
        opened[sites[pick]] = True
        second, first = np.minimum(second, np.maximum(first, offered[:, pick])), np.minimum(first, offered[:, pick])
    return np.flatnonzero(opened)


def _addable(task: Task, opened: np.ndarray) -> np.ndarray:
    if task.count is not None and opened.sum() >= task.count:
        return np.zeros(len(opened), bool)
    return ~opened & ~(task.new & (task.max_new is not None and task.new[opened].sum() >= task.max_new))


def _shortfall(task: Task, opened: np.ndarray) -> float:
    if task.capacity is None:
        return 0.0
    lost = task.capacity[opened & ~task.steady].max(initial=0) * task.survive
    return float(task.demand.sum() - task.capacity[opened].sum() + lost)


def widened(best: Best) -> None:
    """With a free count, opens ever more sites until the rules are kept."""
    task = best.task
    while best.chosen is None and not best.done and len(best.latest) < task.most_sites:
        count = min(task.most_sites, 1 + len(best.latest) * 5 // 4)
        best.offer(built(replace(task, count=count), best.run, best.latest))


def relocate(best: Best) -> None:
    """With capacities: moves each site to the one that suits its flows best, routes again, and so on."""
    task = best.task
    for _ in range(RELOCATIONS):
        if best.chosen is None or task.capacity is None or ALL_UP not in best.flows or best.done:
            return
        flows, opened = best.flows[ALL_UP], np.isin(np.arange(len(task.sites)), best.chosen)
        for site in best.chosen[~task.required[best.chosen]]:
            own, opened[site] = flows.site == site, False
            loads, rows = task.demand[flows.client[own]] * flows.share[own], task.distances[flows.client[own]]
            roomy = task.capacity >= (task.capacity[site] if task.survive else min(task.capacity[site], loads.sum()))
            rivals = np.flatnonzero(_addable(task, opened) & roomy & (rows <= task.reach).all(axis=0))
            totals = loads @ task.aim.of(rows[:, rivals]) + task.aim.fees * task.fees[rivals]
            opened[rivals[np.lexsort((rivals != site, totals))[0]] if len(rivals) else site] = True
        if not best.offer(np.flatnonzero(opened)):
            return

"""Runs the tabu search on a task."""

import jax
import numpy as np

from jaxplace.compute.platforms import platform
from jaxplace.compute.shapes import padded
from jaxplace.models.proxy.kernel import tabu
from jaxplace.models.proxy.kernel.instance import blocks
from jaxplace.models.proxy.kernel.shortlist import filled
from jaxplace.models.proxy.kernel.task import Measure
from jaxplace.models.proxy.solvers.shared.planning.best import Best

CALL_WORK = 5 * 10**7  # entries that one call of the kernel may visit, so that the clock is read often
STEP_WORK = 20_000  # what the smallest step costs
LARGEST = 2**26  # entries in one of a step's arrays


def walk(best: Best, work: float, start: np.ndarray | None = None, seed: int = 0, resizes: bool | None = None) -> None:
    """Offers the best that a search without capacities finds. Unless it `resizes`, it keeps the count of `start`."""
    task, device = best.task, platform()
    start = best.start if start is None else start
    resizes = task.count is None if resizes is None else resizes
    slots = padded(len(start) + 1 + resizes * (3 + len(start) // 2), sizes_per_doubling=1, least=16)
    by_client = tuple(measure.by_client for measure in task.measures)
    width = _width(len(task.demand))
    entries = (slots + tabu.ENTRANTS) * width + task.survive * any(by_client) * tabu.ENTRANTS * slots**2
    if best.done or entries > LARGEST or (task.max_new is not None and task.new[start].sum() > task.max_new):
        return
    board = _board(best, start, resizes)
    size, step_work = len(board.fees), STEP_WORK + entries * (1 + 2 * sum(by_client) * task.need)
    lanes = device.width(1, elements=entries, bytes_each=64 * entries, most=1024)
    members = filled(start.astype(np.int32), slots, size - 1)
    keys = np.random.default_rng([best.run.seed, seed]).integers(2**32, size=lanes, dtype=np.uint32)
    weights, prices = np.ones(width, np.float32), np.ones(len(by_client), np.float32)
    one = members, np.zeros(size, np.int32), weights, prices, members, np.float32(np.inf), np.int32(0), np.int32(0)
    chains = tabu.Chain._make([*(np.repeat(np.asarray(each)[None], lanes, axis=0) for each in one), keys])
    form, value = tabu.Form(by_client, task.survive, device.steps_per_wait), np.inf
    steps, stride = max(64, int(work // step_work)), max(32, CALL_WORK // step_work // 32 * 32)
    for first in range(0, steps, stride):
        chains = tabu.advance(board, chains, np.int32(first), np.int32(min(first + stride, steps)), form=form)
        values = np.asarray(chains.value)
        if values.min() < value:
            value, members = values.min(), np.asarray(chains.best)[values.argmin()]
            best.offer(members[members < size - 1])
        if best.done or value <= board.most[0]:
            return


def _width(length: int) -> int:
    return padded(length, sizes_per_doubling=8 if length > 2048 else 2 if length > 256 else 1, least=128)


def _board(best: Best, start: np.ndarray, resizes: bool) -> tabu.Board:
    task, (clients, sites) = best.task, best.task.distances.shape
    size, width = _width(sites + 1), _width(clients)
    if "board" not in task.kept:
        table = np.full((size, width), tabu.FAR, np.float32)
        for part in blocks(clients, sites):
            table[:sites, :clients][:, part] = np.minimum(task.distances[part], tabu.FAR).T
        task.kept["board"] = jax.device_put(table)
    first = task.nearest(start).first
    distance = float(task.demand @ np.minimum(first, task.longest)) / clients or 1.0

    def unit(measure: Measure) -> float:
        if measure.by_client:
            return distance if measure.travel else float(task.demand.mean())
        return float(task.fees.mean()) / 4 or 1.0

    measures, scales = task.measures, 1 / np.array([unit(measure) for measure in task.measures])
    # Float32 cannot tell whether a limit is just met, so such placements pass here and the host decides.
    most = [best.bound if best.goal is None else best.goal, *(most for _, most in task.limits)]
    enters, stays = filled(~task.required, size, False), filled(task.required, size, True)
    enters[-1], stays[-1] = resizes, not resizes
    # With a fixed count, even fees change nothing, and would only blur the sums.
    offset = task.fees[~task.required].min(initial=np.inf) if not resizes and not task.required.all() else 0.0
    most = [
        min(each, tabu.FAR) - measure.fees * offset * len(start) for each, measure in zip(most, measures, strict=True)
    ]
    numbers = {
        "demand": filled(task.demand, width),
        "fees": filled(task.fees - offset, size),
        "reach": min(task.reach, tabu.FAR / 2),
        "longest": 2 * task.longest + 1,
        "travel": scales * [measure.travel for measure in measures],
        "beyond": scales * [measure.radius < np.inf for measure in measures],
        "radius": [measure.radius for measure in measures],
        "priced": scales * [measure.fees for measure in measures],
        "most": np.minimum(scales * most * (1 + 1e-6), tabu.FAR),
    }
    return tabu.Board(
        distances=task.kept["board"],
        enters=enters,
        stays=stays,
        steady=filled(task.steady, size, False),
        new=filled(task.new.astype(np.int32), size),
        max_new=np.int32(sites if task.max_new is None else task.max_new),
        fails=np.array([not measure.all_up for measure in measures]),
        **{name: np.asarray(values, np.float32) for name, values in numbers.items()},
    )

"""The speed baseline for the service kernel: a plain compiled loop over placements, on all cores.

Like the kernel, it finds each client's two nearest sites once, and sizes only the queues that a failure changes. It
serves one period with failover, and one service time, number of workers and utilisation for all sites.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np


def evaluator(problem: Any) -> Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]:
    """A function from placements, bool [batch, site], to their costs and whether they are feasible."""
    clients, settings = problem.demand > 0, problem.settings
    arrays = problem.candidate_trips[clients], problem.demand[clients], problem.cost, problem.server_cost
    numbers = problem.service_time[0], problem.workers[0], problem.max_utilisation[0], problem.max_servers[0]
    targets = settings.target, problem.late_share, settings.coverage
    return lambda placements: _evaluate(placements, *arrays, *numbers, *targets)


@numba.njit(fastmath=True)
def _servers(load: float, slack: float, least: int, workers: int, utilisation: float, late_share: float) -> int:
    """The least count from `least` up, by the recurrence for 1/B, which has no division to wait for."""
    servers = max(least, math.ceil(load / (utilisation * workers) - 1e-9))
    if slack > 1e20 or load == 0:
        return servers
    inverse, size, per_load = 1.0, 0, 1 / load
    while True:
        while size < servers * workers and inverse < 1e30:
            size += 1
            inverse = 1 + inverse * size * per_load
        size = servers * workers
        waits, spare = size / (inverse * (size - load) + load), size - load - 1
        delayed = slack if abs(spare) < 1e-9 else -math.expm1(-spare * slack) / spare
        if math.exp(-slack) * (1 + waits * delayed) <= late_share:
            return servers
        servers += 1


@numba.njit(parallel=True)
def _evaluate(placements, trips, demand, fee, price, time, workers, utilisation, most, target, late_share, coverage):  # type: ignore[no-untyped-def]
    cost, feasible = np.zeros(len(placements)), np.ones(len(placements), np.bool_)
    reach, allowed = target + time * math.log(late_share), (1 - coverage + 1e-12) * demand.sum()
    for row in numba.prange(len(placements)):
        sites = np.flatnonzero(placements[row])
        count = len(sites)
        if count < 2:
            feasible[row] = False
            continue
        # [site, site that is down]; the diagonal is for all sites up.
        rate, farthest = np.zeros((count, count)), np.full((count, count), -np.inf)
        lost, missed = np.zeros(count), 0.0
        for client in range(len(demand)):
            first, second, near, far = 0, 0, np.inf, np.inf
            for slot in range(count):
                trip = trips[client, sites[slot]]
                if trip < near:
                    first, second, near, far = slot, first, trip, near
                elif trip < far:
                    second, far = slot, trip
            rate[first, first] += demand[client]
            rate[second, first] += demand[client]
            if far == np.inf:
                feasible[row] = False
            if near >= reach:
                missed += demand[client]
                continue
            farthest[first, first] = max(farthest[first, first], near)
            if far < reach:
                farthest[second, first] = max(farthest[second, first], far)
            else:
                lost[first] += demand[client]
        if missed + lost.max() > allowed:
            feasible[row] = False
        for slot in range(count):
            servers = 1
            for down in range(count):
                if down == slot or rate[slot, down] > 0:
                    load = (rate[slot, slot] + (rate[slot, down] if down != slot else 0)) * time / 1000
                    slack = min((target - max(farthest[slot, slot], farthest[slot, down])) / time, 1e30)
                    servers = _servers(load, slack, servers, int(workers), utilisation, late_share)
            cost[row] += fee[sites[slot]] + price[sites[slot]] * servers
            if servers > most:
                feasible[row] = False
    return cost, feasible

"""What the worst-off clients of each open site get, for its real mix of distances."""

import math
from typing import Any

import numpy as np

from jaxplace.models.queue.check.loads import Loads
from jaxplace.models.queue.problem import QueueProblem
from jaxplace.models.queue.settings import MAX_CLASSES
from jaxplace.queueing.mix import Mix, gather, worst_off
from jaxplace.queueing.servers import Servers

_MANY_SITES = 2000  # from here on, sites with the same clients are worked out once
_MISSES = ("", "throughput", "delay", "throughput, delay")


def real_mix(problem: QueueProblem, loads: Loads) -> Mix:
    """Each open site's clients, in the scenario that leaves it the least room."""
    kinds, shares = problem.kinds[loads.sites], loads.shares(problem.demands)
    return gather(problem.servers, kinds, loads.server, loads.distance, shares)


def predict(servers: Servers, mix: Mix) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Throughput and P(late), float [site, class], and bool [site] where they are exact.

    Only large sites under priority service are not: they are simulated.
    """
    if servers.priority:
        from jaxplace.queueing.priority import assess

        return assess(servers, mix)
    exact = np.ones(len(mix.kinds), bool)
    if len(exact) < _MANY_SITES:
        return (*worst_off(servers, mix), exact)
    _, examples, alike = np.unique(_labels(mix), return_index=True, return_inverse=True)
    chosen = np.zeros(len(exact), bool)
    chosen[examples] = True
    number, groups = np.cumsum(chosen) - 1, chosen[mix.site]
    few = Mix(mix.kinds[chosen], number[mix.site[groups]], *(each[groups] for each in mix[2:]))
    throughput, late = (each[number[examples][alike]] for each in worst_off(servers, few))
    return throughput, late, exact


def _labels(mix: Mix) -> np.ndarray:
    """Int [site], equal exactly where sites are of one kind and have the same groups of clients."""

    def ranks(values: np.ndarray) -> np.ndarray:
        return np.unique(values, return_inverse=True)[1]

    count, sizes = len(mix.site), np.bincount(mix.site, minlength=len(mix.kinds))
    groups = ranks((ranks(mix.think) * count + ranks(mix.clients)) * MAX_CLASSES + mix.client_class)
    labels, firsts, sites = mix.kinds.copy(), np.cumsum(sizes) - sizes, np.arange(len(sizes))
    for place in range(sizes.max()):
        sites = sites[sizes[sites] > place]
        labels[sites] = labels.max() + 1 + ranks(labels[sites] * count + groups[firsts[sites] + place])
    return labels


def misses(slow: Any, tardy: Any) -> list[str]:
    """The names of the missed targets, from two bool [row]."""
    return [_MISSES[code] for code in (slow + 2 * tardy).tolist()]


def numbers(values: np.ndarray) -> list[float | None]:
    """JSON values, with None for NaN."""
    return [None if math.isnan(value) else value for value in values.tolist()]

"""What the worst-off clients of each open site get, for its real mix of distances."""

import math
from typing import Any

import numpy as np

from jaxplace.models.queue.check.loads import Loads
from jaxplace.models.queue.problem import QueueProblem
from jaxplace.queueing.mix import Mix, gather, worst_off
from jaxplace.queueing.servers import Servers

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
    return (*worst_off(servers, mix), np.ones(len(mix.kinds), bool))


def misses(slow: Any, tardy: Any) -> list[str]:
    """The names of the missed targets, from two bool [row]."""
    return [_MISSES[code] for code in (slow + 2 * tardy).tolist()]


def numbers(values: np.ndarray) -> list[float | None]:
    """JSON values, with None for NaN."""
    return [None if math.isnan(value) else value for value in values.tolist()]

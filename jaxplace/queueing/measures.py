"""Exact throughput and P(late) at a first-come, first-served server whose clients may all differ.

Time is counted in mean service times. The queue has a product form, and writing k! as an integral turns the sum over
its states into one: the response time u of a tagged client has a density proportional to

    exp(-u) × the product over the other clients of (think time + u).

That is log-concave, so a few dozen Gauss points around its peak give every digit, for ten clients or a billion.
For identical clients it is a ratio of incomplete gamma functions, which underflow where this form does not.
"""

import numpy as np

from jaxplace.queueing.crowd import ONE_REQUEST, Crowd, Requests, gauss_points
from jaxplace.queueing.processors import measure_shared

_CHUNK = 1024  # groups at a time, so that the Gauss points stay in the cache
_SHORTEST_THINK = 1e-14


def measure(
    think: np.ndarray,  # float [row], the tagged client's mean think time
    others_think: np.ndarray,  # float [row, group]
    others: np.ndarray,  # int [row, group], how many other clients have that think time
    deadline: np.ndarray,  # float [row]
    processors: np.ndarray | int = 1,  # int [row]; more than one only with one request per client
    requests: Requests = ONE_REQUEST,
) -> tuple[np.ndarray, np.ndarray]:
    """The tagged client's throughput and its probability of a response slower than the deadline, each float [row]."""
    think, others_think = np.maximum(think, _SHORTEST_THINK), np.maximum(others_think, _SHORTEST_THINK)
    processors = np.broadcast_to(processors, think.shape)
    throughput, late = np.empty(len(think)), np.empty(len(think))
    step = max(1, _CHUNK // others.shape[1])
    for count in set(processors.tolist()):
        alike = np.flatnonzero(processors == count)
        for start in range(0, len(alike), step):
            rows = alike[start : start + step]
            crowd = Crowd(others_think[rows], others[rows].astype(float), requests)
            if count == 1:
                throughput[rows], late[rows] = _measure_single(think[rows], crowd, deadline[rows])
            else:
                throughput[rows], late[rows] = measure_shared(think[rows], crowd, deadline[rows], count)
    return throughput, late


def _measure_single(think: np.ndarray, crowd: Crowd, deadline: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    requests, own = crowd.requests, think[:, None]
    everyone = crowd
    if requests.each > 1:
        # An arriving request also meets its client's other requests: nearly one more client, as far as the window goes.
        part = np.full_like(own, 1 - 1 / requests.each)
        everyone = Crowd(np.hstack([crowd.think, own]), np.hstack([crowd.clients, part]), requests)
    peak, low, high, beyond = everyone.window(deadline)
    points, weights = gauss_points([(low, np.clip(deadline, low, high)), (np.maximum(deadline, low), beyond)])
    log_density = crowd.log_density(points, peak)
    if requests.each > 1:
        log_density += requests.log_growth(own, points, peak[:, None], requests.each - 1)
    mass = weights * np.exp(log_density)
    total = mass.sum(axis=1)
    cycle = (mass * requests.cycle(own, points, requests.each)).sum(axis=1)
    return total / cycle, np.minimum(mass[:, mass.shape[1] // 2 :].sum(axis=1) / total, 1.0)

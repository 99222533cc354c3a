"""The M/M/n queue with open arrivals, in plain float64. Time is in mean service times, and load in busy workers."""

from typing import Any

import numpy as np


def waiting_probability(workers: Any, load: Any) -> np.ndarray:
    """Erlang's C, from the Poisson distribution. It is 1 where the queue grows without end."""
    from scipy.special import gammaincc, gammaln, xlogy

    exactly = np.exp(xlogy(workers, load) - load - gammaln(np.add(workers, 1.0)))
    with np.errstate(invalid="ignore", divide="ignore"):
        waits = workers * exactly / ((workers - load) * gammaincc(workers, load) + workers * exactly)
    return np.where(load < workers, waits, 1.0)


def late_probability(workers: Any, load: Any, time: Any) -> np.ndarray:
    """P(wait + service > time), for a finite time that is not negative."""
    return np.where(load < workers, np.exp(-time) + delayed_late(workers, load, time), 1.0)


def delayed_late(workers: Any, load: Any, time: Any) -> np.ndarray:
    """P(wait + service > time) − P(service > time) for load < workers, without the rounding of that difference."""
    return _delayed(waiting_probability(workers, load), workers - load, time)


def response_quantile(workers: Any, load: Any, late_share: float) -> np.ndarray:
    """The time that wait + service exceeds in `late_share` of the requests."""
    waits, spare = waiting_probability(workers, load), np.where(load < workers, workers - load, 1.0)
    # If the sum is over twice some time, then the wait or the service is over that time.
    low, high = np.zeros(waits.shape), 2 * np.log(2 / late_share) / np.minimum(spare, 1)
    for _ in range(60):
        middle = (low + high) / 2
        late = np.exp(-middle) + _delayed(waits, spare, middle) > late_share
        low, high = np.where(late, middle, low), np.where(late, high, middle)
    return np.where(load < workers, high, np.inf)


def mean_response(workers: Any, load: Any) -> np.ndarray:
    """The mean of wait + service."""
    spare = np.where(load < workers, workers - load, 1.0)
    return np.where(load < workers, 1 + waiting_probability(workers, load) / spare, np.inf)


def _delayed(waits: Any, spare: Any, time: Any) -> np.ndarray:
    from scipy.special import exprel

    # With s = spare − 1, this form of e^−t × (1 − e^−st) / s overflows nowhere and has no hole at s = 0.
    spare = np.maximum(spare, 0)
    return waits * np.exp(-np.minimum(spare, 1) * time) * time * exprel(-abs(spare - 1) * time)

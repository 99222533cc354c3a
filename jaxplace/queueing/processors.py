"""The exact measures of `measures`, for a server with s processors behind one queue.

Let P(x) be the product over the other clients of (think time + x). An arriving request finds k < s others with a
weight of P's k-th coefficient. Otherwise it waits, for u / s service times, with a density of
exp(-u) × the s-th coefficient of P around u / s. Then it is served.

Those coefficients are probabilities of a sum of binomials, up to a factor. The odds are tilted so that the wanted
probability is a large one, and it is read from the characteristic function, so nothing cancels or underflows.
"""

import math

import numpy as np

from jaxplace.queueing.crowd import DROP, Crowd, gauss_points


def measure_shared(
    think: np.ndarray, crowd: Crowd, deadline: np.ndarray, processors: int
) -> tuple[np.ndarray, np.ndarray]:
    """The tagged client's throughput and P(late), each float [row]."""
    response, late = np.ones(len(think)), np.exp(-deadline)
    rows = np.flatnonzero(crowd.clients.sum(axis=1) >= processors)  # elsewhere nobody ever waits
    if len(rows):
        waits, wait, late_if_waiting = _waiting(
            Crowd(crowd.think[rows], crowd.clients[rows]), deadline[rows], processors
        )
        response[rows] += waits * wait
        late[rows] += waits * (late_if_waiting - late[rows])
    return 1 / (think + response), np.minimum(late, 1.0)


def _waiting(crowd: Crowd, deadline: np.ndarray, processors: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The probability of a wait and, given one, its mean and P(late)."""
    # The density is close to that of one fast processor and the clients who are not being served.
    queued = Crowd(crowd.think * processors, crowd.clients)
    for _ in range(3):
        odds = 1 / (crowd.think + queued.peak()[:, None] / processors)
        odds *= _tilt(odds[:, :, None], crowd.clients, processors)
        queued = Crowd(queued.think, crowd.clients / (1 + odds))
    cut = deadline * processors
    peak, low, high, beyond = queued.window(cut)
    cut = np.maximum(cut, low)
    near = np.maximum(cut - DROP * processors, low)  # after a shorter wait, hardly any service ends late
    middle = np.clip(high, near, cut)
    points, weights = gauss_points([(low, np.minimum(near, high)), (near, middle), (middle, cut), (cut, beyond)])
    times = points / processors
    log_density = Crowd(queued.think, crowd.clients).log_density(points, peak)
    log_density += _log_coefficient(1 / (crowd.think[:, :, None] + times[:, None, :]), crowd.clients, processors)
    top = log_density.max(axis=1)
    mass = weights * np.exp(log_density - top[:, None])
    total = mass.sum(axis=1)
    at_peak = (crowd.clients * np.log1p(peak[:, None] / queued.think)).sum(axis=1) - peak
    log_odds = np.log(total) + top + at_peak - _log_head(1 / crowd.think, crowd.clients, processors)
    late = (mass * np.exp(np.minimum(times - deadline[:, None], 0.0))).sum(axis=1)
    return np.exp(-np.logaddexp(0.0, -log_odds)), (mass * times).sum(axis=1) / total, late / total


def _log_coefficient(odds: np.ndarray, count: np.ndarray, order: int) -> np.ndarray:
    """Float [row, point]: log of the x^order coefficient of Π (1 + odds × x)^count; odds are [row, group, point]."""
    if count.shape[1] == 1:
        taken = np.arange(order)[None, :]
        return np.log((count - taken) / (taken + 1)).sum(axis=1, keepdims=True) + order * np.log(odds[:, 0])
    tilt = _tilt(odds, count, order)
    odds = odds * tilt[:, None, :]
    size = 2 * math.ceil(4 * math.sqrt(order) + 6) + 1  # the sum is never this far from its mean
    probability = np.ones_like(tilt)
    for angle in 2 * np.pi * np.arange(1, size // 2 + 1) / size:
        modulus, phase = _characteristic(odds, count, angle)
        probability += 2 * modulus * np.cos(phase - order * angle)
    return np.log(probability / size) + np.einsum("rg,rgp->rp", count, np.log1p(odds)) - order * np.log(tilt)


def _log_head(odds: np.ndarray, count: np.ndarray, order: int) -> np.ndarray:
    """Float [row]: the log of the sum of the coefficients below x^order; odds are [row, group]."""
    tilt = np.minimum(_tilt(odds[:, :, None], count, order), 1.0)
    odds = odds * tilt
    size = 2 * math.ceil(order / 2 + 4 * math.sqrt(order) + 8) + 1
    modulus, phase = _characteristic(odds[:, :, None], count, 2 * np.pi * np.arange(size // 2 + 1)[None, None] / size)
    probabilities = np.fft.irfft(modulus * np.exp(-1j * phase), size)[:, :order]
    head = (probabilities * tilt ** np.arange(order - 1, -1, -1)[None, :]).sum(axis=1)
    return np.log(head) + (count * np.log1p(odds)).sum(axis=1) - (order - 1) * np.log(tilt[:, 0])


def _characteristic(odds: np.ndarray, count: np.ndarray, angle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Modulus and phase, each float [row, point], of a sum of binomials with these odds."""
    chance = odds / (1 + odds)
    turned = chance * (1 - np.cos(angle))
    log_modulus = np.einsum("rg,rgp->rp", count, np.log1p(2 * turned * (chance - 1))) / 2
    return np.exp(log_modulus), np.einsum("rg,rgp->rp", count, np.arctan2(chance * np.sin(angle), 1 - turned))


def _tilt(odds: np.ndarray, count: np.ndarray, order: int) -> np.ndarray:
    """Float [row, point]: the factor on the odds that puts the sum's mean just under `order`."""
    wanted = order - 0.4
    tilt = wanted / np.einsum("rg,rgp->rp", count, odds)
    for _ in range(200):  # the mean is concave in the tilt, so Newton's method climbs to it from below
        chance = odds / (odds + 1 / tilt[:, None, :])
        short = wanted - np.einsum("rg,rgp->rp", count, chance)
        if short.max() < 0.1:
            break
        tilt = tilt * (1 + short / np.einsum("rg,rgp->rp", count, chance * (1 - chance)))
    return tilt

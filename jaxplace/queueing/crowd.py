"""The density that the other clients give to a tagged client's response time, and where its mass lies."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

DROP = 42.0  # a density is ignored where its log is this far below the peak


class Requests(NamedTuple):
    """How many requests a client keeps going, and how its think time splits over its two buffers in tandem.

    A client with m requests puts a polynomial of degree m into the product form: the sum over k of u^k / k! times the
    weight of having the other m - k in its buffers. For m = 1 that is think time + u, whatever the split.
    """

    each: int = 1
    reply_share: float = 0.5

    def log_growth(self, think: np.ndarray, time: np.ndarray, origin: np.ndarray, degree: int) -> np.ndarray:
        """The log of the polynomial at `time` over its value at `origin`."""
        growth = np.log1p((time - origin) / (think + origin))
        if degree == 1:
            return growth
        return degree * growth + np.log(self._shape(think, time, degree) / self._shape(think, origin, degree))

    def cycle(self, think: np.ndarray, time: np.ndarray, degree: int) -> np.ndarray:
        """The polynomial over its derivative, which is the polynomial of one request fewer."""
        if degree == 1:
            return think + time
        return (think + time) * self._shape(think, time, degree) / self._shape(think, time, degree - 1)

    def _shape(self, think: np.ndarray, time: np.ndarray, degree: int) -> np.ndarray:
        """The polynomial over (think + time)^degree, which cannot overflow."""
        thinking, waiting = think / (think + time), time / (think + time)
        total = first = buffers = np.ones_like(thinking)
        for held in range(1, degree + 1):
            first = first * thinking * self.reply_share
            buffers = first + buffers * thinking * (1 - self.reply_share)
            total = buffers + total * waiting / (degree - held + 1)
        return total


ONE_REQUEST = Requests()


class Crowd(NamedTuple):
    """Groups of like clients at each of a batch of servers."""

    think: np.ndarray  # float [row, group], positive, in mean service times
    clients: np.ndarray  # float [row, group]
    requests: Requests = ONE_REQUEST

    def log_density(self, times: np.ndarray, origin: np.ndarray) -> np.ndarray:
        """Float [row, point]: the log of the density at `times` over that at `origin`, float [row]."""
        growth = self.requests.log_growth(
            self.think[:, :, None], times[:, None, :], origin[:, None, None], self.requests.each
        )
        return np.einsum("rg,rgp->rp", self.clients, growth) - (times - origin[:, None])

    def peak(self) -> np.ndarray:
        """Float [row]: where the density is highest."""
        time = np.zeros(len(self.clients))
        for _ in range(100):
            pull, bend = self._slopes(time)
            # Newton's method on 1 / pull = 1, which is a straight line for identical clients.
            time, before = np.maximum(time + pull * (pull - 1) / bend, 0.0), time
            if np.all((np.abs(time - before) * np.sqrt(bend) < 0.01) & (pull < 1.1)):
                break
        return time

    def window(self, deadline: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The peak, both ends of the mass around it, and the end of the mass past the deadline; each float [row]."""
        peak = self.peak()
        # The log bends ever more sharply to the left, so the parabola at the peak bounds it there.
        low = np.maximum(peak - np.sqrt(2 * DROP / self._slopes(peak)[1]), 0.0)
        return peak, low, self._end(peak), self._end(np.maximum(peak, deadline))

    def _end(self, start: np.ndarray) -> np.ndarray:
        pull, bend = self._slopes(start)
        fall = np.maximum(1 - pull, 0.0)
        end = start + 2 * DROP / (fall + np.sqrt(fall**2 + 2 * DROP * bend))
        for _ in range(3):  # on a concave function every Newton step lands on the safe side
            end = end + (self.log_density(end[:, None], start)[:, 0] + DROP) / (1 - self._slopes(end)[0])
        return end

    def _slopes(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log density's first derivative plus one, and minus its second."""
        degree = self.requests.each
        rate = 1 / self.requests.cycle(self.think, time[:, None], degree)
        change = rate if degree == 1 else rate - 1 / self.requests.cycle(self.think, time[:, None], degree - 1)
        pull = self.clients * rate
        return pull.sum(axis=1), np.maximum((pull * change).sum(axis=1), 1e-200)


def gauss_points(panels: Sequence[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights, each float [row, point], over panels whose ends are float [row]."""
    points, weights = _unit_rule()
    return (
        np.hstack([start[:, None] + (end - start)[:, None] * points for start, end in panels]),
        np.hstack([(end - start)[:, None] * weights for start, end in panels]),
    )


@cache
def _unit_rule() -> tuple[np.ndarray, np.ndarray]:
    points, weights = np.polynomial.legendre.leggauss(40)
    return (points[None, :] + 1) / 2, weights[None, :] / 2

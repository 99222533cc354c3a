"""What a set of prices proves, in float64: a lower bound, and sites that must be open or closed."""

from typing import NamedTuple

import numpy as np

CLOSED, FREE, OPEN = -1, 0, 1


class Proof(NamedTuple):
    bound: float
    states: np.ndarray  # int8 [site], with the sites that any better placement must open or leave closed
    picked: np.ndarray  # int [open], the relaxation's own placement


def judge(base: float, prices: np.ndarray, states: np.ndarray, count: int | None, cutoff: float) -> Proof:
    """The bound from `prices` [site], and what follows from it. `base` is the constant plus the multipliers."""
    opened, free = np.flatnonzero(states == OPEN), np.flatnonzero(states == FREE)
    free = free[np.argsort(prices[free], kind="stable")]
    taken = int((prices[free] < 0).sum()) if count is None else count - len(opened)
    margins = np.full(len(states), np.inf)  # what the bound gains if a free site is treated the other way
    if not 0 <= taken <= len(free):
        return Proof(np.inf, states, opened)
    inside, outside = free[:taken], free[taken:]
    last_in, first_out = prices[inside].max(initial=-np.inf), prices[outside].min(initial=np.inf)
    margins[inside] = (0 if count is None else first_out) - prices[inside]
    margins[outside] = prices[outside] - (0 if count is None else last_in)
    picked = np.r_[opened, inside]
    bound, states = base + float(prices[picked].sum()), states.copy()
    states[inside[bound + margins[inside] >= cutoff]] = OPEN
    states[outside[bound + margins[outside] >= cutoff]] = CLOSED
    return Proof(bound, states, picked)

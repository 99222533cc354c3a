"""Algorithm 3 and the upper hull: a concave stand-in for a site's server cost, with few corners."""

import math

import numpy as np

from jaxplace.models.replica.kernel.mixes import Mixes


def steps(mixes: Mixes, most: float, epsilon: float) -> tuple[list[float], list[float]]:
    """Algorithm 3: loads from 1 up, and the price at each. Before the next load, the price grows by at most 1 + ε."""
    loads, prices = [1.0], [mixes.price(1)]
    while prices[-1] > 0:
        load = max(mixes.most_load((1 + epsilon) * prices[-1]), loads[-1]) + 1
        if load > most:
            break
        loads.append(load)
        prices.append(mixes.price(load))
    return loads, prices


def concave_price(mixes: Mixes, most: float, epsilon: float) -> tuple[np.ndarray, np.ndarray]:
    """The upper hull of the raised steps from load 1 on, as the least of some lines: their intercepts and slopes."""
    corners: list[tuple[float, float]] = []
    slopes = [math.inf]  # of the line that ends at each corner
    for load, price in zip(*steps(mixes, most, epsilon), strict=True):
        price *= 1 + epsilon
        while corners:
            slope = (price - corners[-1][1]) / (load - corners[-1][0])
            if slope < slopes[-1]:
                slopes.append(slope)
                break
            corners.pop()
            slopes.pop()
        corners.append((load, price))
    at, height = np.array(corners).T
    onward = np.array([*slopes[1:], 0.0])
    return height - onward * at, onward

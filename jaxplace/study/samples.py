"""A study's `sample`: seeded points over ranges, drawn at random, as a Latin hypercube or from a Sobol sequence."""

import math
import warnings
from typing import Any, Literal

import numpy as np
from pydantic import Field

from jaxplace.errors import InputError
from jaxplace.models.dispatch import MAX_SEED
from jaxplace.schema import Table, validate
from jaxplace.study.keys import dotted
from jaxplace.study.study import MAX_RUNS

# Of a range's width, or on a log scale of the value. Machines differ in a logarithm's last bit, and must not here.
DIGITS = 9


class _Sample(Table):
    method: Literal["random", "latin", "sobol"] = "random"
    count: int = Field(ge=1, le=MAX_RUNS)
    seed: int = Field(0, ge=0, le=MAX_SEED)
    ranges: dict[str, Any] = Field(min_length=1)


class _Range(Table):
    low: float
    high: float
    scale: Literal["linear", "log"] = "linear"
    whole: bool = False

    def at(self, share: float) -> float | int:
        """The value so far along, for a share from 0 up to 1. Each whole number gets the stretch up to the next."""
        low, high = (math.ceil(self.low), math.floor(self.high) + 1) if self.whole else (self.low, self.high)
        value = low * (high / low) ** share if self.scale == "log" else low + (high - low) * share
        if self.whole:
            return min(math.floor(value), math.floor(self.high))
        size = value if self.scale == "log" else high - low
        return min(max(round(value, DIGITS - math.ceil(math.log10(size))), low), high)


def draw_samples(given: Any) -> list[dict[str, Any]]:
    """The points of one sample, or of each in a list."""
    if isinstance(given, list | tuple):
        return [point for number, each in enumerate(given, 1) for point in _draw(each, f"sample[{number}]")]
    return _draw(given, "sample")


def _draw(given: Any, place: str) -> list[dict[str, Any]]:
    sample = validate(_Sample, given, place)
    ranges = {
        key: _range(each, f"{place}.ranges.{key}") for key, each in dotted(sample.ranges, "sample.ranges").items()
    }
    # Columns go to the keys in the order of their names, so that the order in a file does not matter.
    column = {key: number for number, key in enumerate(sorted(ranges))}
    return [
        {key: each.at(shares[column[key]]) for key, each in ranges.items()}
        for shares in _unit_cube(sample, len(ranges)).tolist()
    ]


def _range(given: Any, place: str) -> _Range:
    if isinstance(given, list) and len(given) == 2:
        given = {"low": given[0], "high": given[1]}
    if not isinstance(given, dict):
        raise InputError(f"should be [low, high], or a table of low, high, scale and whole, not {given!r:.60}", place)
    found = validate(_Range, given, place)
    if not 0 < found.high - found.low < math.inf:
        raise InputError(f"low should be below high, not {found.low:g} and {found.high:g}", place)
    if found.scale == "log" and not (found.low > 0 and found.high / found.low < math.inf):
        raise InputError(f"a log scale needs a low above zero, not {found.low:g}", place)
    if found.whole and math.ceil(found.low) > math.floor(found.high):
        raise InputError(f"no whole number lies from {found.low:g} to {found.high:g}", place)
    return found


def _unit_cube(sample: _Sample, keys: int) -> np.ndarray:
    """Float [point, key]. A longer random or Sobol sample begins with the shorter one."""
    random = np.random.default_rng(sample.seed)
    if sample.method == "random":
        return random.random((sample.count, keys))
    from scipy.stats import qmc

    if sample.method == "latin":
        return qmc.LatinHypercube(keys, rng=random).random(sample.count)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")  # the manual advises powers of two
        return qmc.Sobol(keys, rng=random).random(sample.count)

"""Joins per-node values and lists of names to a network's nodes."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxplace.errors import InputError, suggest


def positions(wanted: Iterable[Any], names: Sequence[str], place: str) -> np.ndarray:
    """Where each wanted name stands in `names`."""
    index = {name: position for position, name in enumerate(names)}
    found = []
    for name in map(str, wanted):
        if name not in index:
            raise InputError(f"no node is named {name!r}{suggest(name, names)}", place)
        found.append(index[name])
    return np.array(found, int)


def node_values(
    values: Any,
    names: Sequence[str],
    place: str,
    *,
    grid: tuple[int, int] | None = None,
    absent: float | None = None,
    whole: bool = False,
) -> np.ndarray:
    """One finite, non-negative float per name, from a number, a list, a grid matrix or a table by name.

    A name that a table leaves out gets `absent`, or is an error if that is None.
    """
    if isinstance(values, Mapping):
        spread = np.full(len(names), np.nan if absent is None else absent, float)
        spread[positions(values, names, place)] = list(values.values())
    else:
        spread = np.asarray(values, float)
        if spread.shape not in ((), (len(names),), grid):
            raise InputError(f"has shape {spread.shape}, but the network has {grid or len(names)}", place)
        spread = np.broadcast_to(spread.ravel(), len(names)).copy()
    for index in np.flatnonzero(~np.isfinite(spread) | (spread < 0) | (whole & (spread != np.round(spread)))):
        raise InputError(f"{names[index]} has {spread[index]:g}", place)
    return spread

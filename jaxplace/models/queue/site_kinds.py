"""Turns the `[queue]` table into kinds of site, checking each value."""

from typing import Any

import numpy as np

from jaxplace.errors import InputError
from jaxplace.models.problem import Problem
from jaxplace.models.queue.settings import QueueSettings
from jaxplace.queueing.crowd import Requests
from jaxplace.queueing.servers import MAX_PROCESSORS, Servers

MAX_PRIORITY_KINDS = 256  # each needs its own Markov chains or simulations

_SITE_KEYS = ("service_rate", "processors", "time_per_distance")
_CLASS_KEYS = ("think_time", "min_throughput", "delay", "max_late_probability")
_RANGES = {
    "service_rate": (1e-9, 1e12, "a rate from 1e-9 to 1e12"),
    "processors": (1, MAX_PROCESSORS, f"a whole number from 1 to {MAX_PROCESSORS}"),
    "time_per_distance": (0, 1e12, "at most 1e12"),
    "think_time": (0, 1e12, "at most 1e12"),
    "min_throughput": (0, 1e12, "at most 1e12"),
    "delay": (1e-300, np.inf, "more than 0"),
    "max_late_probability": (1e-300, 1, "a probability above 0 and at most 1"),
}


def site_kinds(problem: Problem, settings: QueueSettings, nearest: float) -> tuple[np.ndarray, Servers]:
    """Int [site] kind numbers, and the settings of each kind."""
    common = {key: _column(problem, getattr(settings, key), key, "queue") for key in _SITE_KEYS + _CLASS_KEYS}
    columns = [common[key] for key in _SITE_KEYS]
    for key in _CLASS_KEYS:
        own = [getattr(each, key) for each in settings.classes] or [None]
        columns += [
            common[key] if values is None else _column(problem, values, key, f"queue.classes[{number}]")
            for number, values in enumerate(own, 1)
        ]
    kinds, first = np.zeros(len(problem.sites), np.int64), np.zeros(1, np.int64)
    for column in columns:
        if np.any(column != column[0]):
            ranks = np.unique(column, return_inverse=True)[1]
            _, first, kinds = np.unique(kinds * len(kinds) + ranks, return_index=True, return_inverse=True)
    rate, processors, per_distance, *rest = (column[first] for column in columns)
    think, throughput, delay, late = np.split(np.stack(rest, axis=1), len(_CLASS_KEYS), axis=1)
    _check_combination(settings, processors)
    return kinds, Servers(
        service_rate=rate,
        processors=processors.astype(np.int64),
        time_per_distance=per_distance,
        think_time=think,
        min_throughput=throughput,
        delay=delay,
        max_late_probability=late,
        nearest=nearest,
        shares=tuple(each.share for each in settings.classes) or (1.0,),
        requests=Requests(settings.outstanding_requests, settings.reply_share),
        priority=settings.discipline == "priority" and len(settings.classes) > 1,
    )


def _column(problem: Problem, values: Any, key: str, section: str) -> np.ndarray:
    """Float [site]. Sites that cannot hold a server may be left out of a table, or hold anything."""
    least, most, wanted = _RANGES[key]
    column = problem.site_values(values, f"{section}.{key}", unused=np.finfo(float).max)
    bad = (column < least) | (column > most) | (column == np.finfo(float).max)
    if key == "processors":
        bad |= column != np.floor(column)
    for site in np.flatnonzero(bad & problem.candidates)[:1]:
        where = f" at {problem.sites[site]}" if np.any(column != column[0]) else ""
        raise InputError(f"should be {wanted}, not {column[site]:g}{where}", f"{section}.{key}")
    return np.where(bad, column[problem.candidates.argmax()], column)


def _check_combination(settings: QueueSettings, processors: np.ndarray) -> None:
    names = [each.name for each in settings.classes]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two classes are named {name!r}", "queue.classes")
    if settings.discipline == "priority" and not names:
        raise InputError(
            "priority service needs [[queue.classes]], listed from first served to last", "queue.discipline"
        )
    if settings.discipline == "priority" and len(names) > 1 and len(processors) > MAX_PRIORITY_KINDS:
        cause = f"priority service allows {MAX_PRIORITY_KINDS} distinct sets of site settings, not {len(processors):,}"
        raise InputError(cause, "queue.discipline")
    if settings.outstanding_requests > 1 and (processors.max() > 1 or settings.discipline == "priority"):
        cause = "several outstanding requests need one processor and first come, first served"
        raise InputError(cause, "queue.outstanding_requests")

"""A study from its file or a dict: what it may say."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import Field

from jaxplace.errors import InputError, located, refuse_past
from jaxplace.files.toml import read_toml
from jaxplace.files.versions import check_format
from jaxplace.genetic.search import Search
from jaxplace.models.dispatch import MAX_SEED
from jaxplace.models.problem import Problem
from jaxplace.schema import Table, validate
from jaxplace.study.keys import check_list, dotted, plain_value
from jaxplace.study.points import read_points
from jaxplace.study.samples import draw_samples
from jaxplace.study.study import MAX_RUNS, Study

FORMAT = 1
Source = str | os.PathLike[str] | Mapping[str, Any]


class _Document(Table):
    format: Any = FORMAT
    problem: Any
    seeds: Any = 1
    time_limit: Any = None
    set: dict[str, Any] = Field(default_factory=dict)
    vary: dict[str, Any] = Field(default_factory=dict)
    points: Any = None
    sample: Any = None


def read_study(source: Source) -> Study:
    """A study from its file, or from a dict with the same keys."""
    if not isinstance(source, Mapping | str | os.PathLike):
        raise InputError(
            f'should be a study file, or a dict such as {{"problem": problem}}, not {source!r:.60}', "study"
        )
    file = None if isinstance(source, Mapping) else Path(source)
    with located(file):
        content = source if isinstance(source, Mapping) else read_toml(Path(source))
        if "model" in content and "problem" not in content:
            raise InputError('this is a problem file; a study names one, as in problem = "plan.toml"')
        check_format(content.get("format", FORMAT), FORMAT)
        document = validate(_Document, content, "")
        fixed, varied = dotted(document.set, "set"), dotted(document.vary, "vary")
        if document.time_limit is not None:
            if "time_limit" in fixed or "time_limit" in varied:
                raise InputError("this key is given twice", "time_limit")
            fixed["time_limit"] = plain_value(document.time_limit, "time_limit")
        points = [] if document.points is None else read_points(document.points, file.parent if file else Path())
        points += [] if document.sample is None else draw_samples(document.sample)
        sources = _problems(document.problem)
        study = Study(list(sources), _seeds(document.seeds), fixed, varied, points, sources, file)
        for key, choices in varied.items():
            check_list(choices, f"vary.{key}")
            if key in fixed or key in study.point_keys:
                other = "[set]" if key in fixed else "the points or the sample"
                raise InputError(f"this key is also in {other}; keep one of the two", f"vary.{key}")
        limits = [each["time_limit"] for each in (fixed, *points) if "time_limit" in each]
        for limit in limits + varied.get("time_limit", []):
            if type(limit) not in (int, float) or limit <= 0:
                raise InputError(f"should be a positive number of seconds, not {limit!r:.60}", "time_limit")
        refuse_past(MAX_RUNS, study.total, "runs", 5000)
        return study


def _problems(given: Any) -> dict[str, Any]:
    """Paths and objects by name. In a list, a file is named by its path and an object by its place."""
    if isinstance(given, Mapping):
        named = [(str(name), each) for name, each in given.items()]
    else:
        listed = enumerate(given if isinstance(given, list | tuple) else [given], 1)
        named = [(os.fspath(each) if isinstance(each, str | os.PathLike) else str(at), each) for at, each in listed]
    for _, each in named:
        if not isinstance(each, str | os.PathLike | Problem | Search):
            cause = f"should be a problem or the path of one, or a list or table of them, not {each!r:.60}"
            raise InputError(cause, "problem")
    check_list([name for name, _ in named], "problem")
    return dict(named)


def _seeds(given: Any) -> list[int]:
    seeds = plain_value(given, "seeds")
    if type(seeds) is int and seeds > 0:
        refuse_past(MAX_RUNS, seeds, "runs", 5000)
        return list(range(seeds))
    if not isinstance(seeds, list) or not all(type(seed) is int and 0 <= seed <= MAX_SEED for seed in seeds):
        cause = f"should be a count of 1 or more, or a list of whole numbers from 0 to {MAX_SEED}, not {given!r:.60}"
        raise InputError(cause, "seeds")
    check_list(seeds, "seeds")
    return seeds

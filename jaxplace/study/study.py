"""A study file: what it may say, and the combinations that it stands for."""

import itertools
import json
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import Field

from jaxplace.errors import InputError, located, refuse_past
from jaxplace.files.toml import read_toml
from jaxplace.files.versions import check_format
from jaxplace.models.dispatch import MAX_SEED
from jaxplace.schema import Table, validate

FORMAT = 1
MAX_RUNS = 1_000_000
_MISPLACED = {
    "seed": "give seeds at the top of the file, as in seeds = 8",
    "seeds": "give seeds at the top of the file, above [set] and [vary]",
    "solver.seed": "give seeds at the top of the file, as in seeds = 8",
    "solver.time_limit": "the key of a run's time limit is time_limit",
    "solver": 'the key of the solver is "solver.name"',
    "problem": "give the problem, or a list of them, at the top of the file",
}


class _Document(Table):
    format: Any = FORMAT
    problem: Any
    seeds: Any = 1
    time_limit: Any = None
    set: dict[str, Any] = Field(default_factory=dict)
    vary: dict[str, Any] = Field(default_factory=dict)


class Combination(NamedTuple):
    """One choice of problem file and varied values. It is run once for each seed."""

    first: int  # the number of its first run
    values: dict[str, Any]  # by varied key
    overrides: dict[str, Any]  # of the problem file
    solver: dict[str, Any]  # `name` and settings
    time_limit: float | None


@dataclass(frozen=True)
class Study:
    problems: list[str]  # as written
    seeds: list[int]
    fixed: dict[str, Any]
    varied: dict[str, list[Any]]
    file: Path | None = None

    @property
    def total(self) -> int:
        return len(self.problems) * len(self.seeds) * math.prod(map(len, self.varied.values()))

    @property
    def columns(self) -> list[str]:
        return ["problem"] * (len(self.problems) > 1) + list(self.varied)

    def path(self, problem: str) -> Path:
        return (self.file.parent if self.file else Path()) / os.path.expanduser(problem)

    def values(self, run: int) -> dict[str, Any]:
        """The problem, varied values and seed of a run. Runs count from 1, and the seed changes fastest."""
        rest, chosen = run - 1, {}
        for key, choices in reversed({"problem": self.problems, **self.varied, "seed": self.seeds}.items()):
            rest, position = divmod(rest, len(choices))
            chosen[key] = choices[position]
        return {key: chosen[key] for key in (*self.columns, "seed")}

    def by_problem(self) -> Iterator[tuple[str, list[Combination]]]:
        """Each problem file with the combinations that share one set of overrides, so that it is loaded once."""
        keys, sizes = list(self.varied), [len(choices) for choices in self.varied.values()]
        for number, problem in enumerate(self.problems):
            groups: dict[tuple[int, ...], list[Combination]] = {}
            choices = itertools.product(*map(range, sizes))
            for position, choice in enumerate(choices, number * math.prod(sizes)):
                values = {key: self.varied[key][index] for key, index in zip(keys, choice, strict=True)}
                group = tuple(index for key, index in zip(keys, choice, strict=True) if _is_problem_key(key))
                groups.setdefault(group, []).append(self._combination(position, values))
            yield from ((problem, combinations) for combinations in groups.values())

    def _combination(self, position: int, values: dict[str, Any]) -> Combination:
        every = self.fixed | values
        return Combination(
            first=position * len(self.seeds) + 1,
            values=values,
            overrides={key: value for key, value in every.items() if _is_problem_key(key)},
            solver={key.removeprefix("solver."): value for key, value in every.items() if key.startswith("solver.")},
            time_limit=every.get("time_limit"),
        )

    def to_dict(self) -> dict[str, Any]:
        return {"problem": self.problems, "seeds": self.seeds, "set": self.fixed, "vary": self.varied}


def read_study(source: str | os.PathLike[str] | Mapping[str, Any]) -> Study:
    """A study from its file, or from a dict with the same keys."""
    file = None if isinstance(source, Mapping) else Path(source)
    with located(file):
        content = source if isinstance(source, Mapping) else read_toml(Path(source))
        if "model" in content and "problem" not in content:
            raise InputError('this is a problem file; a study names one, as in problem = "plan.toml"')
        check_format(content.get("format", FORMAT), FORMAT)
        document = validate(_Document, content, "")
        fixed, varied = _dotted(document.set, "set"), _dotted(document.vary, "vary")
        if document.time_limit is not None:
            if "time_limit" in fixed or "time_limit" in varied:
                raise InputError("this key is given twice", "time_limit")
            fixed["time_limit"] = _plain(document.time_limit, "time_limit")
        for key, choices in varied.items():
            _check_list(choices, f"vary.{key}")
            if key in fixed:
                raise InputError("this key is also in [set]; keep one of the two", f"vary.{key}")
        for limit in varied.get("time_limit", [fixed["time_limit"]] if "time_limit" in fixed else []):
            if type(limit) not in (int, float) or limit <= 0:
                raise InputError(f"should be a positive number of seconds, not {limit!r:.60}", "time_limit")
        study = Study(_problems(document.problem), _seeds(document.seeds), fixed, varied, file)
        refuse_past(MAX_RUNS, study.total, "runs", 5000)
        return study


def _is_problem_key(key: str) -> bool:
    return key != "time_limit" and not key.startswith("solver.")


def _dotted(table: Mapping[str, Any], section: str, prefix: str = "") -> dict[str, Any]:
    """Reads `solver.population = ...`, which TOML nests, as it does `"solver.population" = ...`."""
    flat: dict[str, Any] = {}
    for name, value in table.items():
        key = f"{prefix}{name}"
        if isinstance(value, Mapping) and (bool(value) if section == "vary" else "." not in key):
            entries = _dotted(value, section, f"{key}.")
        elif key in _MISPLACED:
            raise InputError(_MISPLACED[key], f"{section}.{key}")
        else:
            entries = {key: _plain(value, f"{section}.{key}")}
        for repeated in flat.keys() & entries.keys():
            raise InputError("this key is given twice", f"{section}.{repeated}")
        flat |= entries
    return flat


def _plain(value: Any, place: str) -> Any:
    """The value as JSON would give it back, so that arrays, ranges and paths serve as well as lists and text."""

    def convert(other: Any) -> Any:
        if isinstance(other, os.PathLike):
            return os.fspath(other)
        return other.tolist() if hasattr(other, "tolist") else list(other)

    try:
        return json.loads(json.dumps(value, default=convert, allow_nan=False))
    except (TypeError, ValueError):
        raise InputError(f"should hold only finite numbers, text, lists and tables, not {value!r:.60}", place) from None


def _check_list(choices: Any, place: str) -> None:
    if not isinstance(choices, list) or not choices:
        raise InputError(f"should be a list of one or more values, not {choices!r:.60}", place)
    seen = set()
    for text in map(json.dumps, choices):
        if text in seen:
            raise InputError(f"{text:.60} is listed twice", place)
        seen.add(text)


def _problems(given: Any) -> list[str]:
    names = list(given) if isinstance(given, list | tuple) else [given]
    if not all(isinstance(name, str | os.PathLike) for name in names):
        raise InputError(f"should be the path of a problem file, or a list of them, not {given!r:.60}", "problem")
    names = [os.fspath(name) for name in names]
    _check_list(names, "problem")
    return names


def _seeds(given: Any) -> list[int]:
    seeds = _plain(given, "seeds")
    if type(seeds) is int and seeds > 0:
        refuse_past(MAX_RUNS, seeds, "runs", 5000)
        return list(range(seeds))
    if not isinstance(seeds, list) or not all(type(seed) is int and 0 <= seed <= MAX_SEED for seed in seeds):
        cause = f"should be a count of 1 or more, or a list of whole numbers from 0 to {MAX_SEED}, not {given!r:.60}"
        raise InputError(cause, "seeds")
    _check_list(seeds, "seeds")
    return seeds

"""A study, and the combinations that it stands for."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

MAX_RUNS = 1_000_000


class Combination(NamedTuple):
    """One choice of problem, point and varied values. It is run once for each seed."""

    first: int  # the number of its first run
    overrides: dict[str, Any]  # of the problem
    solver: dict[str, Any]  # `name` and settings
    time_limit: float | None


@dataclass(frozen=True)
class Study:
    problems: list[str]  # their names; a file's is its path as written
    seeds: list[int]
    fixed: dict[str, Any]
    varied: dict[str, list[Any]]
    points: list[dict[str, Any]] = field(default_factory=list)  # listed or sampled; each meets the whole grid
    sources: dict[str, Any] = field(default_factory=dict)  # each problem's path or object; empty if read from a folder
    file: Path | None = None

    @cached_property
    def combinations(self) -> int:
        return len(self.problems) * max(len(self.points), 1) * math.prod(map(len, self.varied.values()))

    @property
    def total(self) -> int:
        return self.combinations * len(self.seeds)

    @cached_property
    def point_keys(self) -> list[str]:
        return list(dict.fromkeys(key for point in self.points for key in point))

    @cached_property
    def columns(self) -> list[str]:
        return ["problem"] * (len(self.problems) > 1) + self.point_keys + list(self.varied)

    def choice(self, position: int) -> tuple[str, dict[str, Any]]:
        """The problem and all the values of a combination. They count from 0, and the last key changes fastest."""
        chosen = {}
        for key, choices in reversed(self.varied.items()):
            position, index = divmod(position, len(choices))
            chosen[key] = choices[index]
        position, index = divmod(position, max(len(self.points), 1))
        point = self.points[index] if self.points else {}
        return self.problems[position], self.fixed | point | dict(reversed(chosen.items()))

    def values(self, run: int) -> dict[str, Any]:
        """The columns and seed of a run. Runs count from 1, and the seed changes fastest."""
        position, index = divmod(run - 1, len(self.seeds))
        problem, chosen = self.choice(position)
        chosen["problem"] = problem
        return {key: chosen.get(key) for key in self.columns} | {"seed": self.seeds[index]}

    def by_problem(self) -> Iterator[tuple[str, list[Combination]]]:
        """Each problem with the combinations that share one set of overrides, so that it is loaded once."""
        each = self.combinations // len(self.problems)
        for number, problem in enumerate(self.problems):
            groups: dict[str, list[Combination]] = {}
            for position in range(number * each, (number + 1) * each):
                combination = self._combination(position)
                groups.setdefault(json.dumps(combination.overrides), []).append(combination)
            yield from ((problem, combinations) for combinations in groups.values())

    def _combination(self, position: int) -> Combination:
        every = self.choice(position)[1]
        return Combination(
            first=position * len(self.seeds) + 1,
            overrides={key: value for key, value in every.items() if _is_problem_key(key)},
            solver={key.removeprefix("solver."): value for key, value in every.items() if key.startswith("solver.")},
            time_limit=every.get("time_limit"),
        )

    def to_dict(self) -> dict[str, Any]:
        given = {"problem": self.problems, "seeds": self.seeds, "set": self.fixed, "vary": self.varied}
        return given | ({"points": self.points} if self.points else {})


def identity(problem: str, values: dict[str, Any]) -> str:
    """Equal for the same problem and values, in whatever order and wherever in a study they are given."""
    return json.dumps([problem, {key: _exact(value) for key, value in values.items()}], sort_keys=True)


def _exact(value: Any) -> Any:
    """A table's column turns 1 into 1.0 as soon as it gains a fraction."""
    if isinstance(value, list):
        return list(map(_exact, value))
    if isinstance(value, dict):
        return {key: _exact(inner) for key, inner in value.items()}
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _is_problem_key(key: str) -> bool:
    return key != "time_limit" and not key.startswith("solver.")

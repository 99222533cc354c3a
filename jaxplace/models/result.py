"""What solvers, kernels and checkers return, and the result that users get."""

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

FORMAT = 1


class Scores(NamedTuple):
    """A kernel's verdict on a population."""

    cost: Any  # float [batch]
    feasible: Any  # bool [batch]
    violation: Any  # float [batch], zero exactly where feasible


@dataclass(frozen=True)
class Answer:
    """A solver's claim. It becomes a `Result` once the model's checker has passed it."""

    sites: list[str] | None  # None if there is no feasible answer to give
    details: dict[str, Any] = field(default_factory=dict)  # the model's own result keys, as JSON values
    lower_bound: float | None = None
    proven: bool = False  # optimal if there are sites, else infeasible
    reason: str = ""  # why the solver stopped, or what stands in the way of a feasible answer


class Assignment(NamedTuple):
    client: str
    site: str
    load: float
    distance: float


@dataclass(frozen=True)
class Check:
    """A checker's verdict on one answer, in float64."""

    objective: float
    faults: list[str]  # one sentence for each thing that fails
    sites: list[dict[str, Any]]  # a row per open site: `site`, `load`, `capacity` if it has one, and more
    assignments: list[Assignment]
    measures: dict[str, Any] = field(default_factory=dict)  # figures for the whole answer; they join the result

    @property
    def feasible(self) -> bool:
        return not self.faults


@dataclass(frozen=True)
class Result:
    """A checked answer, and what is needed to repeat it. Keys of `details` also read as attributes."""

    model: str
    solver: str
    status: str  # "optimal" and "infeasible" only if proven, else "feasible" or "unknown"
    objective: float | None
    lower_bound: float | None
    sites: list[str]
    seed: int
    seconds: float
    device: str
    reason: str = ""
    time_limit: float | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    problem: dict[str, Any] | None = None  # `file` and `overrides`, if it came from a file
    versions: dict[str, str] = field(default_factory=dict)
    history: list[dict[str, Any]] = field(default_factory=list, repr=False)
    details: dict[str, Any] = field(default_factory=dict, repr=False)

    @property
    def feasible(self) -> bool:
        return self.status in ("optimal", "feasible")

    @property
    def gap(self) -> float | None:
        """How far the objective may be above the optimum, as a share of the objective."""
        if self.objective is None or self.lower_bound is None:
            return None
        return (self.objective - self.lower_bound) / abs(self.objective) if self.objective else 0.0

    def __getattr__(self, name: str) -> Any:
        try:
            return self.__dict__["details"][name]
        except KeyError:
            raise AttributeError(f"this result has no {name!r}") from None

    def to_dict(self) -> dict[str, Any]:
        """The JSON object of a result file."""
        common = {each.name: getattr(self, each.name) for each in fields(self) if each.name != "details"}
        return {"format": FORMAT, **common, "gap": self.gap, **self.details}

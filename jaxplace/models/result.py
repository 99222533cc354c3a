"""What solvers, kernels and checkers return, and the result that users get."""

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from jaxplace.errors import InputError, listing, suggest
from jaxplace.models.tabular import data_frame, notebook_table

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

    def to_pandas(self, table: str = "sites") -> Any:
        """A data frame of the `sites`, the `assignments`, or a measure that holds rows."""
        tables = {"sites": self.sites, "assignments": [each._asdict() for each in self.assignments]}
        return _pick(tables | _tables_in(self.measures), table)

    def __repr__(self) -> str:
        verdict = "feasible" if self.feasible else f"not feasible ({listing(self.faults, 1):.200})"
        return f"<Check: {verdict}, objective {self.objective:.10g}, {len(self.sites)} sites>"

    def _repr_html_(self) -> str:
        facts = {"objective": self.objective, **self.measures, "faults": listing(self.faults, 3)}
        return notebook_table("Feasible" if self.feasible else "Not feasible", facts, self.sites)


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

    def to_pandas(self, table: str = "sites") -> Any:
        """A data frame of the `sites`, the `history`, or a key that holds rows. `check` gives more about each site."""
        return _pick({"sites": self._site_rows(), "history": self.history} | _tables_in(self.details), table)

    def _site_rows(self) -> list[dict[str, Any]]:
        sites = set(self.sites)
        by_site = {
            key: value for key, value in self.details.items() if isinstance(value, dict) and value.keys() == sites
        }
        return [{"site": site} | {key: value[site] for key, value in by_site.items()} for site in self.sites]

    def __repr__(self) -> str:
        answer = self.reason[:200]
        if self.objective is not None:
            answer = f"objective {self.objective:.10g}, sites {listing(self.sites)}"
        return f"<Result of {self.model} by {self.solver}: {self.status}, {answer}>"

    def _repr_html_(self) -> str:
        facts = {"sites": len(self.sites), "objective": self.objective, "lower bound": self.lower_bound, **self.details}
        facts |= {"solver": self.solver, "seconds": self.seconds, "reason": self.reason}
        return notebook_table(f"A {self.model} result: {self.status}", facts, self._site_rows())


def _tables_in(keys: dict[str, Any]) -> dict[str, list[dict[str, Any]]]:
    lists = {key: value for key, value in keys.items() if isinstance(value, list)}
    return {key: rows for key, rows in lists.items() if all(isinstance(row, dict) for row in rows)}


def _pick(tables: dict[str, list[dict[str, Any]]], table: str) -> Any:
    if table not in tables:
        raise InputError(f"there is no table {table!r:.60}{suggest(str(table), tables)}", "table")
    return data_frame(tables[table])

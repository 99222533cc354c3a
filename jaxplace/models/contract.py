"""What a model gives the rest of the package, and what its checker, kernel, generator and solvers must look like.

Modules fit the protocols, so mypy compares each with its contract where a model's record names it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar, runtime_checkable

from jaxplace.models.problem import Problem
from jaxplace.models.result import Answer, Check, Result, Scores
from jaxplace.schema import Table
from jaxplace.search.run import Run

if TYPE_CHECKING:
    import numpy as np

AnyProblem = TypeVar("AnyProblem", bound=Problem)
GivenProblem = TypeVar("GivenProblem", bound=Problem, contravariant=True)
AnySettings = TypeVar("AnySettings", bound=Table)


class Solver(Protocol[GivenProblem, AnySettings]):
    @property
    def Settings(self) -> type[AnySettings]: ...
    def solve(self, problem: GivenProblem, settings: AnySettings, run: Run) -> Answer: ...


@runtime_checkable
class BatchSolver(Solver[GivenProblem, AnySettings], Protocol):
    """A solver that sweeps run in batches; `search/batching.py` says what the two steps must keep to."""

    def plan(self, problem: GivenProblem, settings: AnySettings, run: Run) -> object: ...
    def finish(self, problem: GivenProblem, settings: AnySettings, ended: Any, /) -> Answer: ...


class Checker(Protocol[GivenProblem]):
    def check(self, problem: GivenProblem, answer: Answer) -> Check: ...


class Kernel(Protocol[GivenProblem]):
    def evaluate(self, problem: GivenProblem, placements: Any, **overrides: Any) -> Scores: ...


class Simulator(Protocol[GivenProblem]):
    def simulate(self, problem: GivenProblem, answer: Any, **settings: Any) -> Any: ...


class Generator(Protocol[AnySettings]):
    @property
    def Settings(self) -> type[AnySettings]: ...
    def generate(self, seed: int, settings: AnySettings) -> dict[str, Any]: ...


@dataclass(frozen=True, kw_only=True)
class Terms:
    """A problem's question in its user's words. In these texts "distance" reads "latency" where it is a time."""

    aim: str = "least cost"  # what is sought
    rules: tuple[str, ...] = ()  # what must hold, each in a few words
    # The objective's name, or None for a score that tells a planner nothing. A name with "distance" gets its unit.
    objective: str | None = "cost"
    within: float | None = None  # the distance that is aimed for, which figures mark
    share: float | None = None  # of the demand, that is to lie within it
    unit: str | None = None  # of the assignments' distances, if it is not the network's


@dataclass(frozen=True, kw_only=True)
class View(Generic[AnyProblem]):
    """What summaries and pages show of a model, beyond its check."""

    terms: Callable[[AnyProblem], Terms] = lambda problem: Terms()
    # Figures to lead with, beside the sites, the objective and the distances: numbers, or text with a unit.
    # One that has the key of a measure stands in for it; the other measures come last, with the solver's details.
    headline: Callable[[AnyProblem, Check], dict[str, Any]] = lambda problem, check: {}
    tables: Mapping[str, str] = field(default_factory=dict)  # a title for each key of its results that holds rows
    # Float [client], which sizes the clients on a map.
    demand: Callable[[AnyProblem, Check], "np.ndarray"] = lambda problem, check: problem.demand
    # The nodes from each client to its site, where the model does not take shortest paths.
    paths: Callable[[AnyProblem, Result, Check], list[list[str]] | None] = lambda problem, result, check: None
    # What each site holds, where sites differ.
    roles: Callable[[AnyProblem, Check], dict[str, str]] = lambda problem, check: {}


@dataclass(frozen=True, kw_only=True)
class Model(Generic[AnyProblem]):
    """One model. Each function imports its part when called, so that a command loads only what it runs."""

    problem: type[AnyProblem]
    checker: Callable[[], Checker[AnyProblem]]
    generator: Callable[[], Generator[Any]]
    solvers: Mapping[str, Callable[[], Solver[AnyProblem, Any]]]
    kernel: Callable[[], Kernel[AnyProblem]] | None = None  # serves `jaxplace.evaluate`
    simulator: Callable[[], Simulator[AnyProblem]] | None = None  # serves `jaxplace.simulate`
    routed: bool = False  # it routes over links, and reads the links' columns itself
    view: View[AnyProblem] = field(default_factory=View)

    def __post_init__(self) -> None:
        self.problem.solvers = tuple(self.solvers)

    @property
    def name(self) -> str:
        return self.problem.model

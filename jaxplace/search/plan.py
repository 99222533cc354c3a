"""How a model's solver describes a genetic search to the engine, and what it gets back.

A sweep runs such a solver in batches if it has the `plan` and `finish` of `batching.py`. Its `solve` must then do no
more than `finish(problem, settings, evolve(plan(problem, settings, run), run))`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import jax
import numpy as np
from pydantic import Field

from jaxplace.compute.shapes import padded
from jaxplace.errors import refuse_past
from jaxplace.schema import Table
from jaxplace.search.generation import Operators

MAX_GENES = 2**28  # in one population
MAX_GENERATIONS = 2 * 10**9
BYTES_PER_GENE = 32  # parents, children, random draws and a kernel's working arrays

Schedule = Literal["fixed", "halving"]


class Settings(Table):
    """The settings of every genetic solver. A model's subclass may change the defaults."""

    population: int = Field(128, ge=2, le=2**20)
    generations: int | None = Field(None, ge=0, le=MAX_GENERATIONS)  # None fills the time limit, or the plan's budget
    crossover_rate: float = Field(0.9, ge=0, le=1)
    mutation_rate: float | None = Field(None, ge=0, le=1)  # per gene; None is one gene in each child
    mutation_schedule: Schedule = "fixed"
    plateau: int | None = Field(None, ge=1, le=MAX_GENERATIONS)  # stop after so many generations without a better best
    target: float | None = None  # stop at this objective


class LabelSettings(Settings):
    """For label arrays, whose mutations have a size."""

    mutation_step: int = Field(16, ge=1, le=2**20)
    step_schedule: Schedule = "fixed"


def check_size(length: int, population: int) -> None:
    refuse_past(MAX_GENES, length * population, "genes in a population", BYTES_PER_GENE)


def places_for(population: int) -> int:
    """The next of a few sizes, and less than twice the population."""
    return padded(population, sizes_per_doubling=1 if population <= 64 else 2 if population <= 256 else 4, least=2)


@dataclass(frozen=True, eq=False)
class Plan:
    """A search, but for its seed. Plans of one `shape` share a compiled program."""

    operators: Callable[[Any], Operators]  # a module-level function of `data`, called while tracing
    data: Any  # a pytree of arrays; static values belong in its structure
    settings: Settings
    length: int  # genes in an individual
    budget: int = 1000  # generations, if there is neither a setting nor a time limit
    threads: bool = True  # whether a generation is long enough to be worth splitting over a CPU's cores
    pads: bool = False  # whether its operators take `places_for(population)` individuals, so that few sizes compile

    def __post_init__(self) -> None:
        check_size(self.length, self.settings.population)

    @property
    def generations(self) -> int:
        return self.budget if self.settings.generations is None else self.settings.generations

    @property
    def places(self) -> int:
        """The individuals in the compiled program. Those past the population are padding, and are never chosen."""
        return places_for(self.settings.population) if self.pads else self.settings.population

    @cached_property
    def shape(self) -> tuple[Any, ...]:
        leaves, structure = jax.tree.flatten(self.data)
        arrays = tuple((np.shape(leaf), jax.dtypes.result_type(leaf)) for leaf in leaves)
        return self.operators, self.places, self.places > self.settings.population, structure, arrays

    @property
    def elements(self) -> int:
        return self.length * self.places

    @cached_property
    def memory(self) -> int:
        """Roughly the bytes that one run needs on its device."""
        data = sum(getattr(leaf, "nbytes", 8) for leaf in jax.tree.leaves(self.data))
        return 2 * data + self.elements * BYTES_PER_GENE


class Outcome(NamedTuple):
    genes: np.ndarray | None  # [gene], the best feasible individual; None if none was seen, or time ran out first
    generations: int
    reason: str  # why the search stopped
    history: list[tuple[float, int, float]]  # seconds, generation and objective of each improvement
    population: np.ndarray | None = None  # [gene, individual], the last one; None if time ran out before the first
    notes: Any = None  # the last population's

    @property
    def steps(self) -> int:
        return self.generations + 1

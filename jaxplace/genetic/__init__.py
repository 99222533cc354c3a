"""The genetic engine for your own fitness: a pure `init` and `step`, or a `Search` to run and to sweep."""

from jaxplace.genetic.search import Search
from jaxplace.genetic.steps import State, crowding, fronts, init, step

__all__ = ["Search", "State", "crowding", "fronts", "init", "step"]

"""A search of your own under the solvers' driver: time limits, progress, checkpoints and batched sweeps."""

import copy
import hashlib
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxplace.compute.platforms import platform
from jaxplace.errors import InputError, suggest
from jaxplace.genetic.hooks import Hook, Hooks, as_operators, called, genes_of, names_taken
from jaxplace.models.dispatch import check_run, versions
from jaxplace.models.result import Result
from jaxplace.schema import validate
from jaxplace.search import fronts
from jaxplace.search.evolve import best_of, evolve_islands
from jaxplace.search.generation import Operators, Turn, unscored, whole
from jaxplace.search.plan import LabelSettings, Outcome, Plan
from jaxplace.search.run import Progress, Run

MODEL = "own"  # in results


@dataclass(frozen=True)
class _Code:
    """A search's functions. Copies that were sent to a worker are equal, so that it compiles them once."""

    hooks: Hooks = field(compare=False)
    start: Hook | None = field(compare=False)
    token: str = field(default_factory=lambda: uuid.uuid4().hex)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Data:
    first: Any  # [individual, gene], unless `code.start` draws it
    parameters: dict[str, Any]
    seal: Any  # uint8 [32], the digest of the functions, which a checkpoint must match
    code: _Code = field(metadata={"static": True})
    size: int = field(metadata={"static": True})


class Search:
    """Your own fitness and operators, ready for `run` or as the `problem` of `jaxplace.sweep`.

    `start` is a first population, [individual, gene], or a function `(key, size)` that draws one. `parameters` are
    numbers or arrays; each function gets those that it names as keywords, and a new value compiles nothing.
    The other arguments are those of `init` and `step`.
    """

    def __init__(
        self,
        fitness: Hook,
        start: Any,
        *,
        parameters: Mapping[str, Any] | None = None,
        objectives: int | None = None,
        crossover: str | Hook = "one_point",
        mutation: Hook | None = None,
        repair: Hook | None = None,
        selection: Hook | None = None,
        labels: int | None = None,
        distinct: bool = False,
    ) -> None:
        hooks = Hooks(fitness, crossover, mutation, repair, selection, labels, distinct, objectives)
        self._code = _Code(hooks, start if callable(start) else None)
        self._first = None if callable(start) else np.asarray(genes_of(start, "start").T)
        self.parameters = {name: _numbers(value, name) for name, value in (parameters or {}).items()}
        taken = {name for each in (*hooks, start) if callable(each) for name in names_taken(each, self.parameters)}
        for name in self.parameters.keys() - taken:
            raise InputError("none of the search's functions takes this keyword", f"parameters.{name}")
        # Tracing now shows any mistake at once, and the program's text tells this search from any other.
        data = _Data(self._first, self.parameters, None, self._code, self.settings({}).population)
        traced = jax.jit(_trial).trace(data, np.uint32(0))
        self._length = traced.out_info.genes.shape[0]
        self._seal = hashlib.sha256(traced.lower().as_text().encode()).digest()

    def run(
        self,
        *,
        seed: int = 0,
        time_limit: float | None = None,
        progress: Callable[[Progress], None] | None = None,
        checkpoint: str | Path | None = None,
        parameters: Mapping[str, Any] | None = None,
        **settings: Any,
    ) -> Result:
        """Runs once, as `jaxplace.solve` does. `settings` are those of a `genetic` solver."""
        run = Run(seed, time_limit, None, progress, Path(checkpoint) if checkpoint else None)
        return self.changed(parameters or {}).execute(self.settings(settings), run)

    def changed(self, parameters: Mapping[str, Any]) -> "Search":
        """The same search, with other values for some of its parameters."""
        other = copy.copy(self)
        other.parameters = dict(self.parameters)
        for name, value in parameters.items():
            if name not in self.parameters:
                raise InputError("unknown key" + suggest(name, self.parameters), f"parameters.{name}")
            given = _numbers(value, name)
            # 1 and 1.0 should share a program.
            other.parameters[name] = given.astype(np.promote_types(given.dtype, self.parameters[name].dtype))
        return other

    def settings(self, given: Mapping[str, Any]) -> LabelSettings:
        hooks = self._code.hooks
        defaults = {"mutation_step": min(hooks.labels or 1, 2**20)}
        if self._first is not None:
            defaults["population"] = len(self._first)
        for key in ("plateau", "target"):
            if hooks.objectives and given.get(key) is not None:
                raise InputError("this rule needs a single objective", f"solver.{key}")
        return validate(LabelSettings, {**defaults, **given}, "solver")

    @property
    def content(self) -> Any:
        """All that decides its answers, as plain values and arrays."""
        return self._seal, self._first, self.parameters

    def plan(self, settings: LabelSettings) -> Plan:
        seal = np.frombuffer(self._seal, np.uint8)
        data = _Data(self._first, self.parameters, seal, self._code, settings.population)
        if settings.mutation_rate is None:
            settings = settings.model_copy(update={"mutation_rate": self._code.hooks.usual_rate(self._length)})
        return Plan(_operators, data, settings, self._length, threads=False)

    def execute(self, settings: LabelSettings, run: Run) -> Result:
        check_run(run)
        with run.catching_interrupt():
            outcomes = evolve_islands(self.plan(settings), run)
        outcome = best_of(outcomes)
        if self._code.hooks.objectives and outcome.population is not None:  # their fronts make one
            pooled = (np.hstack([getattr(each, name) for each in outcomes]) for name in ("population", "notes"))
            outcome = outcome._replace(population=next(pooled), notes=next(pooled))
        return self.conclude(settings, run, outcome)

    def conclude(self, settings: LabelSettings, run: Run, outcome: Outcome) -> Result:
        details: dict[str, Any] = {"generations": outcome.generations}
        details["best"] = None if outcome.genes is None else outcome.genes.tolist()
        if self._code.hooks.objectives:
            details |= _front(outcome)
        return Result(
            model=MODEL,
            solver="genetic",
            status="unknown" if outcome.genes is None else "feasible",
            objective=None if outcome.genes is None else outcome.history[-1][2],
            lower_bound=None,
            sites=[],
            seed=int(run.seed),
            seconds=round(run.elapsed, 4),
            device=platform().kind,
            reason="interrupted" if run.interrupted else outcome.reason,
            time_limit=run.time_limit,
            settings=settings.model_dump(mode="json"),
            versions=versions(),
            history=run.history,
            details=details,
        )

    def __repr__(self) -> str:
        return f"<Search: {self._length} genes>"


def _numbers(value: Any, name: str) -> np.ndarray:
    try:
        if (array := np.asarray(value)).dtype.kind in "biuf":
            return array
    except ValueError:
        pass
    raise InputError(f"should be a number or an array of them, not {value!r:.60}", f"parameters.{name}")


def _operators(data: _Data) -> Operators:
    hooks, key = data.code.hooks, jax.random.key(0)

    def start(own_key: jax.Array, size: int) -> jax.Array:
        if data.code.start is None:
            return jnp.asarray(data.first)[np.arange(size) % len(data.first)].T
        genes = genes_of(called(data.code.start, data.parameters, jax.random.fold_in(key, own_key), size), "start")
        if genes.shape[1] != size:
            raise InputError(f"should return {size} individuals, not {genes.shape[1]}", "start")
        return genes

    like = jax.eval_shape(lambda: start(jnp.uint32(0), data.size))
    using = as_operators(hooks, key, like, data.parameters)._replace(start=start)
    if not hooks.objectives:
        return using
    return using._replace(generation=fronts.generation, notes=jnp.full((hooks.objectives, data.size), jnp.inf, "f4"))


def _trial(data: _Data, seed: jax.Array) -> Any:
    """The first population and one generation, which between them call every function."""
    using, rate = _operators(data), jnp.float32(0.5)
    turn = Turn(seed, jnp.int32(1), jnp.int32(1), jnp.bool_(True), None, rate, rate, rate)
    return (using.generation or whole)(turn, unscored(using.start(seed, data.size), using.notes), using)


def _front(outcome: Outcome) -> dict[str, Any]:
    """The distinct values that nothing in the last population dominates, by their first objective, and their genes."""
    if outcome.genes is None or outcome.population is None:
        return {"front": [], "members": []}
    values, holders = np.unique(outcome.notes.T, axis=0, return_index=True)
    kept, left = [], np.arange(len(values))
    while len(left):  # in this order nothing dominates the first that is left
        kept.append(left[0])
        left = left[(values[left] < values[left[0]]).any(1)]
    return {"front": values[kept].tolist(), "members": outcome.population.T[holders[kept]].tolist()}

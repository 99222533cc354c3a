"""From each client's nearest sites to the objective and the rules, for a batch of placements without capacities."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxplace.errors import InputError
from jaxplace.models.proxy.kernel.task import Task
from jaxplace.models.proxy.problem import ProxyProblem
from jaxplace.models.spread import SHARE_TOLERANCE

UNROLL = 4


class Formula(NamedTuple):
    """The objective as weight · (total / demand)^alpha + count_weight · count^beta. The defaults give the total."""

    weight: Any = 1.0
    demand: Any = 1.0
    alpha: Any = 1.0
    count_weight: Any = 0.0
    beta: Any = 1.0

    @classmethod
    def of(cls, problem: ProxyProblem) -> "Formula":
        if (form := problem.settings.tradeoff) is None:
            return cls()
        return cls(form.weight, float(problem.demand.sum()) or 1.0, form.alpha, 1 - form.weight, form.beta)

    def __call__(self, total: jax.Array, count: Any) -> jax.Array:
        mean = total / self.demand
        travel = jnp.where(self.alpha == 1, mean, mean**self.alpha)
        return self.weight * travel + self.count_weight * jnp.asarray(count, total.dtype) ** self.beta


class Near(NamedTuple):
    """Arrays [client, placement]. The last two are only needed where sites may fail."""

    first: Any
    second: Any = None  # with the client's own site down
    holder: Any = None  # int32, that site's number


class Verdict(NamedTuple):
    """Arrays [placement]."""

    objective: Any  # infinite if a client is unserved in some state
    violation: Any  # unserved clients, and the share of the demand by which the promise is missed
    travel: Any  # with all sites up


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Question:
    demand: Any  # float [client]; those without any do not count
    within: Any
    unpromised: Any  # the share of the demand that may lie beyond `within`
    unranked: Any  # the share that lies beyond a percentile
    formula: Formula
    kind: str = field(metadata={"static": True})  # `minimise`, or "percentile"
    promises: bool = field(metadata={"static": True})
    survive: bool = field(metadata={"static": True})

    @classmethod
    def of(cls, problem: ProxyProblem, demand: np.ndarray, precision: Any, user: str) -> "Question":
        settings, share = problem.settings, problem.settings.percentile
        if problem.capacity is not None:
            raise InputError(
                f"{user} sends each client to its nearest site, so it cannot honour this key", "proxy.capacity"
            )

        def outside(share: float) -> float:
            """Float32 sums are not good to the tolerance on shares, so they get a few roundings' worth."""
            return 0.0 if share == 1 else (1 - share * (1 - SHARE_TOLERANCE)) * (1 + 4 * float(np.finfo(precision).eps))

        numbers = demand, settings.within or 0, outside(settings.coverage), outside(share or 1), Formula.of(problem)
        kind = settings.minimise if share is None else "worst" if share == 1 else "percentile"
        question = cls(*numbers, kind, settings.promise is not None, bool(settings.survive))
        return jax.tree.map(lambda each: np.asarray(each, precision), question)

    def verdict(self, near: Near, holders: int, fees: jax.Array, count: Any) -> Verdict:
        demand, whole = self.demand[:, None], self.demand.sum()
        farthest = jnp.where(demand > 0, near.second if self.survive else near.first, 0)
        unserved = jnp.isinf(farthest).sum(axis=0)

        def worst(adds: Any) -> jax.Array:
            """Σ demand × `adds(distance)` in the worst state."""
            first = jnp.where(demand > 0, demand * adds(near.first), 0)
            if not self.survive:
                return first.sum(axis=0)
            rises = jnp.where(jnp.isinf(farthest), 0, demand * adds(farthest) - first)
            lanes = jnp.arange(first.shape[1])[None]
            by_site = jnp.zeros((holders, first.shape[1]), first.dtype).at[near.holder, lanes].add(rises, mode="drop")
            return first.sum(axis=0) + by_site.max(axis=0)

        def beyond(radius: Any) -> jax.Array:
            return worst(lambda distance: distance > radius)

        if self.kind == "total":
            objective = self.formula(worst(lambda distance: distance) + fees, count)
        elif self.kind == "percentile":
            objective = _least_radius(
                lambda radius: beyond(radius[None]) <= self.unranked * whole, farthest.max(axis=0, initial=0)
            )
        elif self.kind == "worst":
            objective = farthest.max(axis=0, initial=0)
        else:
            objective = fees if self.kind == "cost" else beyond(self.within)
        violation = unserved.astype(farthest.dtype)
        if self.promises:
            violation += jnp.maximum(beyond(self.within) - self.unpromised * whole, 0) / jnp.where(whole > 0, whole, 1)
        travel = jnp.where(demand > 0, demand * near.first, 0).sum(axis=0)
        return Verdict(jnp.where(unserved > 0, jnp.inf, objective), violation, travel)


def _least_radius(suffices: Any, largest: jax.Array) -> jax.Array:
    """Bisects the bits of a float, whose order is that of its values, and so ends on one of the distances exactly."""
    integer = jnp.dtype(f"int{8 * largest.dtype.itemsize}")

    def halve(_: Any, bracket: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        low, high = bracket
        middle = low + ((high - low) >> 1)
        enough = suffices(middle.view(largest.dtype))
        return jnp.where(enough, low, middle + 1), jnp.where(enough, middle, high)

    bracket = jnp.zeros(largest.shape, integer), largest.view(integer)
    return jax.lax.fori_loop(0, 8 * integer.itemsize - 1, halve, bracket)[1].view(largest.dtype)


def narrowed(distances: np.ndarray, within: float | None, precision: Any) -> np.ndarray:
    """In that precision, but with none rounded from beyond `within` to within it."""
    rounded = distances.astype(precision)
    if within is not None:
        edge = np.asarray(within, precision)
        rounded[(distances > within) & (rounded <= edge)] = np.nextafter(edge, np.asarray(np.inf, precision))
    return rounded


def joined(near: Near, offered: jax.Array, holder: Any) -> Near:
    """With one more site open, whose distances have the shape of `near`'s."""
    if near.second is None:
        return Near(jnp.minimum(near.first, offered))
    second = jnp.minimum(near.second, jnp.maximum(near.first, offered))
    return Near(jnp.minimum(near.first, offered), second, jnp.where(offered < near.first, holder, near.holder))


def origin_alone(origin: jax.Array, lanes: int, survive: bool) -> Near:
    """Arrays [placement, client], from the origin's distances, which may be infinite."""
    first = jnp.tile(origin, (lanes, 1))
    return Near(first, first, jnp.zeros(first.shape, jnp.int32)) if survive else Near(first)


class Roster(NamedTuple):
    """A problem whose placements are lists of its free candidates. The last row is a blank, for lists with gaps."""

    distances: Any  # float [site + 1, client]
    origin: Any  # float [client]
    fees: Any  # float [site + 1]
    new: Any  # bool [site + 1]
    required: Any  # int32 [required], their rows, which follow those of the free candidates
    max_new: Any
    question: Question

    @classmethod
    def of(cls, problem: ProxyProblem, task: Task, precision: Any, user: str) -> "Roster":
        distances = narrowed(task.distances.T, problem.settings.within, precision)
        return cls(
            np.concatenate([distances, np.full((1, len(task.demand)), np.inf, precision)]),
            distances[task.steady].min(axis=0, initial=np.inf),
            np.r_[task.fees, 0].astype(precision),
            np.r_[task.new, False],
            np.flatnonzero(task.required & ~task.steady).astype(np.int32),
            np.int32(len(task.sites) if task.max_new is None else task.max_new),
            Question.of(problem, task.demand, precision, user),
        )

    def verdict(self, members: jax.Array) -> Verdict:
        """From int32 [slot, placement], without repeats."""
        lanes = members.shape[1]
        members = jnp.concatenate([members, jnp.tile(self.required[:, None], (1, lanes))])

        def open_next(near: Near, slot: tuple[jax.Array, jax.Array]) -> tuple[Near, None]:
            return joined(near, self.distances.at[slot[0]].get(mode="promise_in_bounds"), slot[1]), None

        slots = members, jnp.arange(len(members), dtype=jnp.int32)
        near = jax.lax.scan(open_next, origin_alone(self.origin, lanes, self.question.survive), slots, unroll=UNROLL)[0]
        count, fees = (members < len(self.fees) - 1).sum(axis=0), self.fees[members].sum(axis=0)
        verdict = self.question.verdict(jax.tree.map(jnp.transpose, near), max(len(members), 1), fees, count)
        return verdict._replace(
            violation=verdict.violation + jnp.maximum(self.new[members].sum(axis=0) - self.max_new, 0)
        )

"""What a piece's sites cost, and how its scenarios combine."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxplace.models.queue.kernel import scoring
from jaxplace.models.queue.problem import QueueProblem


class Prices(NamedTuple):
    """In units of a typical server's cost. Required sites cost nothing, since in float32 a dear one drowns the rest."""

    cost: Any  # float32 [site]
    # With an operating cost, and otherwise None:
    operating: Any  # float32 [site]
    kind: Any  # int32 [site], a row of `utilisation`
    utilisation: Any  # float32 [kind, load]; the last column serves all greater loads
    # Where some scenarios may fail, and otherwise None:
    handicap: Any  # float32 [scenario], added to its overload when those that count are chosen
    needed: Any  # int32

    def at(self, sites: np.ndarray, counted: np.ndarray | None) -> "Prices":
        """Those of the given sites; -1 is none. Pieces that are not the whole must agree on the scenarios to meet."""
        cost, operating, kind = (None if each is None else pick(each, sites) for each in self[:3])
        handicap = self.handicap
        if handicap is not None and counted is not None:
            handicap = np.where(np.isin(np.arange(len(handicap)), counted), 0, 1e30).astype(np.float32)
        return self._replace(cost=cost, operating=operating, kind=kind, handicap=handicap)

    def running(self, sites: Any, load: jax.Array) -> jax.Array:
        """The operating cost of sites under a load of the same shape."""
        last = min(self.utilisation.shape[1] - 1, jnp.iinfo(load.dtype).max)
        return self.operating[sites] * self.utilisation[self.kind[sites], jnp.minimum(load, last).astype(jnp.int32)]

    def combined(self, score: Callable[[Any], tuple[Any, jax.Array]], count: int) -> tuple[Any, jax.Array]:
        """The mean operating cost and total overload, from `score(scenario)`, which gives both as [site, lane]."""
        if count == 1:
            return score(0)
        running, overloads = lax.map(score, jnp.arange(count))
        overloads = overloads.astype(jnp.float32)
        if self.handicap is not None:  # a lane answers only for the scenarios that it comes closest to meeting
            ranks = (overloads.sum(1) + self.handicap[:, None]).argsort(0).argsort(0)
            overloads *= (ranks < self.needed)[:, None]
        return None if running is None else scoring.site_sum(running) / count, scoring.site_sum(overloads)


def pick(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Along the last axis, with zero where a position is -1."""
    return np.where(positions >= 0, values[..., positions], 0).astype(values.dtype)


def prices(problem: QueueProblem) -> Prices:
    """In the problem's own unit, for `in_unit`."""
    operating = scoring.operating(problem) if problem.operating_cost.any() else None
    needed, count = problem.scenarios_needed, len(problem.demands)
    return Prices(
        np.where(problem.required, 0, problem.cost),
        *((operating.weight, operating.kind, operating.utilisation.astype(np.float32)) if operating else (None,) * 3),
        *((np.zeros(count, np.float32), np.int32(needed)) if needed < count else (None, None)),
    )


def in_unit(given: Prices, unit: float) -> Prices:
    cost, operating = (None if each is None else (each / unit).astype(np.float32) for each in given[:2])
    return given._replace(cost=cost, operating=operating)

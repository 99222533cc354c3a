"""Scores whole populations of placements: cost, feasibility and amount of overload."""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxplace.compute import devices
from jaxplace.compute.fusion import stored
from jaxplace.errors import refuse_past
from jaxplace.models.population import Scorer
from jaxplace.models.queue.kernel import neighbours
from jaxplace.models.queue.kernel.lists import BLOCK, Lists, lists
from jaxplace.models.queue.kernel.stencil import UNROLLED_RINGS, Stencil, stencil
from jaxplace.models.queue.problem import QueueProblem
from jaxplace.models.result import Scores

MAX_UTILISATION_ENTRIES = 100_000_000
SUM_WAYS = 16
USUAL_DEPTH = 64  # sites that a client looks at
CELLS_PER_FEW_CANDIDATES, MOST_GRID_PAIRS = 8, 4_000_000
FREE = 2  # in `Tables.forbidden`: neither open (1) nor closed (0) is forbidden


class Operating(NamedTuple):
    weight: Any  # float [site]
    kind: Any  # int [site], a row of `utilisation`
    utilisation: Any  # float [kind, load]; the last column serves all greater loads


class Tables(NamedTuple):
    """A problem as arrays. Kernels take it as an argument, so that only a new shape compiles."""

    layout: Stencil | Lists
    cost: Any  # float [site]
    forbidden: Any  # uint8 [site]: 1 for a site that is no candidate, 0 for a required one, else FREE
    counted: Any  # bool [scenario]: true for as many as a placement must meet
    operating: Operating | None


class SiteScores(NamedTuple):
    cost: jax.Array  # float [site, lane]
    overload: jax.Array  # unsigned or float [site, lane]: clients over capacity, or unserved at a closed site


def suits_stencil(problem: QueueProblem) -> bool:
    """False on a network, and on a grid whose few candidates leave the stencil many empty rings to walk."""
    cells, candidates = len(problem.sites), int(problem.candidates.sum())
    if problem.network.grid is None:
        return False
    few = candidates * CELLS_PER_FEW_CANDIDATES <= cells and candidates * cells <= MOST_GRID_PAIRS
    return not few or len(neighbours.ring_capacities(problem)) <= UNROLLED_RINGS


def host_tables(problem: QueueProblem, *, by_cell: bool = False) -> Tables:
    """The problem's tables as NumPy arrays. `by_cell` asks for a grid's stencil even where lists are quicker."""
    layout: Stencil | Lists
    if (grid := problem.network.grid) and (by_cell or suits_stencil(problem)):
        layout = stencil(problem.demands.reshape(-1, *grid), neighbours.ring_capacities(problem).reshape(-1, *grid))
    else:
        layout = lists(problem.demands, neighbours.pairs(problem), problem.candidates)
    return Tables(
        layout=layout,
        cost=problem.cost,
        forbidden=np.select([problem.required, ~problem.candidates], [0, 1], FREE).astype(np.uint8),
        counted=np.arange(len(problem.demands)) < problem.scenarios_needed,
        operating=_operating(problem) if problem.operating_cost.any() else None,
    )


def without_required_cost(problem: QueueProblem, tables: Tables) -> tuple[Tables, float]:
    """Tables for a search, and the cost left out of them. In float32, one dear site would drown the others."""
    if not problem.required.any():
        return tables, 0.0
    cost = jax.device_put(np.where(problem.required, 0, problem.cost))
    return tables._replace(cost=cost), float(problem.cost @ problem.required)


def _operating(problem: QueueProblem) -> Operating:
    _, examples, kind = np.unique(problem.kinds, return_index=True, return_inverse=True)
    everyone, loads = problem.demands.sum(1).max(), 64
    while loads <= everyone and problem.utilisation(examples, np.full(len(examples), loads - 1)).min() < 1 - 1e-12:
        loads *= 2
    refuse_past(MAX_UTILISATION_ENTRIES, len(examples) * loads, "utilisations (kinds of site × loads)", 40)
    table = problem.utilisation(examples[:, None], np.arange(loads)[None, :])
    return Operating(weight=problem.operating_cost, kind=kind.astype(np.int32), utilisation=table)


def site_scores(tables: Tables, placed: jax.Array) -> SiteScores:
    """Cost and overload site by site, for uint8 [site, lane] placements. Blind to `forbidden`."""

    def one_scenario(scenario: jax.Array | int) -> tuple[jax.Array | None, jax.Array]:
        load, overload = tables.layout.loads(scenario, placed)
        if tables.operating is None:
            return None, overload
        utilisation = jnp.asarray(tables.operating.utilisation)
        last = min(utilisation.shape[1] - 1, jnp.iinfo(load.dtype).max)
        return utilisation[tables.operating.kind[:, None], jnp.minimum(load, last).astype(jnp.int32)], overload

    if len(tables.counted) == 1:
        busy, overload = one_scenario(0)
    else:
        busy, overloads = lax.map(one_scenario, jnp.arange(len(tables.counted)))
        # Each placement answers only for the scenarios that it comes closest to meeting.
        overloads = overloads.astype(jnp.float32)
        ranks = jax.vmap(site_sum)(overloads).argsort(0).argsort(0)
        overload = (overloads * jnp.asarray(tables.counted)[ranks][:, None]).sum(0)
        busy = None if busy is None else busy.mean(0)
    cost = placed * tables.cost[:, None]
    if tables.operating is not None:
        cost += tables.operating.weight[:, None] * busy
    return SiteScores(cost, overload)


def totals(tables: Tables, placed: jax.Array, scores: SiteScores | None = None) -> Scores:
    """Scores uint8 [site, lane] placements. A site that breaks a rule has an overload of at least one."""
    placed = stored(placed)
    cost, overload = site_scores(tables, placed) if scores is None else scores
    overload = stored(jnp.maximum(overload, placed == tables.forbidden[:, None]))
    exact = overload.dtype.itemsize <= 2 and len(placed) < 2**15
    violation = site_sum(overload.astype(jnp.int32 if exact else jnp.float32)).astype(jnp.float32)
    violation = jnp.maximum(violation, site_sum(placed, jnp.maximum) == 0)
    return Scores(site_sum(cost), violation == 0, violation)


def site_sum(values: jax.Array, add: Callable[[jax.Array, jax.Array], jax.Array] = jnp.add) -> jax.Array:
    """Sums the leading axis in a fixed order, so that floats repeat however the call is batched.

    On a CPU these slices are also several times as quick as XLA's own reduction.
    """
    if len(values) <= SUM_WAYS:
        return reduce(add, (values[row] for row in range(len(values))))
    length = len(values) // SUM_WAYS
    folded = reduce(add, (values[way * length : (way + 1) * length] for way in range(SUM_WAYS)))
    rest = (values[row] for row in range(SUM_WAYS * length, len(values)))
    return reduce(add, rest, site_sum(stored(folded), add))


def slowdown(problem: QueueProblem) -> float:
    """Roughly how many times dearer than usual a call is where servers are far apart, so that clients look far."""
    layout, sites = tables(problem).layout, np.flatnonzero(problem.candidates)
    capacity = problem.capacity(sites, np.full(len(sites), problem.nearest)).mean()
    servers = max(problem.demands.sum(1).mean() / max(capacity, 1), problem.required.sum(), 1)
    if isinstance(layout, Stencil):
        everywhere, in_reach = len(problem.sites), neighbours.cells_within(len(layout.capacity))
    else:
        everywhere, in_reach = len(sites), len(layout.sites) * BLOCK
    # The client that is worst off passes about four servers' shares of the sites.
    return max(1.0, min(4 * everywhere / servers, in_reach) / USUAL_DEPTH)


def lanes_for(tables: Tables) -> int:
    """Placements scored at once: on a CPU what fits the cache, elsewhere what fills the device."""
    size = len(tables.cost) * len(tables.counted)
    if devices.local_devices()[0].platform == "cpu":
        return 128 if size <= 2048 else 64 if size <= 2**18 else 32
    return int(np.clip(2 ** int(np.log2(2**26 / size)), 32, 2**16))


_scorer = Scorer(host_tables, lambda tables, placed: totals(tables, placed.astype(jnp.uint8)), lanes_for)
tables, score, evaluate = _scorer.tables, _scorer.score, _scorer.evaluate

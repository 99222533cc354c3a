"""Scores whole populations of placements: cost, feasibility and amount of overload. Solvers import from here."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxplace.compute.platforms import platform
from jaxplace.models.population import Scorer
from jaxplace.models.queue.kernel import overrides
from jaxplace.models.queue.kernel.lists import Lists
from jaxplace.models.queue.kernel.sums import site_sum
from jaxplace.models.queue.kernel.tables import FREE, Frame, Tables, frame, host_tables, operating, suits_stencil
from jaxplace.models.queue.kernel.totals import SiteScores, site_scores, totals
from jaxplace.models.queue.problem import QueueProblem
from jaxplace.models.result import Scores

__all__ = ["FREE", "Frame", "SiteScores", "Tables", "evaluate", "frame", "host_tables", "operating", "site_scores"]
__all__ += ["site_sum", "suits_stencil", "tables", "totals"]


def without_required_cost(problem: QueueProblem, tables: Tables) -> tuple[Tables, float]:
    """Tables for a search, and the cost left out of them. In float32, one dear site would drown the others."""
    if not problem.required.any():
        return tables, 0.0
    cost = frame(problem, len(tables.cost) > len(problem.sites)).pad(np.where(problem.required, 0, problem.cost))
    return tables._replace(cost=jax.device_put(cost)), float(problem.cost @ problem.required)


def lanes_for(tables: Tables) -> int:
    """Placements scored at once: on a CPU what fits the cache, elsewhere what fills the device."""
    size = len(tables.cost) * len(tables.counted)
    on_cpu = 128 if size <= 2048 else 64 if size <= 2**18 else 32
    if isinstance(tables.layout, Lists):
        # A compiler that does not fuse the gathers keeps a value for each pair.
        return platform().width(on_cpu, elements=size, bytes_each=32 * size + 4 * tables.layout.clients.size)
    return platform().width(on_cpu, elements=size // 8, bytes_each=32 * size, most=2**16)


def padded_tables(problem: QueueProblem) -> Tables:
    """`tables` over the sites of `frame(problem)`."""
    return _scorer.kept(problem, _padded_host_tables)


def _padded_host_tables(problem: QueueProblem) -> Tables:
    return host_tables(problem, padded=True)


def _kernel(tables: Tables, placed: jax.Array) -> Scores:
    return totals(tables, placed.astype(jnp.uint8))


_scorer = Scorer(host_tables, _kernel, lanes_for, overrides.overridden, overrides.KEYS)
tables, score, evaluate = _scorer.tables, _scorer.score, _scorer.evaluate

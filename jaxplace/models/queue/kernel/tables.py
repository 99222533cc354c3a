"""A problem as the arrays that the kernels read."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxplace.compute import shapes
from jaxplace.compute.platforms import platform
from jaxplace.errors import refuse_past
from jaxplace.models.queue.kernel import neighbours
from jaxplace.models.queue.kernel.list_tables import Layout
from jaxplace.models.queue.kernel.lists import Lists
from jaxplace.models.queue.kernel.stencil import UNROLLED_RINGS, Stencil, stencil
from jaxplace.models.queue.problem import QueueProblem

MAX_UTILISATION_ENTRIES = 100_000_000
CELLS_PER_FEW_CANDIDATES, MOST_GRID_PAIRS = 8, 4_000_000
FREE = 2  # in `Tables.forbidden`: neither open (1) nor closed (0) is forbidden


@jax.tree_util.register_static
@dataclass(frozen=True)
class Form:
    """Part of the tables' structure, so that a program that takes them is traced again for another kind of device."""

    accelerator: bool = False
    wanted: bool = False  # every scenario has demand, so that a placement with no server shows as overloaded anyway


class Operating(NamedTuple):
    weight: Any  # float [site]
    kind: Any  # int [site], a row of `utilisation`
    utilisation: Any  # float [kind, load]; the last column serves all greater loads

    def busy(self, load: jax.Array) -> jax.Array:
        """Float [site, lane] utilisations."""
        last = min(self.utilisation.shape[1] - 1, jnp.iinfo(load.dtype).max)
        return jnp.asarray(self.utilisation)[self.kind[:, None], jnp.minimum(load, last).astype(jnp.int32)]


class Tables(NamedTuple):
    """Kernels take these as an argument, so that only a new shape compiles."""

    layout: Stencil | Lists
    cost: Any  # float [site]
    forbidden: Any  # uint8 [site]: 1 for a site that is no candidate, 0 for a required one, else FREE
    counted: Any  # bool [scenario]: true for as many as a placement must meet
    operating: Any  # an `Operating`, something else with its `weight` and `busy`, or None
    form: Form = Form()


class Frame(NamedTuple):
    """A problem's sites within a few more, which are no candidates, so that similar problems share programs."""

    grid: tuple[int, int] | None
    size: int
    slots: np.ndarray  # int [site]

    def pad(self, values: Any, fill: Any = 0) -> np.ndarray:
        """[size, ...] from [site, ...]."""
        values = np.asarray(values)
        laid = np.full((self.size, *values.shape[1:]), fill, values.dtype)
        laid[self.slots] = values
        return laid

    def unpad(self, values: Any) -> np.ndarray:
        return np.asarray(values)[self.slots]


def frame(problem: QueueProblem, padded: bool = True) -> Frame:
    count, grid = len(problem.sites), problem.network.grid
    if not padded or not grid:
        return Frame(grid, shapes.padded(count) if padded else count, np.arange(count))
    rows, columns = (shapes.padded(side, least=min(side, 4)) for side in grid)
    return Frame(
        (rows, columns), rows * columns, np.arange(rows * columns).reshape(rows, -1)[: grid[0], : grid[1]].ravel()
    )


def suits_stencil(problem: QueueProblem) -> bool:
    """False on a network, and on a grid whose few candidates leave the stencil many empty rings to walk."""
    cells, candidates = len(problem.sites), int(problem.candidates.sum())
    if problem.network.grid is None:
        return False
    few = candidates * CELLS_PER_FEW_CANDIDATES <= cells and candidates * cells <= MOST_GRID_PAIRS
    return not few or len(neighbours.ring_capacities(problem)) <= UNROLLED_RINGS


def host_tables(problem: QueueProblem, *, by_cell: bool = False, padded: bool = False) -> Tables:
    """NumPy arrays for the platform in use, over the sites of `frame(problem, padded)`.

    `by_cell` asks for a grid's stencil even where lists are quicker, with a ψ for each cell.
    """
    sites, layout = frame(problem, padded), None
    if sites.grid and (by_cell or suits_stencil(problem)):
        capacity = neighbours.ring_capacities(problem)
        if by_cell or len(neighbours.alike(problem)[0]) > 1:
            capacity = sites.pad(capacity.T).T.reshape(-1, *sites.grid) if padded else capacity.reshape(-1, *sites.grid)
        else:
            capacity = capacity[:, :1, None]
        layout = stencil(sites.pad(problem.demands.T).T.reshape(-1, *sites.grid), capacity)
    found = tables_around(problem, layout or _lists(problem, sites, padded), sites)
    # A caller who asks for cells may cut out a part that has no demand.
    return found._replace(form=Form(found.form.accelerator, not by_cell and bool(problem.demands.any(1).all())))


def tables_around(problem: QueueProblem, layout: Stencil | Lists, sites: Frame, priced: bool = True) -> Tables:
    """With `priced` false, the operating cost is left out."""
    rules = np.select([problem.required, ~problem.candidates], [0, 1], FREE).astype(np.uint8)
    running = operating(problem) if priced and problem.operating_cost.any() else None
    return Tables(
        layout=layout,
        cost=sites.pad(problem.cost),
        forbidden=sites.pad(rules, 1),
        counted=np.arange(len(problem.demands)) < problem.scenarios_needed,
        operating=running and running._replace(weight=sites.pad(running.weight), kind=sites.pad(running.kind)),
        form=Form(platform().accelerator),
    )


def operating(problem: QueueProblem, everyone: float | None = None) -> Operating:
    """Utilisations up to where a server is never idle, or to `everyone`, by default the whole demand."""
    _, examples, kind = np.unique(problem.kinds, return_index=True, return_inverse=True)
    everyone, loads = problem.demands.sum(1).max() if everyone is None else everyone, 64
    while loads <= everyone and problem.utilisation(examples, np.full(len(examples), loads - 1)).min() < 1 - 1e-12:
        loads *= 2
    refuse_past(MAX_UTILISATION_ENTRIES, len(examples) * loads, "utilisations (kinds of site × loads)", 40)
    table = problem.utilisation(examples[:, None], np.arange(loads)[None, :])
    return Operating(weight=problem.operating_cost, kind=kind.astype(np.int32), utilisation=table)


def _lists(problem: QueueProblem, sites: Frame, padded: bool) -> Lists:
    pairs, demands = neighbours.pairs(problem), problem.demands
    if padded:
        pairs = pairs._replace(site=sites.slots[pairs.site])
        demands = np.pad(demands, ((0, 0), (0, shapes.padded(demands.shape[1]) - demands.shape[1])))
    return Layout(pairs, demands.shape[1], sites.pad(problem.candidates)).lists(demands)

"""Gautam's DEJAVU: Decompose, Evaluate, Join, Append, Verify, Unplug. Like the paper, it ignores operating cost."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxplace.compute import programs
from jaxplace.compute.platforms import STEPS_PER_WAIT
from jaxplace.errors import InputError
from jaxplace.models.queue.kernel import scoring
from jaxplace.models.queue.kernel.scoring import Tables
from jaxplace.models.queue.problem import QueueProblem
from jaxplace.models.queue.solvers.dejavu.partitions import join_best, regrid
from jaxplace.models.queue.solvers.shared import answers
from jaxplace.models.queue.solvers.shared.descent import descend
from jaxplace.models.result import Answer
from jaxplace.schema import Table
from jaxplace.search.run import Run

ROUND_CELLS = 2_000_000  # cells visited by APPEND between two looks at the clock


class Settings(Table):
    transposed: bool = False  # also run on the transposed grid, and take the better answer


class Stages(NamedTuple):
    """The paper's three matrices, bool [row, column]."""

    joined: np.ndarray
    appended: np.ndarray
    unplugged: np.ndarray
    violation: float


def solve(problem: QueueProblem, settings: Settings, run: Run) -> Answer:
    if problem.network.grid is None:
        raise InputError("dejavu needs a grid; on a network use auto, anneal, genetic, greedy or exact", "solver.name")
    if impossible := answers.obstacle(problem):
        return impossible
    placement, violation = place(problem, settings.transposed, run)
    reason = "APPEND found no cell to add a server to" if violation else "all six steps are done"
    return answers.answer(problem, placement, violation == 0, answers.stop_reason(run, reason, first_pass=True))


def place(problem: QueueProblem, transposed: bool, run: Run) -> tuple[np.ndarray, float]:
    """DEJAVU's placement, bool [site], and its violation."""
    assert problem.network.grid
    cells = np.arange(len(problem.sites)).reshape(problem.network.grid)
    found = []
    for view in (cells, cells.T) if transposed else (cells,):
        result, placement = stages(problem, view, run), np.zeros(cells.size, bool)
        placement[view] = result.unplugged
        found.append((result.violation, problem.cost @ placement, placement))
        if run.over:
            break
    violation, _, placement = min(found, key=lambda each: each[:2])
    return placement, violation


def _host_tables(problem: QueueProblem) -> Tables:
    return scoring.host_tables(problem, by_cell=True)._replace(operating=None)


def stages(problem: QueueProblem, cells: np.ndarray, run: Run) -> Stages:
    """Runs the six steps on the grid whose site numbers are `cells` [row, column]."""
    host = regrid(_host_tables(problem), cells)
    cost, demand = problem.cost[cells].ravel(), problem.demands.max(0)[cells]
    parts = join_best(host, cost, run)

    tables, appended, unfinished = jax.device_put(host), parts.astype(np.uint8), True
    heaviest = jax.device_put(np.unique(demand, return_inverse=True)[1].reshape(cells.shape).astype(np.int32))
    while unfinished and not run.over:
        rounds = np.int32(max(1, ROUND_CELLS // cells.size))
        appended, unfinished = jax.device_get(append(tables, heaviest, demand > 0, appended, rounds))

    ratio = np.divide(demand.ravel(), cost, out=np.full(cells.size, np.inf), where=cost > 0)
    removable = np.flatnonzero(appended.ravel() & (host.forbidden == scoring.FREE))[::-1]
    order = removable[np.argsort(ratio[removable], kind="stable")]
    unplugged, _, violation = descend(tables, appended.reshape(-1, 1), order[:, None], run)
    return Stages(parts, appended > 0, unplugged.reshape(cells.shape) > 0, float(violation[0]))


@programs.jit
def append(
    tables: Tables, heaviest: jax.Array, busy: jax.Array, placed: jax.Array, rounds: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """About `rounds` rounds of VERIFY and APPEND on uint8 [row, column]. Also tells whether more are needed."""
    row, column = jnp.indices(placed.shape, jnp.int32)
    number, far = row * placed.shape[1] + column, sum(placed.shape)
    allowed = tables.forbidden.reshape(placed.shape) != 1

    def add_server(state: tuple[jax.Array, jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array, jax.Array]:
        done, placed, _ = state
        overloaded = scoring.site_scores(tables, placed.reshape(-1, 1)).overload.reshape(placed.shape) > 0
        site = jnp.where(overloaded, number, -1).max()
        distance = jnp.abs(row - site // placed.shape[1]) + jnp.abs(column - site % placed.shape[1])
        its_clients = busy & (distance == _nearest_server(placed))
        farthest = jnp.where(its_clients, distance, 0).max()
        # The paper looks only at the farthest client's distance. If `candidates` leaves no cell there, or the
        # overload is a cell that no server reaches, the nearest ring that has one stands in.
        vacant = allowed & (placed == 0) & (site >= 0) & ((farthest > 0) | (placed.ravel()[site] == 0))
        miss = jnp.where(vacant, jnp.abs(distance - farthest), far)
        vacant &= miss == miss.min()
        vacant &= heaviest == jnp.where(vacant, heaviest, -1).max()
        chosen = jnp.where(vacant, number, -1).max()
        return done + 1, placed | (number == chosen), chosen >= 0

    def add_several(state: tuple[jax.Array, jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array, jax.Array]:
        return lax.fori_loop(0, STEPS_PER_WAIT, lambda _, state: add_server(state), state)  # spare rounds add nothing

    start, turn = (jnp.int32(0), placed, jnp.bool_(True)), add_several if tables.form.accelerator else add_server
    return lax.while_loop(lambda state: state[2] & (state[0] < rounds), turn, start)[1:]


def _nearest_server(placed: jax.Array) -> jax.Array:
    """Each cell's Manhattan distance to the nearest server, one axis at a time."""
    distance = jnp.where(placed > 0, 0, jnp.int32(sum(placed.shape)))
    for axis, index in enumerate(jnp.indices(placed.shape, jnp.int32)):
        before, after = lax.cummin(distance - index, axis), lax.cummin(distance + index, axis, reverse=True)
        distance = jnp.minimum(before + index, after - index)
    return distance

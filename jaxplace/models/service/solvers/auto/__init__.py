"""The default solver: a quick first plan, a lower bound, and then enumeration if that is short, or else annealing."""

from typing import Any

import jax
import numpy as np
from pydantic import Field

from jaxplace.compute import devices
from jaxplace.models.result import Answer
from jaxplace.models.service.kernel import fleet
from jaxplace.models.service.kernel.moves import geography
from jaxplace.models.service.kernel.tables import Tables, host_tables
from jaxplace.models.service.problem import ServiceProblem
from jaxplace.models.service.solvers.auto.annealing import FIRST_WEIGHT, ROUND, Chains, Scale, advance
from jaxplace.models.service.solvers.shared import enumeration
from jaxplace.models.service.solvers.shared.bound import least_running_cost, lower_bound
from jaxplace.models.service.solvers.shared.incumbent import Incumbent, rounded_up
from jaxplace.models.service.solvers.shared.start import first_plan, in_slots, settled, width_for
from jaxplace.schema import Table
from jaxplace.search.driver import Chunk, drive
from jaxplace.search.run import Run

ISLANDS = 2
CHAINS, MOST_CHAINS = 32, 4096  # in an island, on a CPU and on an accelerator
# Work is counted in clients routed.
ANNEALING_WORK = 2e8  # with no time limit
ENUMERATION_WORK = 1e8  # at most
ENUMERATION_PACE = 5e6  # a second: a cautious guess, which decides whether to enumerate within a time limit
LEAST_ROUNDS = 100


class Settings(Table):
    steps: int | None = Field(None, ge=1, le=10**10)  # of each chain; None fills the time limit, or suits the size


def solve(problem: ServiceProblem, settings: Settings, run: Run) -> Answer:
    if answer := settled(problem):
        return answer
    incumbent = Incumbent(problem, run)
    start = first_plan(incumbent)
    work = enumeration.count_below(problem, incumbent.cost) * (problem.demands.size + 24)
    if work <= min(ENUMERATION_WORK, ENUMERATION_PACE * max(run.remaining - 2, 0.01)) and settings.steps is None:
        return enumeration.prove(incumbent)
    bound = lower_bound(problem, incumbent.cost, run.phase(0.2))
    run.report(lower_bound=bound)
    reason = "the time limit passed"
    if not run.over and not _meets(incumbent, bound):
        reason = _anneal(incumbent, start, settings, bound)
    if _meets(incumbent, bound):
        return incumbent.answer("the lower bound meets the cost", bound, proven=True)
    return incumbent.answer(reason, bound)


def _meets(incumbent: Incumbent, bound: float) -> bool:
    return incumbent.cost <= bound * (1 + enumeration.TOLERANCE)


def _anneal(incumbent: Incumbent, start: np.ndarray, settings: Settings, bound: float) -> str:
    problem, run = incumbent.problem, incumbent.run
    tables = host_tables(problem)
    shared = jax.device_put((tables, geography(problem, tables)))
    width, cost = width_for(problem, len(start)), incumbent.cost if incumbent.cost < np.inf else 2 * bound
    # A search that only the clock ends does not repeat anyway, so it may have an island on every device.
    by_clock = settings.steps is None and run.time_limit is not None
    islands = max(ISLANDS, len(devices.local_devices())) if by_clock else ISLANDS
    # Short trial runs find out how many slots the search needs, and how large its changes in cost are.
    while True:
        scale, phase = _scale(problem, cost, len(start)), run.phase(0.4, objective_of=float, bounds=False)
        chains = _search(
            shared,
            _chains(tables, in_slots(start, width, tables.empty), scale, islands, run.seed),
            scale,
            phase,
            8 + width // 2,
        )
        leader = _ranked(chains)[0]
        start, cost = leader[leader < tables.empty], min(cost, chains.best_cost.min())
        if run.over or width_for(problem, len(start)) <= width:
            break
        incumbent.offer(start)
        width = width_for(problem, len(start) * 3 // 2)
    incumbent.offer(start)
    rounds = None if settings.steps is None else -(-settings.steps // ROUND)
    if rounds is None and not by_clock:
        clients, periods = tables.demands.shape
        affordable = ANNEALING_WORK / (ROUND * ISLANDS * CHAINS * (clients * periods**0.5 + 8 * width))
        rounds = int(max(min(affordable, 3 * tables.empty), LEAST_ROUNDS, 3 * len(start)))
    chains = _search(shared, chains._replace(key=~chains.key), _scale(problem, cost, len(start)), run, rounds)
    incumbent.offer_best(_ranked(chains), tries=32 if np.isfinite(chains.best_cost).any() else 1)
    return "the time limit passed" if run.over else f"completed {ROUND * (rounds or 0):,} steps of annealing"


def _scale(problem: ServiceProblem, cost: float, count: int) -> Scale:
    avoidable = max(cost - least_running_cost(problem, np.inf), 1e-3 * cost, 1e-20)
    return Scale(np.float32(avoidable), np.float32(avoidable / max(count, 1)))


def _chains(tables: Tables, start: np.ndarray, scale: Scale, islands: int, seed: int) -> Chains:
    shape = islands, int(np.clip(fleet.lanes_for(tables, len(start), CHAINS), 4, MOST_CHAINS))
    slots, real = np.tile(start, (*shape, 1)), tables.margin.dtype
    unscored, weight = np.full(shape, np.inf, real), np.full(shape, FIRST_WEIGHT * scale.plan, real)
    keys = np.random.SeedSequence(int(seed)).generate_state(islands)
    return Chains(keys, slots, unscored, np.zeros(shape, real), weight, slots, unscored)


def _search(shared: Any, chains: Chains, scale: Scale, run: Run, rounds: int | None) -> Chains:
    islands = len(chains.key)
    program = devices.spread(advance, islands, threads=False)

    def take(chains: Chains, chunk: Chunk) -> Chains:
        return program(chains, *shared, scale, chunk)

    def observe(chains: Chains, taken: int, fraction: float) -> None:
        run.report(rounded_up(np.asarray(chains.best_cost).min()), None, fraction, taken * ROUND)

    state, identity = devices.scatter(chains, islands), (shared, chains.slots.shape)
    return jax.device_get(drive(take, state, run, steps=rounds, observe=observe, identity=identity))


def _ranked(chains: Chains) -> np.ndarray:
    """Int [placement, slot]: the feasible records, the cheapest first; or the chains, the nearest to feasible first."""
    width, costs = chains.slots.shape[2], chains.best_cost.ravel()
    if np.isfinite(costs).any():
        return chains.best.reshape(-1, width)[np.argsort(costs, kind="stable")[: np.isfinite(costs).sum()]]
    return chains.slots.reshape(-1, width)[np.lexsort((chains.cost.ravel(), chains.violation.ravel()))]

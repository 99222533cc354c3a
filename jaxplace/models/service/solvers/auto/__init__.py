"""The default solver: a quick first plan, a lower bound, and then enumeration if that is short, or else annealing."""

from typing import Any

import jax
import numpy as np
from pydantic import Field

from jaxplace.compute import devices
from jaxplace.compute.platforms import platform
from jaxplace.models.result import Answer
from jaxplace.models.service.kernel import fleet
from jaxplace.models.service.kernel.moves import geography
from jaxplace.models.service.kernel.tables import Tables, host_tables
from jaxplace.models.service.problem import ServiceProblem
from jaxplace.models.service.solvers.auto.annealing import ROUND, Chains, Schedule, advance
from jaxplace.models.service.solvers.shared import enumeration
from jaxplace.models.service.solvers.shared.bound import least_running_cost, lower_bound
from jaxplace.models.service.solvers.shared.incumbent import Incumbent
from jaxplace.models.service.solvers.shared.start import first_plan, in_slots, most_sites, settled, width_for
from jaxplace.schema import Table
from jaxplace.search.driver import Chunk, drive
from jaxplace.search.run import Run

ISLANDS, CHAINS = 2, 32
WORK = 4e8  # clients routed in a search with no time limit
WORK_A_SECOND = 2e7  # a cautious guess, which only decides whether to enumerate within a time limit
LEAST_ROUNDS, MOST_ROUNDS = 100, 1000
TUNE = dict(hot=0.1, cold=0.003, cycles=1, reheat=0.3, crossings=2, culling=0.02, rise=1.1, fall=0.9, least=0.1)  # noqa: C408


class Settings(Table):
    steps: int | None = Field(None, ge=1, le=10**10)  # of each chain; None fills the time limit, or suits the size


def solve(problem: ServiceProblem, settings: Settings, run: Run) -> Answer:
    if answer := settled(problem):
        return answer
    incumbent = Incumbent(problem, run)
    start = first_plan(incumbent)
    work = enumeration.count_below(problem, incumbent.cost) * (problem.demands.size + 2 * most_sites(problem) ** 0.5)
    if work <= min(WORK / 8, WORK_A_SECOND * (run.remaining - 2) / 4) and settings.steps is None:
        return enumeration.prove(incumbent)
    bound = lower_bound(problem, incumbent.cost, run.phase(0.2))
    run.report(lower_bound=bound)
    if incumbent.cost <= bound * (1 + 1e-9):
        return incumbent.answer("the lower bound meets the cost", bound, proven=True)
    reason = "the time limit passed" if run.over else _anneal(incumbent, start, settings, bound)
    return incumbent.answer(reason, bound, proven=incumbent.cost <= bound * (1 + 1e-9))


def _anneal(incumbent: Incumbent, start: np.ndarray, settings: Settings, bound: float) -> str:
    problem, run = incumbent.problem, incumbent.run
    tables = host_tables(problem)
    shared = jax.device_put((tables, geography(problem, tables)))
    width, cost = width_for(problem, len(start)), incumbent.cost if incumbent.cost < np.inf else 2 * bound
    while True:
        # Short trial runs find out how many slots the search needs, and how large its changes in cost are.
        schedule = _schedule(problem, cost, len(start))
        pilot = _search(shared, _chains(tables, start, width, schedule, run.seed), schedule, run.phase(), width)
        leader = _ranked(pilot)[0]
        start, cost = leader[leader < tables.empty], min(cost, pilot.best_cost.min())
        # Hot chains hold more sites than the best does.
        if run.over or width_for(problem, len(start)) <= width:
            break
        width = width_for(problem, len(start) * 3 // 2)
    incumbent.offer_best(_ranked(pilot), passes=1, tries=1)
    schedule = _schedule(problem, cost, len(start))
    rounds = None if settings.steps is None else -(-settings.steps // ROUND)
    if rounds is None and run.time_limit is None:
        work = ROUND * ISLANDS * CHAINS * (tables.demands.size**0.5 * len(tables.demands) ** 0.5 + 8 * width)
        rounds = int(np.clip(WORK / work, LEAST_ROUNDS, min(MOST_ROUNDS, max(LEAST_ROUNDS, 5 * tables.empty))))
    chains = _search(shared, pilot._replace(key=~pilot.key), schedule, run, rounds)
    incumbent.offer_best(_ranked(chains), tries=32 if np.isfinite(chains.best_cost).any() else 1)
    return "the time limit passed" if run.over else f"completed {ROUND * (rounds or 0):,} steps of annealing"


def _schedule(problem: ServiceProblem, cost: float, count: int) -> Schedule:
    """Temperatures follow what a site adds to the cost that no plan avoids."""
    avoidable = max(cost - least_running_cost(problem, np.inf), 1e-3 * cost, 1e-20)
    unit, t = avoidable / max(count, 1), TUNE
    values = (
        unit * t["hot"],
        unit * t["cold"],
        t["cycles"],
        t["reheat"],
        t["crossings"],
        t["culling"],
        t["least"] * avoidable,
        t["rise"],
        t["fall"],
    )
    return Schedule(*map(np.float32, values))


def _chains(tables: Tables, start: np.ndarray, width: int, schedule: Schedule, seed: int) -> Chains:
    target = platform()
    islands = len(devices.local_devices()) if target.accelerator else ISLANDS
    shape = islands, max(4, min(fleet.lanes_for(tables, width, CHAINS), 4096))
    slots, real = np.tile(in_slots(start, width, tables.empty), (*shape, 1)), tables.margin.dtype
    unscored, weight = np.full(shape, np.inf, real), np.full(shape, 30 * schedule.least_weight, real)
    keys = np.random.SeedSequence(int(seed)).generate_state(islands)
    return Chains(keys, slots, unscored, np.zeros(shape, real), weight, slots, unscored)


def _search(shared: Any, chains: Chains, schedule: Schedule, run: Run, rounds: int | None) -> Chains:
    islands = len(chains.key)
    program = devices.spread(advance, islands, threads=False)

    def take(chains: Chains, chunk: Chunk) -> Chains:
        return program(chains, *shared, schedule, chunk)

    def observe(chains: Chains, taken: int, fraction: float) -> None:
        # Rounded up, so that the checker's cost of the same plan is the last word.
        run.report(float(np.min(np.asarray(chains.best_cost))) * (1 + 1e-5), None, fraction, taken * ROUND)

    state = devices.scatter(chains, islands)
    return jax.device_get(drive(take, state, run, steps=rounds, observe=observe, identity=(shared, chains.slots.shape)))


def _ranked(chains: Chains) -> np.ndarray:
    """Int [placement, slot]: the feasible records, the cheapest first; or the chains, the nearest to feasible first."""
    width, costs = chains.slots.shape[2], chains.best_cost.ravel()
    if np.isfinite(costs).any():
        return chains.best.reshape(-1, width)[np.argsort(costs, kind="stable")[: np.isfinite(costs).sum()]]
    return chains.slots.reshape(-1, width)[np.lexsort((chains.cost.ravel(), chains.violation.ravel()))]

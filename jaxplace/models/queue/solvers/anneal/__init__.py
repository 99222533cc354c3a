"""Simulated annealing with overload as a penalty: several chains, each with many local moves at once."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import lax
from pydantic import Field

from jaxplace.compute import devices, randomness
from jaxplace.compute.fusion import stored
from jaxplace.models.queue.kernel import scoring
from jaxplace.models.queue.problem import QueueProblem
from jaxplace.models.queue.solvers import dejavu, greedy
from jaxplace.models.queue.solvers.anneal import chains
from jaxplace.models.queue.solvers.anneal.chains import Chain, Climate
from jaxplace.models.queue.solvers.anneal.regions import Tilings, tilings
from jaxplace.models.queue.solvers.shared import answers
from jaxplace.models.result import Answer
from jaxplace.schema import Table
from jaxplace.search.driver import MAX_STEPS, Chunk, drive
from jaxplace.search.run import Run

# Temperatures and penalties are in units of a typical server's cost, or of that cost for each of its clients.
HOT, COLD = 0.2, 0.05
PER_CLIENT, PER_SITE = 5.0, 0.5
GROWTH, DECAY = 1.02, 0.99
FREEZING, FROZEN = 0.95, 0.98  # the phases between which the temperature falls to zero, to mend the last overloads
SHORTEST_CYCLE, CYCLE_PER_SITE = 1000, 40  # steps
BUDGET = 20_000_000  # sites × scenarios × steps of all chains, with no time limit
FEWEST_STEPS = 50
CHAINS_PER_ACCELERATOR = 64


class Settings(Table):
    chains: int | None = Field(None, ge=1, le=4096)
    steps: int | None = Field(None, ge=1, le=MAX_STEPS)


class Scale(NamedTuple):
    server: jax.Array  # the cost of a typical open site
    client: jax.Array  # that cost for each of its clients
    cycle: jax.Array  # steps from hot to frozen, after which a chain heats up again
    smallness: jax.Array  # from 0 to 1; small problems are rugged, and need more heat


def solve(problem: QueueProblem, settings: Settings, run: Run) -> Answer:
    if impossible := answers.obstacle(problem):
        return impossible
    return answer(problem, *place(problem, settings, run), run)


def answer(problem: QueueProblem, placement: np.ndarray, violation: float, run: Run) -> Answer:
    """A search that was cut short before it found anything feasible falls back on opening every candidate."""
    if violation > 0:
        placement = min(placement, problem.candidates, key=lambda each: answers.cost_of(problem, each))
    return answers.answer(problem, placement, violation == 0, answers.stop_reason(run))


def place(problem: QueueProblem, settings: Settings, run: Run) -> tuple[np.ndarray, float]:
    """The best placement found, and its violation."""
    if problem.network.grid and len(problem.sites) > greedy.MANY_ORDERS_UP_TO:
        # DEJAVU's first steps leave a server in every nine cells, which is far too many if servers can be far apart.
        sparse = len(problem.sites) <= dejavu.QUICK_UP_TO and scoring.slowdown(problem) > 1
        phase = run.phase(0.5)
        start = dejavu.place(problem, False, phase)[0] if sparse else dejavu.joined(problem, phase)
        return improve(problem, greedy.starting_placement(problem, run, start), np.inf, settings, run)
    return improve(problem, *greedy.place(problem, None, run.phase(0.5)), settings, run)


def improve(
    problem: QueueProblem, start: np.ndarray, violation: float, settings: Settings, run: Run
) -> tuple[np.ndarray, float]:
    """A placement no worse than `start`, and its violation. The start also sets the scale of the temperature."""
    if run.over or not (problem.candidates & ~problem.required).any():
        return start, violation
    tables, fixed_cost = scoring.without_required_cost(problem, scoring.tables(problem))
    regions = jax.device_put(tilings(problem, int(start.sum())))
    count, steps = _effort(problem, settings, run)
    spread, scale = devices.spread(advance, count, threads=False), scale_of(problem, start)

    def observe(state: Chain, taken: int, fraction: float) -> None:
        costs = np.where(np.asarray(state.best_violation) == 0, state.best_cost, np.inf)
        run.report(float(costs.min()) + fixed_cost, fraction=fraction, step=taken)

    state = drive(
        lambda state, chunk: spread(state, tables, regions, scale, chunk),
        devices.scatter(first_chains(start, count, run.seed), count),
        run,
        steps=steps,
        observe=observe,
        identity=(tables, count),
    )
    state = jax.device_get(state)
    best = np.lexsort((state.best_cost, state.best_violation))[0]
    found, least = state.best[best] > 0, float(state.best_violation[best])
    # Float32 may have ranked a near tie with the start the wrong way round.
    dearer = not problem.operating_cost.any() and problem.cost @ found > problem.cost @ start
    return (start, violation) if (least, dearer) > (violation, False) else (found, least)


def _default_steps(problem: QueueProblem, count: int) -> int:
    """Each of so many chains' share of the work budget."""
    # Neighbour lists cost several times what the stencil does.
    size = len(problem.demands) * (len(problem.sites) if scoring.suits_stencil(problem) else 4 * len(problem.clients))
    fewest = min(2000, 5 * int((problem.candidates & ~problem.required).sum()))
    return affordable(problem, np.clip(BUDGET / size / count, fewest, 20_000))


def affordable(problem: QueueProblem, usual_steps: float) -> int:
    """Fewer steps where each is dear. Servers are then few, so that there is also less to arrange."""
    return max(FEWEST_STEPS, int(usual_steps / scoring.slowdown(problem)))


def _effort(problem: QueueProblem, settings: Settings, run: Run) -> tuple[int, int | None]:
    """How many chains, and how many steps; None fills the time limit."""
    if settings.steps is None and run.time_limit is not None:
        # A run by the clock cannot repeat anyway, so it may as well fit the machine.
        present = devices.local_devices()
        return settings.chains or len(present) * (1 if present[0].platform == "cpu" else CHAINS_PER_ACCELERATOR), None
    count = settings.chains or (4 if len(problem.sites) <= 500 else 2)
    return count, settings.steps or _default_steps(problem, count)


def first_chains(start: np.ndarray, count: int, seed: int) -> Chain:
    placed, unscored = np.tile(start.astype(np.uint8), (count, 1)), np.full(count, np.inf, np.float32)
    return Chain(
        key=np.random.SeedSequence(int(seed)).generate_state(count),
        cycle=np.zeros(count, np.int32),
        phase=np.zeros(count, np.float32),
        placed=placed,
        weight=np.ones_like(placed, np.float32),
        best=placed,
        best_cost=unscored,
        best_violation=unscored,
    )


def scale_of(problem: QueueProblem, start: np.ndarray) -> Scale:
    cost, free = problem.cost + problem.operating_cost, problem.candidates & ~problem.required
    # The geometric mean is not thrown by one dear site that cannot be avoided.
    typical = next((cost[some] for some in (start & free & (cost > 0), free & (cost > 0)) if some.any()), np.ones(1))
    server = np.exp(np.log(typical).mean())
    client = server * max(start.sum(), 1) / max(problem.demands.sum(1).mean(), 1)
    cycle = max(SHORTEST_CYCLE, CYCLE_PER_SITE * free.sum())
    smallness = np.clip(np.log(600 / max(free.sum(), 1)) / np.log(8), 0, 1)
    return Scale(*np.array([server, client, cycle, smallness], np.float32))


def advance(state: Chain, tables: scoring.Tables, regions: Tilings, scale: Scale, chunk: Chunk) -> Chain:
    """Takes one device's chains through a chunk of steps."""

    def step(number: jax.Array, chain: Chain) -> Chain:
        # A cycle hurries if it must, so as to be frozen when the budget or the time ends.
        steps_left = jnp.maximum(1 - chunk.fraction(number), 1e-9) / jnp.maximum(chunk.pace, 1e-18)
        phase = chain.phase + jnp.maximum(1 / scale.cycle, (1 - chain.phase) / jnp.maximum(steps_left, 1))
        again = (phase >= 1) & (steps_left > SHORTEST_CYCLE / 5)
        chain = chains.step(tables, regions, stored(_climate(chain, scale)), chain, number)
        return chain._replace(phase=jnp.where(again, 0, jnp.minimum(phase, 1)), cycle=chain.cycle + again)

    def walk(chain: Chain) -> Chain:
        return lax.fori_loop(chunk.first, chunk.stop, step, chain)

    # A CPU is quickest with one chain in its cache at a time.
    return lax.map(walk, state) if devices.local_devices()[0].platform == "cpu" else jax.vmap(walk)(state)


def _climate(chain: Chain, scale: Scale) -> Climate:
    # No one setting suits every rugged little problem, so cycles after the first draw their own.
    heat, strictness = randomness.uniform(randomness.derive(chain.key, chain.cycle, 0), (2,))
    # Nearly equal costs need less heat than the first cycle has, and rugged problems more.
    heat = jnp.where(chain.cycle > 0, heat * (scale.smallness / 2 + 0.9) - 0.4, scale.smallness / 2)
    strictness = jnp.where(chain.cycle > 0, 4 ** (strictness - 0.4), 1)
    cooled = optax.linear_schedule(jnp.log(HOT * 4**heat), jnp.log(COLD * 3**heat), 1)(chain.phase)
    frozen = optax.linear_schedule(0.0, 1.0, 1)((chain.phase - FREEZING) / (FROZEN - FREEZING))
    return Climate(
        temperature=scale.server * jnp.exp(cooled) * (1 - frozen),
        slack=-1e-5 * scale.server * frozen,
        per_client=scale.client * PER_CLIENT * strictness,
        per_site=scale.server * PER_SITE * strictness,
        growth=GROWTH + 0.2 * frozen,
        decay=DECAY ** (1 - frozen),
    )

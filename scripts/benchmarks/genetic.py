"""The queue model's genetic solver beside the genetic algorithms of pymoo and evosax."""

import math
import re
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import jaxplace
from scripts.benchmarks.common import PROBLEMS, ROOT, expected, markdown_table, run_command, timed

PROBLEM = ROOT / "configs" / "queue-11x22.toml"
POPULATION = 128
SECONDS = 10
SEEDS = range(3)

Search = tuple[int, float, float | None]  # evaluations, seconds and the best feasible cost


def numpy_evaluator(problem: Any) -> Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]:
    """Cost and overload of a whole population at once, by the same ring-by-ring method as the kernel."""
    from jaxplace.models.queue.kernel.neighbours import ring_capacities, ring_offsets

    rows, columns = problem.network.grid
    demand = problem.demand.reshape(rows, columns, 1).astype(np.int16)
    capacity = ring_capacities(problem).reshape(-1, rows, columns, 1).astype(np.int16)

    def ring_sum(cells: np.ndarray, ring: int) -> np.ndarray:
        padded = np.pad(cells, ((ring, ring), (ring, ring), (0, 0)))
        return sum(padded[ring + down :, ring + right :][:rows, :columns] for down, right in ring_offsets(ring))

    def evaluate(placements: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        opened = np.ascontiguousarray(placements.T, np.int16).reshape(rows, columns, -1)
        load, limit, waiting = opened * demand, capacity[0], 1 - opened
        for ring in range(1, len(capacity)):
            tied = ring_sum(opened, ring) * waiting
            arriving = ring_sum(-(-demand // np.maximum(tied, 1)) * (tied > 0), ring)
            load, limit, waiting = load + arriving, np.where(arriving > 0, capacity[ring], limit), waiting * (tied == 0)
        return placements @ problem.cost, (np.maximum(load - limit, 0) * opened + waiting * demand).sum((0, 1))

    return evaluate


def bit_operators() -> dict[str, Any]:
    """pymoo's stock operators for bit strings."""
    from pymoo.operators.crossover.pntx import TwoPointCrossover
    from pymoo.operators.mutation.bitflip import BitflipMutation
    from pymoo.operators.sampling.rnd import BinaryRandomSampling

    return {"sampling": BinaryRandomSampling(), "crossover": TwoPointCrossover(), "mutation": BitflipMutation()}


def with_pymoo(problem: Any, eliminate_duplicates: bool) -> Search:
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    evaluate = numpy_evaluator(problem)
    sample = np.random.default_rng(0).random((POPULATION, len(problem.sites))) < 0.6
    np.testing.assert_array_equal(evaluate(sample)[1], jaxplace.evaluate(problem, sample).violation)

    class Placement(Problem):
        def _evaluate(self, placements: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
            out["F"], out["G"] = evaluate(placements)

    algorithm = GA(POPULATION, **bit_operators(), eliminate_duplicates=eliminate_duplicates)
    wrapped = Placement(n_var=len(problem.sites), n_obj=1, n_ieq_constr=1, xl=0, xu=1, vtype=bool)
    ended, seconds = timed(lambda: minimize(wrapped, algorithm, ("time", SECONDS), seed=0))
    return ended.algorithm.evaluator.n_eval, seconds, None if ended.F is None else float(ended.F[0])


def with_evosax(problem: Any) -> Search:
    import jax
    import jax.numpy as jnp
    import optax
    from evosax.algorithms import SimpleGA

    algorithm = SimpleGA(POPULATION, jnp.zeros(len(problem.sites)), std_schedule=optax.constant_schedule(0.2))
    parameters = algorithm.default_params.replace(crossover_rate=0.5)

    def score(population: jax.Array) -> tuple[jax.Array, jax.Array]:
        cost, feasible, violation = jaxplace.evaluate(problem, population > 0)
        return cost + 2 * violation, jnp.where(feasible, cost, jnp.inf).min()

    def generation(state: Any, key: jax.Array) -> tuple[Any, jax.Array]:
        population, state = algorithm.ask(key, state, parameters)
        fitness, best = score(population)
        return algorithm.tell(key, population, fitness, state, parameters)[0], best

    advance = jax.jit(lambda state, key: jax.lax.scan(generation, state, jax.random.split(key, 100)))
    first = jax.random.normal(jax.random.key(0), (POPULATION, len(problem.sites)))
    state = algorithm.init(jax.random.key(1), first, score(first)[0], parameters)
    jax.block_until_ready(advance(advance(state, jax.random.key(2))[0], jax.random.key(2)))
    started, bests = time.perf_counter(), []
    while time.perf_counter() - started < SECONDS:
        state, best = advance(state, jax.random.key(3 + len(bests)))
        bests.append(float(best.min()))
    return len(bests) * 100 * POPULATION, time.perf_counter() - started, min(bests)


def with_jaxplace(problem: Any, time_limit: float = SECONDS) -> Search:
    def search(seconds: float) -> Search:
        result, took = timed(lambda: jaxplace.solve(problem, "genetic", population=POPULATION, time_limit=seconds))
        generations_and_populations = [int(count.replace(",", "")) for count in re.findall(r"\d[\d,]*", result.reason)]
        return math.prod(generations_and_populations) * POPULATION, took, result.objective

    # On a slow machine, set-up can use the whole of a warm-up, which then compiles nothing.
    if not any(search(seconds)[0] for seconds in (2, 2, 10)):
        raise RuntimeError("no warm-up bred a generation")
    return search(time_limit)


def peers() -> str:
    problem = jaxplace.load(PROBLEM)
    searches = {
        "jaxplace `genetic`": with_jaxplace(problem),
        "pymoo `GA`": with_pymoo(problem, True),
        "pymoo `GA`, duplicates kept": with_pymoo(problem, False),
        "evosax `SimpleGA`": with_evosax(problem),
    }
    rates = [evaluations / seconds for evaluations, seconds, _ in searches.values()]
    rows = [
        [name, round(rate), rates[0] / rate, best]
        for (name, (_, _, best)), rate in zip(searches.items(), rates, strict=True)
    ]
    return (
        "### Genetic algorithms\n\n"
        f"The 11×22 grid, population {POPULATION}, {SECONDS} s each after compiling, one seed. jaxplace breeds a "
        "population on each core, and pymoo uses one core. pymoo has its stock "
        "operators for bit strings and a NumPy evaluator that scores the whole population at once. evosax runs in "
        "`lax.scan` on `jaxplace.evaluate`, with a site open where its real-valued gene is positive.\n\n"
        + markdown_table(["search", "evaluations a second", "jaxplace is faster by", "best cost"], rows)
    )


def quality(large_seconds: float = 60) -> str:
    known = {row["problem"]: float(row["best_known"]) for row in expected()} | {"queue-100x100.toml": 6250.0}
    cases = [("11x22", SECONDS, seed) for seed in SEEDS]
    cases += [(name, SECONDS, 0) for name in ("8x9", "15x15", "20x30")] + [("100x100", large_seconds, 0)]
    rows = []
    for name, seconds, seed in cases:
        file, flags = f"queue-{name}.toml", ("--solver", "genetic", "--seed", seed, "--time-limit", seconds, "--json")
        result = run_command("solve", PROBLEMS / file, *flags, cold=True).result
        cost, last = result["objective"], result["history"][-1]["seconds"]
        rows.append([name.replace("x", "×"), seed, seconds, known[file], cost, f"{cost / known[file] - 1:.2%}", last])
    return (
        "### The `genetic` solver on grids\n\n"
        "`jaxplace solve --solver genetic --time-limit SECONDS` from a random population, with an empty compile cache. "
        "The 100×100 grid is bred region by region.\n\n"
        + markdown_table(["grid", "seed", "seconds", "best known", "cost", "above it", "seconds to its best"], rows)
    )


SECTIONS = {"genetic-peers": peers, "genetic-quality": quality}

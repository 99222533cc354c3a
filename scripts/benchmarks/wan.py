"""The WAN model: known optima, the gap on small problems, a real network, and the routing kernel."""

import math
import statistics
from collections.abc import Iterable

import numpy as np

import jaxplace
from scripts.benchmarks.common import PROBLEMS, ROOT, expected, markdown_table, run_command, warm_seconds

GERMANY = ROOT / "configs" / "wan-germany50.toml"
CONTENDERS = {
    "`auto`": ("auto", {}),
    "`auto` without its proof": ("auto", {"branches": 0}),
    "`reallocate`": ("reallocate", {}),
}


def small_problems(seeds: Iterable[int]) -> dict[str, list[tuple[float, float]]]:
    """For each contender and `exact`, the gap to the optimum and the seconds taken on each generated problem."""
    from jaxplace.files.problem import from_document
    from jaxplace.models.wan.generate import Settings, generate

    runs: dict[str, list[tuple[float, float]]] = {name: [] for name in [*CONTENDERS, "`exact`"]}
    for seed in seeds:
        problem = from_document(generate(seed, Settings(nodes=8, links=11)))
        optimum = jaxplace.solve(problem, "exact")
        if optimum.status != "optimal":
            raise RuntimeError(f"exact did not prove problem {seed}: {optimum.reason}")
        runs["`exact`"].append((0.0, optimum.seconds))
        for name, (solver, settings) in CONTENDERS.items():
            result = jaxplace.solve(problem, solver, time_limit=30, **settings)
            gap = result.objective / optimum.objective - 1 if result.feasible else math.inf
            runs[name].append((max(gap, 0.0), result.seconds))
    return runs


def known_optima() -> str:
    rows = []
    for row in expected():
        if row["problem"].startswith("wan"):
            result, known = jaxplace.solve(jaxplace.load(PROBLEMS / row["problem"]), "exact"), float(row["best_known"])
            figures = f"{known:.8f}", f"{result.objective:.8f}", f"{result.objective / known - 1:+.4%}"
            rows.append([row["problem"], *figures, result.status, result.seconds])
    table = markdown_table(["problem", "best known", "`exact`", "difference", "status", "seconds"], rows)
    return f"### WAN: known optima\n\nTimes include compiling, where a problem's shape is new.\n\n{table}"


def gaps() -> str:
    rows = []
    for name, runs in small_problems(range(100, 140)).items():
        gap, seconds = np.array(runs).T
        shares = [f"{(gap <= most).mean():.1%}" for most in (1e-4, 0.01, 0.05)]
        rows.append([name, *shares, f"{gap.max():.2%}", statistics.median(seconds.tolist())])
    rows.append(["the paper, on its own problems", "", "about 40%", "about 75%", "", ""])
    table = markdown_table(["solver", "within 0.01%", "within 1%", "within 5%", "worst gap", "median seconds"], rows)
    return (
        "### WAN: the gap to the optimum\n\n40 generated problems of 8 nodes, 11 links, 3 capacities and 3 replicas, "
        "with a time limit of 30 s. `reallocate` uses this package's search in the two steps that the paper leaves "
        f"open.\n\n{table}"
    )


def germany50() -> str:
    rows = []
    for solver in "auto", "reallocate":
        done = run_command("solve", GERMANY, "--solver", solver, "--time-limit", 55, "--json", cold=True)
        result = done.result
        figures = [result[key] for key in ("objective", "mean_delay", "connection_cost")]
        rows.append([f"`{solver}`", result["status"], *figures, done.seconds, round(done.peak_megabytes)])
    table = markdown_table(["solver", "status", "objective", "mean delay", "connection cost", "seconds", "MB"], rows)
    return (
        "### WAN: germany50\n\n`configs/wan-germany50.toml`, with three servers and eight replicas. Each run is a "
        f"whole process with nothing compiled and a time limit of 55 s.\n\n{table}"
    )


def routing() -> str:
    import jax

    from jaxplace.compute.devices import ONE_THREAD
    from jaxplace.models.wan.kernel import deviation
    from jaxplace.models.wan.solvers.shared import anneal
    from jaxplace.models.wan.solvers.shared.placements import Placements
    from jaxplace.models.wan.solvers.shared.router import Router
    from jaxplace.search.run import Run

    problem = jaxplace.load(GERMANY)
    router, space = Router(problem, Run()), Placements(problem, problem.connection_limit)
    designs = anneal.first_designs(router, anneal.scatter(router, space, np.random.default_rng(0)))
    placements, options, start = router.start(designs.placements, designs.options)
    capacity = (problem.capacity(options) / problem.offered).astype(np.float32)
    route, rows = jax.jit(deviation.route, compiler_options=ONE_THREAD), []
    for depth, name in enumerate(["plain Frank–Wolfe", "conjugate", "bi-conjugate (in use)"]):

        def after(steps: int, depth: int = depth) -> deviation.Routing:
            return route(router.graph, placements, capacity, start, steps, depth)

        gap = [f"{np.median(1 - end.bound / end.delay):.4%}" for end in map(after, (20, 80, 320))]
        rows.append([name, *gap, round(50 * router.lanes / warm_seconds(lambda: after(50)))])
    table = markdown_table(["directions", "gap after 20 steps", "after 80", "after 320", "design steps a second"], rows)
    return (
        f"### WAN: routing\n\nThe median duality gap of {router.lanes} designs on germany50, routed from nothing in "
        f"one batch. A step finds and loads the shortest paths of all traffic.\n\n{table}"
    )


SECTIONS = {"wan-optima": known_optima, "wan-gaps": gaps, "wan-germany50": germany50, "wan-routing": routing}

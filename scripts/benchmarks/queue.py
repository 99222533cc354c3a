"""The queue model: the kernel beside a Numba loop, and the solvers against the best known answers."""

import importlib.util
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import jaxplace
from jaxplace.files.writing import write_problem
from scripts import queue_comparison
from scripts.benchmarks.common import PROBLEMS, SHARED, expected, markdown_table, run_command, run_python, warm_seconds

BATCH = 65_536
PAPER_GRID = PROBLEMS / "queue-11x22.toml"
TOPOLOGIES = ["sndlib/abilene", "sndlib/geant", "sndlib/nobel-eu", "sndlib/cost266", "sndlib/germany50"]
SERVICE = {
    "service_rate": 500.0,
    "think_time": 0.5,
    "time_per_distance": 0.01,
    "min_throughput": 1.8,
    "delay": 0.05,
    "max_late_probability": 0.05,
}

_SCALING = """
import sys, jax, numpy as np, jaxplace
from jaxplace.files.problem import from_document
from jaxplace.models.queue.generate import Settings, generate
from scripts.benchmarks.common import warm_seconds
rows, columns, batch = map(int, sys.argv[1:])
problem = from_document(generate(0, Settings(rows=rows, columns=columns, capacity_rule="paper")))
placements = jax.device_put(np.random.default_rng(0).integers(0, 2, (batch, rows * columns), dtype=bool))
print(warm_seconds(lambda: jaxplace.evaluate(problem, placements)))
"""


def kernel() -> str:
    import jax

    specification = importlib.util.spec_from_file_location("baseline", SHARED / "baseline" / "evaluate_numba.py")
    baseline = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(baseline)

    def row(name: str) -> list[Any]:
        problem = jaxplace.load(PROBLEMS / f"{name}.toml")
        shape, placements = problem.network.grid, np.random.default_rng(0).random((BATCH, len(problem.sites))) < 0.5
        placements[::16] |= placements[1::16] | placements[2::16] | placements[3::16]  # so that some are feasible
        capacity = problem.capacity(0, np.arange(1.0, sum(shape)))
        peer = baseline.evaluator(problem.demands[0].reshape(shape), problem.cost.reshape(shape), capacity)
        on_device = jax.device_put(placements)
        scores, (feasible, cost) = jaxplace.evaluate(problem, on_device), peer(placements)
        assert (scores.feasible == feasible).all() and np.allclose(scores.cost, cost, rtol=1e-5)
        theirs = warm_seconds(lambda: peer(placements))
        ours = warm_seconds(lambda: jaxplace.evaluate(problem, on_device), 15)
        return [name, BATCH / ours / 1e6, BATCH / theirs / 1e6, f"{theirs / ours:.1f}×"]

    names = ["queue-8x9", "queue-11x22", "queue-11x22-guaranteed", "queue-15x15", "queue-20x30"]
    return (
        f"### Queue kernel\n\n`evaluate` on {BATCH:,} random placements, from a [batch, site] array on the device, "
        "beside a parallel Numba loop over neighbour lists. Best of several warm calls; both use every core, and their "
        "answers are checked equal. queue-15x15 has demands up to 223 and five rings, so it needs 16-bit shares.\n\n"
        + markdown_table(["problem", "jaxplace, million/s", "Numba, million/s", "ratio"], map(row, names))
    )


def scaling() -> str:
    rows = []
    for height, width, batch in [(11, 22, BATCH), (11, 22, 10 * BATCH), (44, 55, BATCH)]:
        finished, size = run_python("-c", _SCALING, height, width, batch), height * width * batch
        seconds = float(finished.stdout)
        rows.append(
            [f"{height}×{width}", batch, seconds * 1e3, seconds / size * 1e9, size / 1e6, finished.peak_megabytes]
        )
    columns = ["grid", "batch", "ms", "ns per cell and placement", "input, MB", "process peak, MB"]
    return (
        "### Queue kernel at ten times the size\n\nWarm `evaluate` on generated grids, each in its own process. The "
        "peak includes JAX itself and the input, on the host and on the device.\n\n" + markdown_table(columns, rows)
    )


def _solve(file: Path, *flags: object) -> Any:
    return run_command("solve", file, "--json", *flags)


def paper_grid() -> str:
    def row(label: str, *flags: object, cold: bool = False) -> list[Any]:
        finished = run_command("solve", PAPER_GRID, "--json", *flags, cold=cold)
        return [label, f"{finished.result['objective']:g}", finished.result["lower_bound"] or "", finished.seconds]

    rows = [
        row("`dejavu`", "--solver", "dejavu"),
        row("`greedy`", "--solver", "greedy"),
        row("`auto`, no flags, empty compile cache", cold=True),
        row("`auto`, no flags"),
    ]
    seeds = [_solve(PAPER_GRID, "--time-limit", 20, "--seed", seed) for seed in range(10)]
    costs = [finished.result["objective"] for finished in seeds]
    rows.append(
        [
            "`auto --time-limit 20`, seeds 0 to 9",
            " ".join(f"{cost:g}" for cost in costs),
            "",
            max(finished.seconds for finished in seeds),
        ]
    )
    rows.append(row("`exact --time-limit 120` (CP-SAT)", "--solver", "exact", "--time-limit", 120))
    return (
        "### Queue solvers on the paper's 11×22 grid\n\nWhole commands, compiling included. The paper's answer costs "
        "168 and the best known 147.\n\n" + markdown_table(["solver", "cost", "lower bound", "seconds"], rows)
    )


def quality() -> str:
    rows = []
    for known in expected():
        if known["problem"].startswith("queue") and known["problem"] != PAPER_GRID.name:
            file, best = PROBLEMS / known["problem"], float(known["best_known"])
            limit = 60 if "100x100" in file.name else 15
            paper, ours = _solve(file, "--solver", "dejavu"), _solve(file, "--time-limit", limit)
            cost = ours.result["objective"]
            figures = [f"{value:g}" for value in (best, paper.result["objective"], cost)]
            rows.append(
                [
                    file.stem,
                    *figures[:2],
                    paper.seconds,
                    figures[2],
                    f"{cost / best - 1:+.2%}",
                    ours.seconds,
                    ours.peak_megabytes,
                ]
            )
    columns = ["problem", "best known", "`dejavu`", "seconds", "`auto`", "against best known", "seconds", "peak MB"]
    return (
        "### Queue solvers on other grids\n\nWhole commands. `auto` has a time limit of 15 s, or 60 s on 100×100. The "
        "best known values come from long runs of plain simulated annealing.\n\n" + markdown_table(columns, rows)
    )


def networks() -> str:
    sources = [{"topohub": name} for name in TOPOLOGIES] + [{"file": str(SHARED / "data/topology-zoo/Kdl.gml")}]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for source in sources:
            file, name = Path(folder, "plan.toml"), Path(*source.values()).stem
            document = {"model": "queue", "network": source | {"distance": "ms"}, "queue": SERVICE}
            write_problem(document, file)
            random, names = np.random.default_rng(0), jaxplace.load(file).sites
            demand, cost = random.integers(10, 110, len(names)), random.integers(100, 400, len(names)) / 100
            nodes = {
                "demand": dict(zip(names, demand.tolist(), strict=True)),
                "cost": dict(zip(names, cost.tolist(), strict=True)),
            }
            write_problem(document | {"nodes": nodes}, file)
            ours = _solve(file)
            peer = _solve(file, "--solver", "exact" if len(names) <= 50 else "greedy")
            label = f"{peer.result['objective']:g} (`{peer.result['solver']}`, {peer.result['status']})"
            rows.append(
                [
                    name,
                    len(names),
                    f"{ours.result['objective']:g}",
                    ours.seconds,
                    ours.peak_megabytes,
                    label,
                    peer.seconds,
                ]
            )
    return (
        "### Queue solvers on real topologies\n\nWhole commands with no time limit, on networks from SNDlib and the "
        "Internet Topology Zoo with random demands (10 to 109) and costs (1 to 4).\n\n"
        + markdown_table(["network", "nodes", "`auto`", "seconds", "peak MB", "beside it", "seconds"], rows)
    )


SECTIONS = {
    "queue-kernel": kernel,
    "queue-scaling": scaling,
    "queue-paper-grid": paper_grid,
    "queue-quality": quality,
    "queue-networks": networks,
    "queue-comparison": queue_comparison.section,
}

"""The queue model's solvers: how soon they answer, and how near the best known answers."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import jaxplace
from jaxplace.files.writing import write_problem
from scripts import queue_comparison
from scripts.benchmarks.common import PROBLEMS, SHARED, expected, markdown_table, run_command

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
    "queue-paper-grid": paper_grid,
    "queue-quality": quality,
    "queue-networks": networks,
    "queue-comparison": queue_comparison.section,
}

"""The queue model's solvers: how soon they answer, and how near the best known answers."""

import tempfile
import tomllib
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import jaxplace
from jaxplace.files.writing import write_problem
from jaxplace.models.queue.generate import Settings, generate
from scripts import queue_comparison
from scripts.benchmarks.common import (
    PROBLEMS,
    ROOT,
    SHARED,
    Finished,
    expected,
    markdown_table,
    run_command,
    run_python,
)

PAPER_GRID = PROBLEMS / "queue-11x22.toml"
CITIES = SHARED / "data" / "population" / "geonames-cities-100k.csv"
START = "import jax; jax.numpy.zeros(1)"
LIMITS = {"queue-100x100": 30, "queue-30x30-sparse": 15}  # seconds
SIDES = 100, 300, 1000
TOPOLOGIES = ["sndlib/abilene", "sndlib/geant", "sndlib/nobel-eu", "sndlib/cost266", "sndlib/germany50"]
SERVICE = {
    "service_rate": 500.0,
    "think_time": 0.5,
    "time_per_distance": 0.01,
    "min_throughput": 1.8,
    "delay": 0.05,
    "max_late_probability": 0.05,
}
FAR = {
    "service_rate": 2000.0,
    "think_time": 0.48,
    "time_per_distance": 0.004,
    "min_throughput": 1.7,
    "delay": 0.16,
    "max_late_probability": 0.1,
}


def _solve(file: Path, *flags: object) -> Any:
    return run_command("solve", file, "--json", *flags)


def _generated(folder: str, rows: int, columns: int) -> Path:
    file = Path(folder, f"{rows}x{columns}.toml")
    write_problem(generate(rows, Settings(rows=rows, columns=columns)), file)
    return file


def _like_the_papers(folder: str, side: int) -> Path:
    """A square grid with the paper's targets and range of demands, and equal costs."""
    file, demand = Path(folder, f"{side}.toml"), np.random.default_rng(side).integers(1, 16, (side, side))
    np.savetxt(file.with_suffix(".csv"), demand, "%d", ",")
    queue = tomllib.loads(PAPER_GRID.read_text("utf-8"))["queue"]
    document = {"model": "queue", "network": {"grid": [side, side]}, "nodes": {"demand": f"{side}.csv"}, "queue": queue}
    write_problem(document, file)
    return file


def paper_grid() -> str:
    with tempfile.TemporaryDirectory() as folder:
        cache = {"JAX_COMPILATION_CACHE_DIR": str(Path(folder, "cache"))}

        def solve(file: Path, *flags: object) -> Finished:
            return run_python("-m", "jaxplace", "solve", file, "--json", *flags, environment=cache)

        runs = {"11×22, empty cache": [solve(PAPER_GRID)]}
        # In turns, so that a change in the machine's speed falls on both.
        turns = [(run_python("-c", START), solve(PAPER_GRID, "--seed", seed)) for seed in range(10)]
        start = median(each.seconds for each, _ in turns)
        runs["11×22, seeds 0 to 9"] = [each for _, each in turns]
        for rows, columns in (12, 21), (10, 25), (16, 16):
            runs[f"a new {rows}×{columns}, first run"] = [solve(_generated(folder, rows, columns))]
        for label in "first run", "again":
            runs[f"configs/queue-backbone.toml, {label}"] = [solve(ROOT / "configs" / "queue-backbone.toml")]
        for solver in "dejavu", "greedy":
            runs[f"11×22 by `{solver}`, again"] = [solve(PAPER_GRID, "--solver", solver) for _ in range(2)][1:]
    table = [
        [label, " ".join(f"{each.result['objective']:g}" for each in some), seconds, f"{seconds / start:.2f}×"]
        for label, some in runs.items()
        for seconds in [median(each.seconds for each in some)]
    ]
    return (
        "### Queue solvers: time to an answer\n\nWhole commands with no time limit, in this order and with one cache. "
        f"The paper's answer on its 11×22 grid costs 168, and the best known 147. `python -c '{START}'` takes "
        f"{start:.2f} s. Several runs give their median.\n\n"
        + markdown_table(["problem", "cost", "seconds", "against starting JAX"], table)
    )


def quality() -> str:
    known = [(PROBLEMS / row["problem"], row["best_known"]) for row in expected() if row["problem"].startswith("queue")]
    rows = []
    for file, best in [*known, (SHARED / "planning" / "queue-30x30-sparse.toml", "8.27")]:
        sparse, limit = "sparse" in file.name, LIMITS.get(file.stem)
        _solve(file, "--set", "solver.steps=100")
        paper = "" if sparse else f"{_solve(file, '--solver', 'dejavu').result['objective']:g}"
        for flags in [(), ("--time-limit", limit)][: 1 + bool(limit)]:
            ours = _solve(file, *flags)
            cost, shown = ours.result["objective"], f"{limit} s" if flags else ""
            gap = f"{cost / float(best) - 1:+.2%}"
            rows.append([file.stem, best, paper, shown, f"{cost:g}", gap, ours.seconds, ours.peak_megabytes])
    columns = ["problem", "best known", "`dejavu`", "time limit", "`auto`", "against best known", "seconds", "peak MB"]
    return (
        "### Queue solvers on other grids\n\nWhole commands with a warm cache. The best known values come from long "
        "runs of plain simulated annealing, and for the sparse grid from `genetic`.\n\n" + markdown_table(columns, rows)
    )


def large() -> str:
    def row(label: str, file: Path, *flags: object, cold: bool = False) -> list[Any]:
        finished = run_command("solve", file, "--json", *flags, cold=cold)
        result, sites = finished.result, len(jaxplace.load(file).sites)
        first, count = result["history"][0]["seconds"], len(result["sites"])
        return [label, count, f"{count / sites:.1%}", float(first), finished.seconds, finished.peak_megabytes]

    with tempfile.TemporaryDirectory() as folder:
        cities, network = Path(folder, "cities.toml"), {"file": str(CITIES), "distance": "ms"}
        write_problem({"model": "queue", "network": network, "nodes": {"demand": 10}, "queue": FAR}, cities)
        small, middling, huge = (_like_the_papers(folder, side) for side in SIDES)
        rows = [
            row(f"{SIDES[0]}×{SIDES[0]} by `dejavu`", small, "--solver", "dejavu"),
            row(f"{SIDES[1]}×{SIDES[1]}, `--time-limit 10`, empty cache", middling, "--time-limit", 10, cold=True),
            row(f"{SIDES[2]:,}×{SIDES[2]:,}, no flags", huge),
            row("6,204 cities, no flags", cities),
        ]
    columns = ["problem", "sites open", "of all", "seconds to a first answer", "seconds", "peak MB"]
    return (
        "### Queue solvers on large problems\n\nWhole commands; equal costs. The grids have the paper's targets and "
        "demands from 1 to 15. The cities are those of GeoNames with over 100,000 people, with 10 clients each and "
        "servers that take at most 1,176, so that at least 53 are needed.\n\n" + markdown_table(columns, rows)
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
    "queue-large": large,
    "queue-networks": networks,
    "queue-comparison": queue_comparison.section,
}

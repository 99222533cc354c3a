"""The proxy model: known optima, large p-median problems, FasterPAM, spopt, and the thesis's largest run."""

import csv
import statistics
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import jaxplace
from jaxplace.files.toml import toml_text
from scripts.benchmarks.common import PROBLEMS, ROOT, SHARED, expected, markdown_table, run_command, timed, warm_seconds

DATA = SHARED / "data"
COUNTS = {"fl1400": (20, 100, 500), "pcb3038": (20, 100, 500), "rl5934": (20, 500, 1500)}


def problem_file(folder: str, data: Path, sites: int | None = None, **network: str) -> Path:
    path = Path(folder) / f"{data.stem}.toml"
    document = {"model": "proxy", "network": {"file": str(data), **network}, "proxy": {"sites": sites} if sites else {}}
    path.write_text(toml_text(document), encoding="utf-8")
    return path


def large_problems() -> Iterator[tuple[Path, int, float]]:
    """Each file, its count and its best published value."""
    with (DATA / "tsplib" / "pmedian-values-floor.csv").open(newline="") as table:
        values = {(row["instance"], int(row["p"])): float(row["value"]) for row in csv.DictReader(table)}
    with tempfile.TemporaryDirectory() as folder:
        for name, counts in COUNTS.items():
            for count in counts:
                path = problem_file(folder, DATA / "tsplib" / f"{name}.tsp", count, rounding="floor")
                yield path, count, values[name, count]


def solve_cold(path: Path, seconds: int) -> Any:
    return run_command("solve", path, "--time-limit", seconds, "--json", cold=True)


def known_optima() -> str:
    medians = dict(line.split() for line in (DATA / "orlib-pmed" / "pmedopt.txt").read_text().splitlines()[1:])
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        sets = {
            "OR-Library pmed": {
                problem_file(folder, DATA / "orlib-pmed" / f"{name}.txt"): value for name, value in medians.items()
            },
            "OR-Library cap": {
                problem_file(folder, path.with_suffix("")): path.read_text().split()[-1]
                for path in sorted((DATA / "orlib-uncap").glob("*.opt"))
            },
            "reference problems": {
                PROBLEMS / row["problem"]: row["best_known"] for row in expected() if row["problem"].startswith("proxy")
            },
        }
        for label, optima in sets.items():
            runs = {path: solve_cold(path, 10) for path in optima}
            # The optima are printed to three decimals at most.
            missed = [
                path.stem for path, run in runs.items() if abs(run.result["objective"] - float(optima[path])) > 2e-3
            ]
            proven = sum(run.result["status"] == "optimal" for run in runs.values())
            seconds = [run.seconds for run in runs.values()]
            found = len(runs) - len(missed)
            rows.append([label, len(runs), found, proven, statistics.median(seconds), max(seconds), " ".join(missed)])
    table = markdown_table(["set", "files", "optimum found", "proven", "median s", "longest s", "missed"], rows)
    method = (
        "`jaxplace solve --time-limit 10` on each file. Times are of the whole process, with an empty compile cache."
    )
    return f"### Proxy: known optima\n\n{method}\n\n{table}"


def large() -> str:
    rows, excesses = [], []
    for path, count, value in large_problems():
        run = solve_cold(path, 60)
        excesses.append(run.result["objective"] / value - 1)
        figures = f"{excesses[-1]:+.4%}", f"{run.result['gap']:.4%}", run.result["status"]
        rows.append([path.stem, count, *figures, run.seconds, round(run.peak_megabytes)])
    table = markdown_table(["problem", "sites", "above published", "stated gap", "status", "seconds", "MB"], rows)
    return (
        "### Proxy: large p-median problems\n\n`jaxplace solve --time-limit 60` with an empty compile cache, on TSPLIB "
        "points with distances rounded down, against the values of Duran-Mateluna, Ales and Elloumi (2023). Memory is "
        f"that of the largest process. The mean excess is {statistics.mean(excesses):.4%} and the worst "
        f"{max(excesses):.4%}.\n\n{table}"
    )


def against_fasterpam(seconds: int = 10) -> str:
    import kmedoids

    rows = []
    for path, count, value in large_problems():
        ours, distances = (
            solve_cold(path, seconds).result["objective"],
            jaxplace.load(path).network.distances(np.float32),
        )
        answers, deadline = [], time.perf_counter() + seconds
        while time.perf_counter() < deadline:
            answers.append(kmedoids.fasterpam(distances, count, random_state=len(answers)))
        theirs = distances[:, min(answers, key=lambda each: each.loss).medoids].min(axis=1).sum(dtype=float)
        winner = "tie" if ours == theirs else "jaxplace" if ours < theirs else "FasterPAM"
        rows.append([path.stem, count, f"{ours / value - 1:+.4%}", f"{theirs / value - 1:+.4%}", len(answers), winner])
    table = markdown_table(["problem", "sites", "jaxplace", "FasterPAM", "restarts", "better"], rows)
    return (
        f"### Proxy: against FasterPAM\n\nExcess over the published value after {seconds} s. jaxplace's time includes "
        "starting, reading, computing distances and compiling. FasterPAM (`kmedoids`) is handed the distances, may use "
        f"every core, and finishes its last restart.\n\n{table}"
    )


def against_spopt(names: tuple[str, ...] = ("pmed6", "pmed11")) -> str:
    import pulp
    from spopt.locate import PMedian

    rows = []
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            problem = jaxplace.load(problem_file(folder, DATA / "orlib-pmed" / f"{name}.txt"))
        seconds, result = warm_seconds(partial(jaxplace.solve, problem), 3), jaxplace.solve(problem)
        model, building = timed(partial(PMedian.from_cost_matrix, problem.distances, problem.demand, problem.count))
        solving = timed(partial(model.solve, pulp.HiGHS(msg=False), results=False))[1]
        ours, theirs = f"{result.objective:.0f}, {result.status}", f"{pulp.value(model.problem.objective):.0f}"
        rows.append([name, ours, seconds, theirs, building, solving, f"{solving / seconds:.0f}×"])
    columns = ["problem", "jaxplace", "seconds", "spopt", "building, s", "solving, s", "ratio"]
    return (
        "### Proxy: against spopt\n\nTime to a proven optimum from the same distances; jaxplace is warm; spopt uses "
        f"HiGHS. The ratio leaves out spopt's time to build its model.\n\n{markdown_table(columns, rows)}"
    )


def thesis_run() -> str:
    problem = jaxplace.load(ROOT / "configs" / "proxy-wu-279.toml")
    rows = []
    for label, solve in {
        "`genetic`, the thesis's settings": partial(jaxplace.solve, problem, "genetic"),
        "`genetic`, mutation rate 0.012": partial(jaxplace.solve, problem, "genetic", mutation_rate=0.012),
        **{f"`{name}`": partial(jaxplace.solve, problem, name) for name in ("greedy", "hotspot", "fanout", "exact")},
    }.items():
        rows.append([label, solve().objective, warm_seconds(solve, 2)])
    placements = np.random.default_rng(0).random((2**15, len(problem.sites))).argsort(axis=1) < problem.count
    rate = len(placements) / warm_seconds(partial(jaxplace.evaluate, problem, placements))
    return (
        "### Proxy: the thesis's largest run\n\n279 nodes and 84 proxies; `genetic` has a population of 200 and 1,024 "
        "generations. The thesis reports 30.8 minutes for its genetic run at this size, on a computer of its day. Here "
        f"`evaluate` scores {rate:,.0f} placements a second.\n\n"
        + markdown_table(["solver", "mean distance", "warm seconds"], rows)
    )


SECTIONS = {
    "proxy-optima": known_optima,
    "proxy-large": large,
    "proxy-fasterpam": against_fasterpam,
    "proxy-spopt": against_spopt,
    "proxy-thesis": thesis_run,
}

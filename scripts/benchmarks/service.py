"""The service model: answers against the best known, the kernel against Numba, and a problem of world size."""

import csv
import tempfile
from pathlib import Path

import numpy as np

import jaxplace
from scripts.benchmarks.common import SHARED, markdown_table, run_command, warm_seconds

PLANNING = SHARED / "planning"
SECONDS = 30
MOST_MEDIANS = 30
BATCH = 8192

CITIES = """model = "service"
[network]
file = "cities.csv"
sites = "sites.csv"
distance = "ms"
[nodes]
cost = 2000
[service]
round_trip_factor = 3
round_trip_extra = 5
service_time = 20
workers = 8
server_cost = 350
target = 200
coverage = 0.95
survive = 1
"""


def median_then_size(problem: jaxplace.ServiceProblem) -> float | None:
    """The cheapest feasible fleet on the p-median sites, for any p up to 30."""
    costs = []
    for count in range(1, min(MOST_MEDIANS, len(problem.sites)) + 1):
        medians = jaxplace.ProxyProblem(problem.network, demand=problem.demand, sites=count)
        verdict = jaxplace.check(problem, jaxplace.solve(medians, time_limit=3).sites)
        costs += [verdict.objective] * verdict.feasible
    return min(costs, default=None)


def above(cost: float | None, best: float) -> str:
    return "no plan" if cost is None else f"{cost:,.0f} ({cost / best - 1:+.2%})"


def service_quality() -> str:
    with (PLANNING / "expected.csv").open(newline="", encoding="utf-8") as table:
        known = {row["problem"]: float(row["best_known"]) for row in csv.DictReader(table)}
    rows = []
    for file in sorted(PLANNING.glob("service-*.toml")):
        best, cold = known[file.name], run_command("solve", file, "--json", cold=True)
        timed = run_command("solve", file, "--json", "--time-limit", SECONDS).result
        warm = run_command("solve", file, "--json")
        quick = above(warm.result["objective"], best), warm.seconds, cold.seconds
        bound = f"{timed['lower_bound'] / timed['objective']:.0%}"
        medians = above(median_then_size(jaxplace.load(file)), best)
        rows.append([file.stem, f"{best:,.0f}", *quick, above(timed["objective"], best), bound, medians])
    columns = ["problem", "best known", "`auto`, no flags", "seconds", "seconds, cold", f"`auto`, {SECONDS} s"]
    exact = run_command("solve", PLANNING / "service-aws.toml", "--json", "--solver", "exact", cold=True)
    return (
        "### Service: cost against the best known\n\n"
        "Times are of the whole command; a cold one has an empty compile cache. The last column takes the p-median "
        f"sites for each p up to {MOST_MEDIANS}, sizes them, and keeps the cheapest feasible fleet.\n\n"
        + markdown_table([*columns, "bound / cost", "p-median, then size"], rows)
        + f"\n\n`exact` on service-aws ends {exact.result['status']} at {exact.result['objective']:,.0f} "
        f"in {exact.seconds:.1f} s, cold."
    )


def service_kernel() -> str:
    from scripts.benchmarks.service_numba import evaluator

    problem, random, rows = jaxplace.load(PLANNING / "service-world-failover.toml"), np.random.default_rng(0), []
    loop = evaluator(problem)
    for count in (10, 20, 50, 100):
        placements = random.random((BATCH, len(problem.sites))).argsort(axis=1) < count
        scores, (cost, feasible) = jaxplace.evaluate(problem, placements), loop(placements)
        same = np.mean((np.asarray(scores.cost) == cost) & (np.asarray(scores.feasible) == feasible))
        ours = warm_seconds(lambda placements=placements: jaxplace.evaluate(problem, placements))
        theirs = warm_seconds(lambda placements=placements: loop(placements))
        rows.append([count, BATCH / ours / 1000, BATCH / theirs / 1000, f"{theirs / ours:.1f}×", f"{same:.2%}"])
    columns = ["open sites", "`evaluate`, thousand a second", "parallel Numba loop", "ratio", "same cost and verdict"]
    return (
        "### Service: scoring placements\n\n"
        f"Batches of {BATCH:,} random placements of service-world-failover, each with all its failures.\n\n"
        + markdown_table(columns, rows)
    )


def cities_problem(folder: Path) -> Path:
    """GeoNames cities, with a request a second for each 20,000 people, against the sites of the latency table."""
    data = SHARED / "data"
    measured = set(jaxplace.load(PLANNING / "service-world.toml").sites)
    with (data / "latency" / "wonderproxy-servers-2020-07-19.csv").open(newline="", encoding="utf-8") as table:
        sites = {row["name"]: row for row in csv.DictReader(table) if row["name"] in measured}
    lines = (f"{name},{row['latitude']},{row['longitude']}\n" for name, row in sites.items())
    (folder / "sites.csv").write_text("name,latitude,longitude\n" + "".join(lines), "utf-8")
    with (data / "population" / "geonames-cities-100k.csv").open(newline="", encoding="utf-8") as table:
        lines = (
            f"city{row['geonameid']},{row['latitude']},{row['longitude']},{float(row['population']) / 20_000}\n"
            for row in csv.DictReader(table)
        )
        (folder / "cities.csv").write_text("name,latitude,longitude,demand\n" + "".join(lines), "utf-8")
    (folder / "cities.toml").write_text(CITIES, "utf-8")
    return folder / "cities.toml"


def service_cities() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        file = cities_problem(Path(folder))
        problem = jaxplace.load(file)
        for flags in ([], ["--solver", "greedy"]):
            run = run_command("solve", file, "--json", *flags, cold=True)
            answer = [round(run.result["objective"]), len(run.result["sites"]), run.result["lower_bound"]]
            rows.append([f"`{' '.join(flags)}`" if flags else "none", *answer, run.seconds, round(run.peak_megabytes)])
    return (
        "### Service: cities of the world\n\n"
        f"{len(problem.clients):,} GeoNames cities against {len(problem.sites)} sites, with failover. Each row is a "
        "whole command with an empty compile cache.\n\n"
        + markdown_table(["flags", "cost", "sites", "lower bound", "seconds", "peak MB"], rows)
    )


SECTIONS = {"service-quality": service_quality, "service-kernel": service_kernel, "service-cities": service_cities}

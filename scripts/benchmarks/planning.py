"""The proxy model under planners' objectives: reference problems, p-center, large ones, UflLib, and spopt."""

import csv
import statistics
import tempfile
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import jaxplace
from scripts.benchmarks.common import SHARED, markdown_table, run_command, timed
from scripts.benchmarks.proxy import DATA, problem_file

PLANNING = SHARED / "planning"
SPOPT_SECONDS = 12


def _solved(path: Any, *settings: str, seconds: float | None = None, cold: bool = True) -> Any:
    options = [part for setting in settings for part in ("--set", setting)] + ["--time-limit", seconds] * bool(seconds)
    return run_command("solve", path, *options, "--json", cold=cold)


def _reached(history: list[dict[str, Any]], objective: float) -> float:
    return next(entry["seconds"] for entry in history if (entry["objective"] or float("inf")) <= objective * (1 + 1e-9))


def planners() -> str:
    with (PLANNING / "expected.csv").open(newline="") as table:
        optima = {row["problem"]: float(row["best_known"]) for row in csv.DictReader(table)}
    rows = []
    for name in (name for name in optima if name.startswith("planner")):
        run = _solved(PLANNING / name)
        result, objective = run.result, run.result["objective"]
        figures = f"{round(objective / optima[name] - 1, 8) + 0:+.3%}", f"{result['gap']:.2%}", result["status"]
        rows.append([name.removesuffix(".toml"), *figures, _reached(result["history"], objective), run.seconds])
    table = markdown_table(
        ["problem", "above optimum", "stated gap", "status", "found after, s", "whole command, s"], rows
    )
    return (
        f"### Planning: reference problems\n\n`jaxplace solve` with no options and an empty compile cache.\n\n{table}"
    )


def centers(numbers: Iterable[int] = range(1, 41)) -> str:
    with tempfile.TemporaryDirectory() as folder:
        paths = (problem_file(folder, DATA / "orlib-pmed" / f"pmed{number}.txt") for number in numbers)
        runs = [_solved(path, "proxy.minimise=worst", seconds=10, cold=False) for path in paths]
    proofs = [run.result["history"][-1]["seconds"] for run in runs if run.result["status"] == "optimal"]
    seconds = [run.seconds for run in runs]
    row = [len(runs), len(proofs), max(proofs, default=None), statistics.median(seconds), max(seconds)]
    return (
        '### Planning: p-center\n\n`minimise = "worst"` on OR-Library\'s pmed files with `--time-limit 10`, one after '
        "another with the same compile cache. The whole command also breaks ties by total distance.\n\n"
        + markdown_table(["files", "proven", "longest to a proof, s", "whole command: median s", "longest s"], [row])
    )


def cities(seconds: float = 55) -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = problem_file(folder, DATA / "population" / "geonames-cities-100k.csv", 20)
        for minimise, more in (("worst", []), ("p95", []), ("uncovered", ["proxy.within=1000"])):
            run = _solved(path, f"proxy.minimise={minimise}", *more, seconds=seconds)
            figures = [run.result[key] for key in ("objective", "lower_bound", "status")]
            rows.append([minimise, *figures, run.seconds, round(run.peak_megabytes)])
    return (
        "### Planning: 6,204 cities\n\nGeoNames cities by population, 20 sites, and 1,000 km as covered. "
        f"`--time-limit {seconds}` with an empty compile cache; memory is that of the largest process.\n\n"
        + markdown_table(["minimise", "objective", "lower bound", "status", "seconds", "MB"], rows)
    )


def ufllib(seconds: float = 10) -> str:
    rows = []
    with (DATA / "ufllib" / "optima.csv").open(newline="") as table, tempfile.TemporaryDirectory() as folder:
        for row in csv.DictReader(table):
            result = _solved(problem_file(folder, DATA / "ufllib" / row["file"]), seconds=seconds).result
            figures = f"{result['objective'] / float(row['optimum']) - 1:+.3%}", f"{result['gap']:.2%}"
            rows.append([row["file"], *figures, _reached(result["history"], result["objective"])])
    return (
        f"### Proxy: UflLib\n\nFacility location with wide duality gaps; `--time-limit {seconds}` with an empty "
        f"compile cache.\n\n{markdown_table(['file', 'above optimum', 'stated gap', 'found after, s'], rows)}"
    )


def against_spopt(nodes: tuple[int, ...] = (1, 6), cap: float = SPOPT_SECONDS) -> str:
    import pulp
    from spopt import locate

    rows = []
    for number in nodes:
        with tempfile.TemporaryDirectory() as folder:
            base = jaxplace.load(problem_file(folder, DATA / "orlib-pmed" / f"pmed{number}.txt"))
        matrix, demand, count = base.distances, base.demand, base.count
        within, capacity = float(matrix.mean() // 2), float(len(demand) * 11 // (10 * count))
        total = float(demand.sum())
        questions: dict[str, tuple[dict[str, Any], Callable[[], Any], Callable[[float], float]]] = {
            "p-center": ({"minimise": "worst"}, partial(locate.PCenter.from_cost_matrix, matrix, count), float),
            "set covering": (
                {"minimise": "cost", "within": within, "sites": "free"},
                partial(locate.LSCP.from_cost_matrix, matrix, within),
                float,
            ),
            "maximal covering": (
                {"minimise": "uncovered", "within": within},
                partial(locate.MCLP.from_cost_matrix, matrix, demand, within, count),
                total.__sub__,
            ),
            "capacitated p-median": (
                {"capacity": capacity, "split": False},
                partial(
                    locate.PMedian.from_cost_matrix, matrix, demand, count, facility_capacities=0 * demand + capacity
                ),
                float,
            ),
        }
        for name, (keys, build, convert) in questions.items():
            problem = jaxplace.ProxyProblem(matrix, **{"sites": count} | keys)
            jaxplace.solve(problem, time_limit=cap / 2)
            ours = jaxplace.solve(problem, time_limit=cap)
            model, building = timed(build)
            solving = timed(partial(model.problem.solve, pulp.HiGHS(msg=False, timeLimit=cap)))[1]
            proven = model.problem.sol_status == pulp.LpSolutionOptimal
            answered = proven or model.problem.sol_status == pulp.LpSolutionIntegerFeasible
            theirs = (
                f"{convert(pulp.value(model.problem.objective)):.0f}, {'optimal' if proven else 'at the cap'}"
                if answered
                else "none"
            )
            # A proof is set against a proof where both have one, and otherwise an answer against an answer.
            both = proven and ours.status == "optimal"
            proof = next(
                (each for each in ours.history if (each["lower_bound"] or 0) >= ours.objective * (1 - 1e-8)), None
            )
            seconds = proof["seconds"] if both and proof else _reached(ours.history, ours.objective)
            ratio = f"{'' if proven else 'over '}{(building + solving) / seconds:.1f}×"
            rows.append(
                [
                    name,
                    len(demand),
                    f"{ours.objective:.0f}, {ours.status}",
                    seconds,
                    ours.seconds,
                    theirs,
                    building + solving,
                    ratio,
                ]
            )
    columns = ["question", "nodes", "jaxplace", "to its answer, s", "in all, s", "spopt", "seconds", "ratio"]
    return (
        "### Planning: against spopt\n\nOR-Library pmed networks from the same distances; jaxplace is warm. spopt "
        f"builds its model and gives it to HiGHS for at most {cap} s, which is also jaxplace's limit. "
        "Times to an answer include the proof where both "
        "have one. jaxplace's time in all adds its tie-break on total distance and the effect of each site's loss, "
        f"which spopt does not compute. A ratio under 1 is a loss.\n\n{markdown_table(columns, rows)}"
    )


SECTIONS = {
    "planning-problems": planners,
    "planning-centers": centers,
    "planning-cities": cities,
    "planning-spopt": against_spopt,
    "proxy-ufllib": ufllib,
}

"""The replica model: `auto` and `exact` beside HiGHS alone, the greedy algorithm's speed, and the paper's Figure 1."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import jaxplace
from scripts.benchmarks.common import PROBLEMS, expected, markdown_table, run_command, run_python, warm_seconds

LIMIT = 30  # seconds


def _generated(folder: str, nodes: int) -> Path:
    path = Path(folder) / f"random-{nodes}-d800.toml"
    run_command("generate", "replica", "--out", path, "--set", f"nodes={nodes}", "--set", "max_round_trip=800")
    return path


def plain_highs(problem: Any, seconds: float) -> tuple[float, float, float]:
    """Objective, bound and seconds of HiGHS on the textbook program, with x ≤ demand × servers. Routes come free."""
    from scipy import sparse

    from jaxplace.models.replica.kernel.instance import Instance
    from jaxplace.models.replica.kernel.reach import Reach
    from jaxplace.models.replica.kernel.routes import find_routes
    from jaxplace.search import highs
    from jaxplace.search.run import Run

    instance = Instance(find_routes(Reach(problem), Run())[0])
    (sites, clients), (site, client) = instance.route_cost.shape, np.nonzero(np.isfinite(instance.route_cost))
    at_site, of_client = sparse.eye_array(sites, format="csr")[site], sparse.eye_array(clients, format="csr")[client]
    count, capacity = (
        sparse.kron(sparse.eye_array(sites), each[None]) for each in (instance.capacity**0, instance.capacity)
    )
    tied = sparse.diags_array(instance.demand[client]) @ at_site @ count
    program = highs.Program(
        cost=np.concatenate([instance.route_cost[site, client], instance.server_cost.ravel()]),
        matrix=sparse.block_array([[of_client.T, None], [-at_site.T, capacity], [-sparse.eye_array(len(site)), tied]]),
        row_lower=np.concatenate([instance.demand, np.zeros(sites + len(site))]),
        row_upper=np.concatenate([instance.demand, np.full(sites + len(site), np.inf)]),
        integral=np.arange(len(site) + instance.server_cost.size) >= len(site),
    )
    run = Run(time_limit=seconds)
    outcome = highs.minimise(program, run)
    return outcome.objective, outcome.bound, run.elapsed


def _outcome(objective: float, bound: float | None, seconds: float) -> list[Any]:
    if not np.isfinite(objective):
        return ["no answer", "", seconds]
    return [f"{objective:,.1f}", f"{max(0, 1 - bound / objective):.2%}" if bound and bound > 0 else "none", seconds]


def quality() -> str:
    known = {PROBLEMS / row["problem"]: row["best_known"] for row in expected() if row["problem"].startswith("replica")}
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for path in [*known, _generated(folder, 1000)]:
            label = [path.stem, f"{float(known[path]):,.1f}" if path in known else "unknown"]
            for solver in ("greedy", "polynomial", "auto", "exact") if path in known else ("auto",):
                done = run_command("solve", path, "--solver", solver, "--time-limit", LIMIT, "--json")
                found = done.result["objective"], done.result["lower_bound"], done.seconds
                rows.append([*label, f"`{solver}`", *_outcome(*found)])
            rows.append([*label, "HiGHS alone", *_outcome(*plain_highs(jaxplace.load(path), LIMIT))])
    return (
        "### Replica: answers beside HiGHS\n\n"
        f"Each run has {LIMIT} s. Ours are whole commands. HiGHS alone solves the textbook program on one core, "
        "and is given the route costs, which are not counted in its time. The gap is to the solver's own bound.\n\n"
        + markdown_table(["problem", "optimum", "solver", "objective", "gap", "seconds"], rows)
    )


def speed() -> str:
    problem = jaxplace.load(PROBLEMS / "replica-100-d800.toml")
    warm = warm_seconds(lambda: jaxplace.solve(problem, "greedy"))
    rows: list[list[Any]] = [["100 nodes, 500 links", "`solve`, warm", warm, ""]]
    with tempfile.TemporaryDirectory() as folder:
        for label, path in (
            ("100 nodes, 500 links", problem.file),
            ("1,000 nodes, 5,000 links", _generated(folder, 1000)),
        ):
            done = run_command("solve", path, "--solver", "greedy", "--json", cold=True)
            rows.append([label, "whole command, cold", done.seconds, round(done.peak_megabytes)])
    return (
        "### Replica: the greedy algorithm\n\n"
        "Routes for all pairs under a round-trip bound of 800, server mixes, Algorithm 2 and the check.\n\n"
        + markdown_table(["network", "run", "seconds", "peak MB"], rows)
    )


def figure() -> str:
    with tempfile.TemporaryDirectory() as folder:
        done = run_python("-m", "scripts.replica_figure", "--out", Path(folder) / "figure.png")
    lines = [map(float, line.split()) for line in done.stdout.splitlines()[1:]]
    rows = [[int(bound), round(cost), round(delay), f"{1 - cost / delay:.1%}"] for bound, cost, delay in lines]
    return (
        "### Replica: the paper's Figure 1\n\n"
        "Mean greedy cost over 10 random networks of 100 nodes. "
        f"`python -m scripts.replica_figure` computes and draws it in {done.seconds:.1f} s.\n\n"
        + markdown_table(["bound", "MinCost", "MinDelay", "saving"], rows)
    )


SECTIONS = {"replica-quality": quality, "replica-speed": speed, "replica-figure": figure}

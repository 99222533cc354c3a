"""Sweeps: time and memory as the runs grow, and a Dask cluster that loses a worker."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from scripts.benchmarks.common import ROOT, markdown_table, run_command, run_python, timed

LOOPBACK = "127.0.0.1"


def study(seeds: int) -> dict[str, Any]:
    """16 combinations on the 11×22 grid."""
    return {
        "problem": str(ROOT / "configs" / "queue-11x22.toml"),
        "seeds": seeds,
        "set": {"solver.name": "genetic", "solver.population": 128, "solver.generations": 500},
        "vary": {"solver.mutation_rate": [0.002, 0.005, 0.01, 0.02], "queue.min_throughput": [1.55, 1.6, 1.65, 1.7]},
    }


def scale(seed_counts: tuple[int, ...] = (64, 640)) -> str:
    from jaxplace.files.toml import toml_text

    rows = []
    for seeds in seed_counts:
        with tempfile.TemporaryDirectory() as folder:
            file, cache = Path(folder) / "study.toml", Path(folder) / "cache"
            file.write_text(toml_text(study(seeds)), encoding="utf-8")
            shapes = run_command("sweep", file, "--dry-run", "--json").result["compiles"]
            arguments = "-m", "jaxplace", "sweep", file, "--out", Path(folder) / "out", "--json"
            ended = run_python(*arguments, environment={"JAX_COMPILATION_CACHE_DIR": str(cache)})
            compiled = len(list(cache.glob("jit_over_devices*-cache")))
        runs, feasible = ended.result["runs"], ended.result["statuses"].get("feasible", 0)
        rate = runs * 128 * 501 / ended.seconds / 1e6
        rows.append([runs, feasible, shapes, compiled, ended.seconds, rate, ended.peak_megabytes])
    columns = ["runs", "feasible", "shapes", "compiles", "seconds", "million evaluations a second", "peak MB"]
    return (
        "### Sweeps\n\n"
        "`jaxplace sweep` of the `genetic` solver on the 11×22 grid: population 128, 500 generations, four mutation "
        "rates and four throughput targets. Each row is a whole process with an empty compile cache, and includes "
        "checking and saving every answer.\n\n" + markdown_table(columns, rows)
    )


@contextmanager
def loopback_cluster(workers: int) -> Iterator[tuple[str, list[subprocess.Popen[bytes]]]]:
    """A Dask scheduler's address and its worker processes, all on this machine's loopback and with no dashboard."""
    import distributed

    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        quiet = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
        cluster = distributed.LocalCluster(n_workers=0, host=LOOPBACK, dashboard_address=None, scheduler_kwargs=quiet)
        stack.enter_context(cluster)
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--host", LOOPBACK]
        command += ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0", "--no-nanny", "--nthreads", "1"]
        processes = []
        for _ in range(workers):
            processes.append(stack.enter_context(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)))
            stack.callback(processes[-1].kill)
        cluster.wait_for_workers(workers, timeout=300)
        yield cluster.scheduler_address, processes


def answers(found: Any) -> list[Any]:
    """All that a sweep found, but for how long it took."""
    return [
        (row | {"seconds": None}, result.sites, [(entry["step"], entry["objective"]) for entry in result.history])
        for row, result in zip(found.rows, found.results, strict=True)
    ]


def cluster() -> str:
    from jaxplace.study.sweep import sweep

    with tempfile.TemporaryDirectory() as folder:
        here, here_seconds = timed(lambda: sweep(study(8), Path(folder) / "here"))
        with loopback_cluster(2) as (address, workers):

            def kill_one(done: float, total: int) -> None:
                if done >= total / 4:
                    workers[0].kill()

            far, far_seconds = timed(
                lambda: sweep(study(8), Path(folder) / "far", scheduler=address, progress=kill_one)
            )
        same = sum(ours == theirs for ours, theirs in zip(answers(here), answers(far), strict=True))
    rows = [
        ["this process", here.total, here.total, here_seconds],
        ["Dask, one worker killed", far.total, same, far_seconds],
    ]
    return (
        "### A sweep on Dask\n\n"
        "The same study with 8 seeds, here and on two Dask workers on the same machine, one of which is killed a "
        "quarter of the way through. A run agrees if its row (but for `seconds`), placement and history are equal.\n\n"
        + markdown_table(["where", "runs", "runs that agree", "seconds"], rows)
    )


SECTIONS = {"sweep": scale, "sweep-cluster": cluster}

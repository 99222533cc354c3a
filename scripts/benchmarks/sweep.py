"""Sweeps: their rate and memory, one that is grown, killed and resumed, and every shipped study."""

import json
import operator
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from statistics import harmonic_mean
from typing import Any

import jaxplace
from scripts.benchmarks.common import ROOT, markdown_table, run_command, timed

LOOPBACK = "127.0.0.1"
PROBLEM = ROOT / "configs" / "queue-11x22.toml"
THROUGHPUTS = [1.55, 1.6, 1.65, 1.7]
# Sweeps a study, given as JSON, and kills itself three quarters of the way through.
_DYING = """
import json, os, sys, jaxplace
study, out, scheduler = json.loads(sys.argv[1])
die = lambda done, total: done > 0.75 * total and os.kill(os.getpid(), 9)
jaxplace.sweep(study, out, scheduler=scheduler, progress=die)
"""


def study(seeds: int) -> dict[str, Any]:
    """16 combinations on the 11×22 grid."""
    return {
        "problem": str(PROBLEM),
        "seeds": seeds,
        "set": {"solver.name": "genetic", "solver.population": 128, "solver.generations": 500},
        "vary": {"solver.mutation_rate": [0.002, 0.005, 0.01, 0.02], "queue.min_throughput": THROUGHPUTS},
    }


def scale(seeds: int = 32, more_seeds: int = 320, turns: int = 3) -> str:
    from jaxplace.files.toml import toml_text
    from scripts.benchmarks.genetic import with_jaxplace

    def long_rate(throughput: float) -> float:
        evaluations, seconds, _ = with_jaxplace(jaxplace.load(PROBLEM, {"queue.min_throughput": throughput}), 3)
        return evaluations / seconds

    def long_runs() -> float:
        return harmonic_mean(list(map(long_rate, THROUGHPUTS)))  # each target has as many runs in the sweep

    rows = []
    with tempfile.TemporaryDirectory() as folder:
        jaxplace.sweep(study(seeds) | {"set": study(1)["set"] | {"solver.generations": 1}, "seeds": 8})
        long_rates = [long_runs()]

        def add(how: str, runs: int, seconds: float, megabytes: float | None) -> None:
            long_rates.append(long_runs())
            rate, long = runs * 128 * 501 / seconds, harmonic_mean(long_rates[-2:])
            rows.append([how, runs, seconds, rate / 1e6, long / 1e6, f"{rate / long:.0%}", megabytes])

        for turn in range(turns):
            found, seconds = timed(partial(jaxplace.sweep, study(seeds), Path(folder) / f"here-{turn}"))
            add("`jaxplace.sweep`, warm", found.total, seconds, None)
        for count in (seeds, more_seeds):
            file = Path(folder) / "study.toml"
            file.write_text(toml_text(study(count)), encoding="utf-8")
            ended = run_command("sweep", file, "--out", Path(folder) / str(count), "--json")
            add("the whole command, warm cache", ended.result["runs"], ended.seconds, ended.peak_megabytes)
    columns = ["how", "runs", "seconds", "million evaluations a second", "long runs", "of their rate", "peak MB"]
    return (
        "### Sweeps\n\n"
        "The `genetic` solver on the 11×22 grid: population 128, 500 generations, four mutation rates and four "
        "throughput targets. Times include checking and saving every answer. Beside each row is the rate of one "
        "long run on each core, on the same targets, timed just before and after.\n\n" + markdown_table(columns, rows)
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
        command += ["--memory-limit", "0"]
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


def cluster(seeds: int = 8) -> str:
    whole = study(seeds)
    part = study(seeds // 2) | {"vary": whole["vary"] | {"solver.mutation_rate": [0.005, 0.02]}}
    straight = answers(jaxplace.sweep(whole))

    def disturbed(where: str, scheduler: str | None, before_resuming: Any) -> list[Any]:
        with tempfile.TemporaryDirectory() as out:
            first = jaxplace.sweep(part, out, scheduler=scheduler).total
            if subprocess.call([sys.executable, "-c", _DYING, json.dumps([whole, out, scheduler])], cwd=ROOT) == 0:
                raise RuntimeError("the sweep was not killed")
            kept = len(jaxplace.load_sweep(out).rows)
            before_resuming()
            found = answers(jaxplace.sweep(whole, out, scheduler=scheduler))
            made = len((Path(out) / "runs.jsonl").read_bytes().splitlines())
        return [where, first, kept, len(found), made, sum(map(operator.eq, found, straight))]

    rows = [disturbed("this machine", None, lambda: None)]
    with loopback_cluster(2) as (address, workers):
        rows.append(disturbed("Dask, and a worker killed too", address, workers[0].kill))
    return (
        "### A sweep that is grown, killed and resumed\n\n"
        "A quarter of the same study is run, and grown by more seeds and values. The process is killed on the way, and "
        "the sweep is resumed. Dask has two workers on the same machine. A run agrees if its row (but for `seconds`), "
        "placement and history are those of a sweep that ran straight through.\n\n"
        + markdown_table(["where", "runs at first", "at the kill", "at the end", "ever saved", "that agree"], rows)
    )


def studies() -> str:
    rows = []
    for file in sorted((ROOT / "configs" / "studies").glob("*.toml")):
        with tempfile.TemporaryDirectory() as out:
            ended = run_command("sweep", file, "--out", out, "--json")
        statuses = ", ".join(f"{count} {status}" for status, count in ended.result["statuses"].items())
        rows.append([f"`{file.name}`", ended.result["runs"], statuses, ended.seconds])
    return (
        "### The shipped studies\n\n"
        "`jaxplace sweep` of each file in `configs/studies/`, in full, compiling included.\n\n"
        + markdown_table(["study", "runs", "statuses", "seconds"], rows)
    )


SECTIONS = {"sweep": scale, "sweep-cluster": cluster, "sweep-studies": studies}

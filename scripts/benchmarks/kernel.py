"""The queue kernels: beside Numba and hand-written vector code, on real networks, under overrides, and at size."""

import csv
import ctypes
import importlib.util
import json
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import jaxplace
from jaxplace.models.packed import pack
from scripts.benchmarks.common import PROBLEMS, ROOT, SHARED, markdown_table, processor, run_python, timed, warm_seconds

BATCH = 65_536
BYTE_GRIDS = ["queue-8x9", "queue-11x22", "queue-11x22-guaranteed", "queue-20x30"]
TARGETS = {
    "service_rate": 500.0,
    "think_time": 0.5,
    "time_per_distance": 0.0002,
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
_SET_UP = "import sys; from scripts.benchmarks.kernel import print_set_up; print_set_up(sys.argv[1])"


def _case(name: str) -> tuple[Any, np.ndarray, np.ndarray]:
    """A reference grid, random placements of it, and its ψ at each distance."""
    problem = jaxplace.load(PROBLEMS / f"{name}.toml")
    placements = np.random.default_rng(0).random((BATCH, len(problem.sites))) < 0.5
    placements[::16] |= placements[1::16] | placements[2::16] | placements[3::16]  # so that some are feasible
    return problem, placements, problem.capacity(0, np.arange(1.0, sum(problem.network.grid)))


def _checked_rate(problem: Any, placements: Any, feasible: np.ndarray, cost: np.ndarray) -> float:
    """Millions of placements a second by `evaluate`, whose answers must be a peer's."""
    call = partial(jaxplace.evaluate, problem, placements)
    found = call()
    assert (found.feasible == feasible).all() and np.allclose(found.cost, cost, rtol=1e-5)
    return BATCH / warm_seconds(call, 30) / 1e6


def kernel() -> str:
    import jax

    specification = importlib.util.spec_from_file_location("baseline", SHARED / "baseline" / "evaluate_numba.py")
    baseline = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(baseline)

    def row(name: str) -> list[Any]:
        problem, placements, capacity = _case(name)
        shape = problem.network.grid
        peer = baseline.evaluator(problem.demands[0].reshape(shape), problem.cost.reshape(shape), capacity)
        answers = peer(placements)
        plain, packed = (_checked_rate(problem, form(placements), *answers) for form in (jax.device_put, pack))
        numba = BATCH / warm_seconds(lambda: peer(placements)) / 1e6
        return [name, plain, packed, numba, f"{plain / numba:.1f}×"]

    columns = ["problem", "jaxplace", "packed", "Numba", "jaxplace ÷ Numba"]
    return (
        f"### Queue kernel\n\nMillions of placements a second: `evaluate` on {BATCH:,} random ones, from a [batch, "
        "site] array on the device and from `pack` of it, beside a parallel Numba loop over neighbour lists. Best of "
        "several warm calls; both use every core, and their answers are checked equal. queue-15x15 has demands up to "
        "223 and five rings, so it needs 16-bit shares.\n\n"
        + markdown_table(columns, map(row, [*BYTE_GRIDS, "queue-15x15"]))
    )


def limit() -> str:
    with tempfile.TemporaryDirectory() as folder:
        source, built = SHARED / "baseline" / "evaluate_simd.c", Path(folder, "evaluate_simd.so")
        subprocess.check_call(["cc", "-O3", "-march=native", "-fopenmp", "-shared", "-fPIC", source, "-o", built])
        library = ctypes.CDLL(str(built))

    def row(name: str) -> list[Any]:
        problem, placements, capacity = _case(name)
        peer, answers = _vector_code(library, problem, placements, capacity)
        packed, by_hand = _checked_rate(problem, pack(placements), *answers), BATCH / warm_seconds(peer, 30) / 1e6
        return [name, packed, by_hand, f"{packed / by_hand:.0%}"]

    return (
        "### Queue kernel beside hand-written AVX-512\n\nMillions a second, from the same placements as packed bits. "
        "The hand-written code gives no `violation`, and takes only problems that fit bytes and three rings. This "
        "section runs only where there is a C compiler and such a processor.\n\n"
        + markdown_table(["problem", "jaxplace", "AVX-512", "jaxplace ÷ AVX-512"], map(row, BYTE_GRIDS))
    )


def _vector_code(
    library: ctypes.CDLL, problem: Any, placements: np.ndarray, capacity: np.ndarray
) -> tuple[Callable[[], Any], Any]:
    """A call of the hand-written kernel, and its answers."""
    assert not capacity[4:].any() and max(capacity.max(), problem.demands.max()) < 255
    words = np.packbits(placements.reshape(-1, 64, placements.shape[1]).transpose(0, 2, 1), -1, bitorder="little")
    feasible, cost = np.zeros(len(placements) // 8, np.uint8), np.zeros(len(placements), np.float32)
    tables = problem.demands[0].astype(np.uint8), problem.cost.astype(np.float32), capacity[:4].astype(np.uint8)
    arrays = [np.ascontiguousarray(each).ctypes.data_as(ctypes.c_void_p) for each in (words, *tables, feasible, cost)]
    call = partial(library.evaluate, arrays[0], ctypes.c_long(len(words)), *problem.network.grid, *arrays[1:])
    call()
    return call, (np.unpackbits(feasible, bitorder="little") > 0, cost)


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


def cities(count: int | None = None) -> Any:
    """The largest GeoNames cities, with a client for each 200,000 people. Every city is within reach of every other."""
    with (SHARED / "data" / "population" / "geonames-cities-100k.csv").open(encoding="utf-8") as table:
        rows = list(csv.DictReader(table))[:count]
    latitude, longitude, people = ([float(row[key]) for row in rows] for key in ("latitude", "longitude", "population"))
    network = jaxplace.Network.from_places([row["geonameid"] for row in rows], latitude, longitude, distance="ms")
    return jaxplace.QueueProblem(network, demand=np.ceil(np.array(people) / 2e5), **TARGETS)


def networks() -> str:
    import jax

    def row(name: str, problem: Any, share: float, batch: int) -> list[Any]:
        placements = np.random.default_rng(0).random((batch, len(problem.sites))) < share
        score = partial(jaxplace.evaluate, problem, jax.device_put(placements))
        verdict, checking = timed(lambda: jaxplace.check(problem, problem.site_names(placements[0])))
        assert score().feasible[0] == verdict.feasible
        seconds = warm_seconds(score) / batch
        return [name, f"{share:.0%}", 1e-3 / seconds, seconds / len(problem.clients) * 1e9, checking * 1e3]

    some, backbone = cities(500), jaxplace.load(ROOT / "configs" / "queue-backbone.toml")
    tied = jaxplace.QueueProblem(np.round(some.network.distances()), demand=some.demand, **TARGETS)
    rows = [row("germany50", backbone, 0.3, BATCH)]
    for name, problem in (("500 cities", some), ("500 cities, whole ms", tied), ("2,000 cities", cities(2000))):
        rows += [row(name, problem, share, 2048) for share in (0.2, 0.03)]
    columns = ["network", "sites open", "thousand/s", "ns per client and placement", "one `check`, ms"]
    return (
        "### Queue kernel on networks\n\nWarm `evaluate` over neighbour lists, on random placements. The fewer sites "
        "are open, the farther a client looks. Whole milliseconds make ties, which take another pass.\n\n"
        + markdown_table(columns, rows)
    )


def overrides() -> str:
    import jax

    problem, random = jaxplace.load(PROBLEMS / "queue-11x22.toml"), np.random.default_rng(0)
    placements, demands = random.random((256, 242)) < 0.6, random.poisson(problem.demand, (1000, 242))

    def row(name: str, key: str, values: np.ndarray) -> list[Any]:
        score = jax.jit(jax.vmap(lambda value: jaxplace.evaluate(problem, placements, **{key: value})))
        scores, first = timed(lambda: score(values))
        plain = [jaxplace.evaluate(problem, placements, **{key: one}) for one in values[::100]]
        assert (scores.violation[::100] == np.array([one.violation for one in plain])).all()
        return [name, first, warm_seconds(lambda: score(values), 3)]

    rows = [row("demands", "demand", demands), row("demands as uint8", "demand", demands.astype(np.uint8))]
    rows += [row("`min_throughput`s", "min_throughput", np.linspace(1.5, 1.9, 1000).round(4))]
    return (
        "### Queue kernel under a thousand overrides\n\nOne `jit` of `vmap` scores 256 placements of the 11×22 grid "
        "under each. Every hundredth is checked equal to a problem built with that value.\n\n"
        + markdown_table(["1,000 of", "first call, s", "warm, s"], rows)
    )


def print_set_up(name: str) -> None:
    """Prints the seconds that a problem, its tables and one check take."""
    from jaxplace.models.queue.kernel import scoring

    def grid(side: int) -> Any:
        demand, targets = np.random.default_rng(0).integers(1, 8, (side, side)), {"time_per_distance": 0.015}
        return jaxplace.QueueProblem(jaxplace.Network.from_grid(side, side), demand=demand, **TARGETS | targets)

    problem, building = timed(cities if name == "cities" else lambda: grid(int(name)))
    _, tabling = timed(lambda: scoring.tables(problem))
    placement = np.random.default_rng(1).random(len(problem.sites)) < 0.5
    verdict, checking = timed(lambda: jaxplace.check(problem, problem.site_names(placement)))
    assert jaxplace.evaluate(problem, placement).feasible == verdict.feasible
    print(json.dumps([building, tabling, checking]))


def set_up() -> str:
    rows = []
    for label, name in (("300×300", 300), ("1,000×1,000", 1000), ("6,204 cities, 38 million pairs", "cities")):
        finished = run_python("-c", _SET_UP, name)
        rows.append([label, *json.loads(finished.stdout), finished.peak_megabytes])
    return (
        "### Setting up large queue problems\n\nEach in its own process, with half the sites open for the check. The "
        "peak includes JAX itself and one `evaluate`.\n\n"
        + markdown_table(["problem", "problem, s", "tables, s", "check, s", "process peak, MB"], rows)
    )


SECTIONS = {
    "queue-kernel": kernel,
    "queue-scaling": scaling,
    "queue-lists": networks,
    "queue-overrides": overrides,
    "queue-set-up": set_up,
}
if shutil.which("cc") and "AVX-512" in processor():
    SECTIONS["queue-limit"] = limit

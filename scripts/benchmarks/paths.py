"""Shortest paths on large networks of links, and a time limit that has to cover them."""

import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import Delaunay

from jaxplace import Network
from jaxplace.files.spreadsheet import write_csv
from jaxplace.network.paths import Paths
from scripts.benchmarks.common import markdown_table, run_command

NODES, SAMPLE, LIMIT = 10_000, 500, 10


def links_of(kind: str) -> list[tuple[int, int, int]]:
    random = np.random.default_rng(0)
    if kind == "planar":
        points = random.random((NODES, 2))
        corners = Delaunay(points).simplices
        ends = np.unique(np.sort(np.r_[corners[:, :2], corners[:, 1:], corners[:, ::2]]), axis=0)
        lengths = 1 + (1e4 * np.linalg.norm(points[ends[:, 0]] - points[ends[:, 1]], axis=1)).astype(int)
    else:
        tree = np.c_[np.arange(1, NODES), random.integers(np.arange(1, NODES))]
        ends = np.r_[tree, random.integers(NODES, size=(NODES if kind == "random" else NODES // 5, 2))]
        lengths = random.integers(1, 100, len(ends))
    return [(start, end, length) for (start, end), length in zip(ends.tolist(), lengths.tolist(), strict=True)]


def paths() -> str:
    rows = []
    for kind in ("nearly a tree", "planar", "random"):
        links = links_of(kind)
        network = Network.from_links(links)
        graph, started = Paths(network, backwards=False).graph, time.process_time()
        plain = dijkstra(graph, indices=range(SAMPLE))
        between = time.process_time()
        table = network.distances(np.float32)
        ended = time.process_time()
        assert (table[:SAMPLE] == plain).all()
        rows.append([kind, len(links), round((between - started) * NODES / SAMPLE, 1), round(ended - between, 1)])
    with tempfile.TemporaryDirectory() as folder:
        write_csv(file := Path(folder, "links.csv"), links, ["source", "target", "distance"])
        run = run_command("solve", file, "--set", "proxy.sites=20", "--time-limit", LIMIT, "--json")
    return (
        f"### Shortest paths\n\nProcessor seconds for all the distances of {NODES:,} nodes. "
        f"SciPy's are scaled up from {SAMPLE} searches.\n\n"
        f"{markdown_table(['network', 'links', 'SciPy Dijkstra', 'jaxplace'], rows)}\n\n"
        f"On the last network, the whole command for 20 proxies with `--time-limit {LIMIT}` takes {run.seconds:.1f} s "
        f"and {run.peak_megabytes:,.0f} MB, and ends `{run.result['status']}`: {run.result['reason']}."
    )


SECTIONS = {"paths": paths}

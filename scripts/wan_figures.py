"""Repeats the four figures of the WAN paper on generated problems: python -m scripts.wan_figures FILE.png"""

import argparse
import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import jaxplace
from jaxplace.files.problem import from_document
from jaxplace.models.wan.generate import Settings, generate
from scripts.benchmarks.wan import small_problems

GAP_EDGES = 0.01, 0.05, 0.15, 0.3
GAP_LABELS = "0–1", "1–5", "5–15", "15–30", "over 30"


def draw(seed: int, points: int, problems: int) -> Figure:
    document = generate(seed, Settings(nodes=8, links=11))
    base = from_document(document)

    def optimum(measure: str, capacity: float, connection: float | None, ratio: float = 1e6) -> float:
        keys = {"capacity_budget": capacity, "connection_budget": connection}
        keys |= {"delay_weight": ratio / (1 + ratio), "cost_weight": 1 / (1 + ratio)}
        result = jaxplace.solve(from_document(document | {"wan": document["wan"] | keys}), "exact")
        return getattr(result, measure) if result.feasible else math.nan

    least = sum(np.sort(costs)[:count].sum() for costs, count in zip(base.connection_cost, base.replicas, strict=True))
    connections = np.linspace(least, 2 * least, points).round()
    capacities = np.linspace(1.2 * base.lease_costs[:, 0].sum(), base.lease_costs[:, -1].sum(), points).round()
    ratios, three = np.geomspace(1e3, 1e7, points), [points // 4, points // 2, points - 1]

    figure = Figure((11, 8), layout="constrained")
    first, second, third, fourth = figure.subplots(2, 2).flat
    for capacity in capacities[three]:
        label = f"B = {capacity:.0f}"
        first.plot(connections, [optimum("objective", capacity, each) for each in connections], "o-", label=label)
        third.plot(ratios, [optimum("connection_cost", capacity, None, each) for each in ratios], "o-", label=label)
    for connection in connections[[0, points // 3, -1]]:
        objectives = [optimum("objective", each, connection) for each in capacities]
        second.plot(capacities, objectives, "o-", label=f"BU = {connection:.0f}")
    first.set(title="1. Optimum against the connection budget", xlabel="connection budget BU", ylabel="Q")
    second.set(title="2. Optimum against the capacity budget", xlabel="capacity budget B", ylabel="Q")
    third.set(title="3. Connection cost against the weights", xlabel="delay weight / cost weight", ylabel="U")
    third.set_xscale("log")

    runs = small_problems(range(100, 100 + problems))
    for shift, name in (-0.2, "`auto`"), (0.2, "`reallocate`"):
        counts = np.bincount(np.searchsorted(GAP_EDGES, [gap for gap, _ in runs[name]]), minlength=len(GAP_LABELS))
        fourth.bar(np.arange(len(counts)) + shift, 100 * counts / problems, 0.4, label=name.strip("`"))
    fourth.set_xticks(range(len(GAP_LABELS)), GAP_LABELS)
    fourth.set(title=f"4. Gap to the optimum on {problems} problems", xlabel="gap, %", ylabel="share of problems, %")
    for axes in figure.axes:
        axes.legend()
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="a PNG, SVG or PDF file")
    parser.add_argument("--seed", type=int, default=1, help="of the problem in the first three figures")
    parser.add_argument("--points", type=int, default=8, help="on each curve")
    parser.add_argument("--problems", type=int, default=40, help="in the fourth figure")
    arguments = parser.parse_args()
    if arguments.points < 3 or arguments.problems < 1:
        parser.error("it takes at least 3 points and 1 problem")
    if arguments.out.suffix not in (".png", ".svg", ".pdf") or not arguments.out.parent.is_dir():
        parser.error(f"{arguments.out} should be a PNG, SVG or PDF file in a folder that exists")
    draw(arguments.seed, arguments.points, arguments.problems).savefig(arguments.out)


if __name__ == "__main__":
    main()

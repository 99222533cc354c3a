"""Repeats Figure 1 of Rodolakis, Siachalou and Georgiadis: mean total cost against the delay bound, for two routings.

python -m scripts.replica_figure [--out FIGURE.png]
"""

import argparse
import io
from pathlib import Path

import numpy as np

from jaxplace.atomic import write_atomically
from jaxplace.files.problem import from_document
from jaxplace.models.replica import generate
from jaxplace.models.replica.kernel.instance import Instance
from jaxplace.models.replica.kernel.reach import Reach
from jaxplace.models.replica.kernel.routes import find_routes
from jaxplace.models.replica.solvers.shared.assign import assign
from jaxplace.search.run import Run

BOUNDS = (100, 200, 400, 500, 600, 800)
ROUTINGS = {"MinCost": "min_cost", "MinDelay": "min_delay"}


def greedy_costs(seed: int, nodes: int, routing: str) -> list[float]:
    """For each bound, on one random network. One search for routes serves all the bounds."""
    document = generate.generate(seed, generate.Settings(nodes=nodes, max_round_trip=max(BOUNDS)))
    document["replica"]["routing"] = routing
    instances = map(Instance, find_routes(Reach(from_document(document)), Run(), bounds=BOUNDS))
    return [instance.total(assign(instance, Run())[0]) for instance in instances]


def draw(means: dict[str, np.ndarray], title: str, out: Path) -> None:
    from matplotlib.figure import Figure

    figure, picture = Figure(figsize=(6.4, 4.2), layout="constrained"), io.BytesIO()
    axes = figure.subplots()
    for (label, costs), style in zip(means.items(), ("o-", "s--"), strict=True):
        axes.plot(BOUNDS, costs, style, label=label)
    axes.set(xlabel="Round-trip delay bound", ylabel="Mean total cost", title=title, xticks=BOUNDS)
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(picture, format=out.suffix[1:], dpi=150)
    write_atomically(out, picture.getvalue())


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Repeats and draws Figure 1 of the replica paper.")
    parser.add_argument("--out", type=Path, default=Path("replica-figure.png"), help="a .png, .svg or .pdf file")
    parser.add_argument("--networks", type=int, default=10)
    parser.add_argument("--nodes", type=int, default=100)
    options = parser.parse_args(arguments)
    if options.out.suffix not in (".png", ".svg", ".pdf"):
        parser.error("--out should end in .png, .svg or .pdf")
    if options.networks < 1 or not 2 <= options.nodes <= generate.MAX_NODES:
        parser.error(f"there should be at least one network, of 2 to {generate.MAX_NODES} nodes")
    means = {
        label: np.mean([greedy_costs(seed, options.nodes, routing) for seed in range(options.networks)], axis=0)
        for label, routing in ROUTINGS.items()
    }
    print("bound", *means, sep="\t")
    for bound, *costs in zip(BOUNDS, *means.values(), strict=True):
        print(bound, *(f"{cost:.1f}" for cost in costs), sep="\t")
    draw(means, f"{options.networks} random networks of {options.nodes} nodes", options.out)


if __name__ == "__main__":
    main()

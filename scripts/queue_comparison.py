"""Repeats the design of Table 1 in Gautam (2002): DEJAVU against other solvers on 25 varied problems.

The paper's inputs were never published. Run it as `python -m scripts.queue_comparison`.
"""

import numpy as np

import jaxplace
from jaxplace.files.problem import from_document
from jaxplace.models.queue.generate import Settings, generate
from scripts.benchmarks.common import markdown_table

# Small to large and square to oblong, with slow to fast servers. Five problems share each, and so most compiling.
FAMILIES = [(6, 6, "fast"), (4, 14, "slow"), (10, 10, "medium"), (8, 20, "slow"), (15, 15, "medium")]
PROBLEMS_EACH = 5
SOLVERS = {"dejavu": {}, "genetic": {"generations": 5000}, "auto": {}}


def draw(number: int) -> Settings:
    random, (rows, columns, service) = np.random.default_rng(number), FAMILIES[number // PROBLEMS_EACH]
    return Settings(
        rows=rows,
        columns=columns,
        service=service,
        capacity_rule="paper",
        targets=random.choice(["loose", "usual", "strict"]),
        demand=random.choice(["independent", "clustered"]),
        costs=random.choice(["discrete", "continuous"]),
        demand_variation=random.choice([0.1, 0.5, 1.5]),
        cost_variation=random.choice([0.1, 0.5, 1.5]),
    )


def section() -> str:
    results = []
    for number in range(len(FAMILIES) * PROBLEMS_EACH):
        problem = from_document(generate(number, draw(number)))
        results.append([jaxplace.solve(problem, solver, **settings) for solver, settings in SOLVERS.items()])
    costs = np.array([[result.objective for result in row] for row in results])
    seconds = np.median([[result.seconds for result in row] for row in results], axis=0)
    gaps = (costs / costs.min(axis=1, keepdims=True) - 1).T
    rows = [
        [f"`{solver}`", f"{gap.mean():.2%}", f"{gap.max():.2%}", int((gap < 1e-9).sum()), int((gap < 0.05).sum()), time]
        for solver, gap, time in zip(SOLVERS, gaps, seconds.tolist(), strict=True)
    ]
    return (
        f"### The paper's 25-problem comparison\n\n{len(costs)} generated grids from 6×6 to 15×15 that vary what the "
        "paper's section 6.2 varies. Gaps are to the best of the three answers. `genetic` has 5,000 generations and "
        "`auto` stops by itself. The paper puts DEJAVU 3.68% above a genetic algorithm that ran for days.\n\n"
        + markdown_table(["solver", "mean gap", "worst gap", "best on", "within 5% on", "median seconds"], rows)
    )


if __name__ == "__main__":
    jaxplace.configure()
    print(section())

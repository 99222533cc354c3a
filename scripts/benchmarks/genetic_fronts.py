"""Two objectives, cost against p95 distance: `jaxplace.genetic` beside pymoo's NSGA-II."""

from functools import reduce
from typing import Any

import numpy as np

import jaxplace
from scripts.benchmarks.common import ROOT, markdown_table, timed

POPULATION, GENERATIONS = 100, 500
SHARE_OF_TIME = 1 / 20


class Plans:
    """The objectives of placements [individual, site] on Germany's research network, in NumPy or `jax.numpy`."""

    def __init__(self) -> None:
        problem = jaxplace.load(ROOT / "configs" / "proxy-germany50.toml")
        self.distances = problem.network.distances(np.float32)
        self.share = (problem.demand / problem.demand.sum()).astype(np.float32)
        self.cost = np.random.default_rng(0).integers(10, 100, len(problem.sites)).astype(np.float32)
        self.worst = np.array([self.cost.sum(), self.distances.max()])

    def in_numpy(self, placements: np.ndarray) -> np.ndarray:
        nearest = np.where(placements[:, None, :], self.distances, self.worst[1]).min(2)
        order = nearest.argsort(1)
        place = (self.share[order].cumsum(1) >= 0.95).argmax(1)
        return np.column_stack(
            [placements @ self.cost, np.take_along_axis(nearest, order, 1)[range(len(order)), place]]
        )

    def in_jax(self, placements: Any) -> Any:
        import jax.numpy as jnp

        # With the individuals innermost and the short axes unrolled, each line is one vectorised loop.
        opened, far = placements.T[:, None], self.worst[1]
        nearest = reduce(
            jnp.minimum, (jnp.where(opened[at], to[:, None], far) for at, to in enumerate(self.distances.T))
        )
        within = sum(jnp.where(nearest[at][None] <= nearest, share, 0) for at, share in enumerate(self.share))
        return jnp.stack([placements @ self.cost, jnp.where(within >= 0.95, nearest, jnp.inf).min(0)], 1)

    def hypervolume(self, placements: Any) -> float:
        from pymoo.indicators.hv import HV

        return float(HV(ref_point=np.ones(2))(self.in_numpy(np.asarray(placements, bool)) / self.worst))


def with_pymoo(plans: Plans, seed: int, generations: int) -> np.ndarray:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    from scripts.benchmarks.genetic import bit_operators

    class Placement(Problem):
        def _evaluate(self, placements: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
            out["F"] = plans.in_numpy(placements)

    wrapped = Placement(n_var=len(plans.cost), n_obj=2, xl=0, xu=1, vtype=bool)
    return minimize(wrapped, NSGA2(POPULATION, **bit_operators()), ("n_gen", generations), seed=seed).X


def fronts(seeds: int = 5) -> str:
    import jax

    plans, rows = Plans(), []

    def start(key: jax.Array, size: int) -> jax.Array:
        return jax.random.bernoulli(key, 0.5, (size, len(plans.cost)))

    search = jaxplace.genetic.Search(plans.in_jax, start, objectives=2)
    first = timed(lambda: search.run(population=POPULATION, time_limit=0.1))[1]
    with_pymoo(plans, 0, 2)
    for seed in range(seeds):
        theirs, their_seconds = timed(lambda seed=seed: with_pymoo(plans, seed, GENERATIONS))
        # The clock is read between chunks, so a little is left for the last one and for the answer.
        limit = 0.9 * SHARE_OF_TIME * their_seconds
        ours = search.run(population=POPULATION, seed=seed, time_limit=limit)
        volumes = (f"{plans.hypervolume(each):.5f}" for each in (theirs, ours.members))
        rows.append([seed, their_seconds, ours.seconds, their_seconds / ours.seconds, ours.generations, *volumes])
    columns = ["seed", "pymoo seconds", "jaxplace seconds", "ratio", "jaxplace generations"]
    return (
        "### Cost against p95 distance\n\n"
        f"Any set of germany50's sites, at made-up costs. Both searches have a population of {POPULATION} "
        f"from random bits; jaxplace has one on each core and joins their fronts. "
        f"pymoo's NSGA-II runs {GENERATIONS} generations with its stock operators for bit strings "
        "and a NumPy evaluator for the whole population; `genetic.Search` then gets a twentieth of that time, after "
        f"compiling once for {first:.1f} s. One NumPy function scores both fronts, and the hypervolume is the share of "
        "the box up to the cost of all sites and the greatest distance.\n\n"
        + markdown_table([*columns, "pymoo hypervolume", "jaxplace hypervolume"], rows)
    )


SECTIONS = {"genetic-fronts": fronts}

"""What `auto` and `exact` share: greedy, the relaxation and a dive, HiGHS on promising parts, then on the whole."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from jaxplace.models.replica.check import read_answer
from jaxplace.models.replica.kernel.instance import Instance
from jaxplace.models.replica.kernel.reach import Reach
from jaxplace.models.replica.kernel.routes import find_routes
from jaxplace.models.replica.problem import ReplicaProblem
from jaxplace.models.replica.solvers.shared.assign import assign
from jaxplace.models.replica.solvers.shared.dive import dive
from jaxplace.models.replica.solvers.shared.program import PROOF_GAP, Part
from jaxplace.models.replica.solvers.shared.regions import could_improve, region
from jaxplace.models.replica.solvers.shared.relaxation import Bound, Relaxation
from jaxplace.models.result import Answer
from jaxplace.search import highs
from jaxplace.search.run import Run

NARROW, WIDE = 0.006, 0.04  # slacks of a region
CLOSE_ENOUGH = 1e-7
GREEDY_SHARE = 0.5  # of the time that is left
REGION_SITES = 250
REGION_WORK = 2e6  # HiGHS's nodes × pairs × undecided sites
PROOF_WORK = 1e7  # HiGHS's nodes × pairs
QUICK_PROOF_PAIRS = 40_000
MAX_PROOF_PAIRS = 2_000_000
# From an answer that is probably the best, HiGHS's own search for answers takes most of its time for nothing.
ONLY_PROVE = {"mip_heuristic_effort": 0.0} | {
    f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
}


class Search:
    """The best answer and bound so far."""

    def __init__(self, instance: Instance, run: Run, flows: np.ndarray, gap: float) -> None:
        self.gap = gap  # at which to stop
        self.instance, self.run, self.random = instance, run, np.random.default_rng(run.seed)
        self.flows, self.total, self.lowest, self.failure = flows, instance.total(flows), 0.0, ""
        run.report(self.total)

    @property
    def proven(self) -> bool:
        return self.lowest >= self.total * (1 - PROOF_GAP)

    @property
    def going(self) -> bool:
        return self.lowest < self.total * (1 - self.gap) and not self.run.over

    def offer(self, flows: np.ndarray, fraction: float = 0.0) -> None:
        if (total := self.instance.total(flows)) < self.total:
            self.flows, self.total = flows, total
        self.run.report(self.total, fraction=fraction)

    def improve(self, bound: Bound, slack: float, size: int) -> int:
        """Solves one region, and says how many sites were undecided."""
        part, undecided = region(self.instance, self.flows, bound, slack, size, self.random)
        nodes = np.clip(REGION_WORK / (len(part.pair_site) * max(1, min(size, undecided))), 1, 500)
        self.offer(part.solve(bound, self.run, nodes=int(nodes)).flows)
        return undecided

    def answer(self, prove: bool) -> Answer:
        if self.proven:
            reason = "proven optimal"
        elif self.run.over:
            reason = "time limit"
        elif not self.going:
            reason = f"within {self.gap:g} of the bound"
        else:
            reason = self.failure or ("HiGHS's tolerances allow no proof" if prove else "work budget")
        return self.instance.answer(self.flows, reason, self.lowest or None, self.proven)

    def prove(self, bound: Bound, to_the_end: bool) -> None:
        pairs = could_improve(self.instance, self.flows, bound)
        if pairs.sum() > (MAX_PROOF_PAIRS if to_the_end else QUICK_PROOF_PAIRS):
            if to_the_end:
                self.failure = f"{pairs.sum():,} pairs are open, over the limit of {MAX_PROOF_PAIRS:,} for a proof"
            return
        nodes = int(min(5000, PROOF_WORK / max(1, pairs.sum())))
        options = {} if to_the_end else {"nodes": nodes, "seconds": self.run.remaining / 2, **ONLY_PROVE}
        solved = Part(self.instance, self.flows, pairs).solve(bound, self.run, whole=True, **options)
        self.offer(solved.flows)
        self.lowest, self.failure = max(self.lowest, solved.bound), solved.failure

    def use_the_time(self, bound: Bound) -> None:
        """A second thread keeps trying small regions, which finds answers where the whole is too hard."""
        helper = Search(self.instance, replace(self.run, watch=None, history=[]), self.flows, self.gap)

        def keep_improving() -> None:
            while not helper.run.over:
                helper.offer(self.flows)
                helper.improve(
                    bound, float(helper.random.choice([NARROW, WIDE, 5 * WIDE])), int(helper.random.integers(10, 60))
                )

        with ThreadPoolExecutor(1) as pool:
            helping = pool.submit(keep_improving)
            try:
                self.prove(bound, to_the_end=True)
                while self.going and self.failure:  # the whole is out of reach
                    self.offer(helper.flows)
                    self.improve(bound, WIDE, REGION_SITES)
            finally:
                helper.run.interrupted = True
            helping.result()
        self.offer(helper.flows)


def search(problem: ReplicaProblem, run: Run, prove: bool) -> Answer:
    """Without `prove` or a time limit, it stops on its work budget."""
    reach = Reach(problem)
    if refusal := reach.refusal():
        return refusal
    highs.warm_up()
    instance = Instance(find_routes(reach, run)[0], run=run)
    best = Search(instance, run, assign(instance, run.phase(GREEDY_SHARE))[0], PROOF_GAP if prove else CLOSE_ENOUGH)
    if run.warm_start is not None:
        best.offer(_warm_flows(instance, run))
    if not len(instance.demand):
        best.lowest = best.total
    if best.going and instance.routes.complete:
        _close_the_gap(best, prove)
    return best.answer(prove)


def _close_the_gap(best: Search, prove: bool) -> None:
    instance, run = best.instance, best.run
    relaxation = Relaxation(instance, best.flows)
    if (bound := relaxation.climb(run)) is None:
        return
    pooled = instance.pooled_price + instance.demand @ instance.route_cost.min(axis=0)
    best.lowest = max(bound.value, float(pooled))
    run.report(lower_bound=best.lowest, fraction=0.3)
    if best.going:
        best.offer(dive(relaxation, run), fraction=0.4)
    undecided = best.improve(bound, NARROW, REGION_SITES) if best.going else 0
    slack, more = (
        (WIDE, 1) if undecided <= REGION_SITES // 3 else (NARROW, 2 * (math.ceil(undecided / REGION_SITES) - 1))
    )
    for _ in range(more):
        if best.going:
            best.improve(bound, slack, REGION_SITES)
    run.report(fraction=0.7)
    if best.going:
        best.prove(bound, to_the_end=False)
    if best.going and run.time_limit is not None:
        best.use_the_time(bound)
    elif best.going and prove:
        best.prove(bound, to_the_end=True)


def _warm_flows(instance: Instance, run: Run) -> np.ndarray:
    """As much of an earlier answer as still fits this problem; greedy assigns the rest."""
    sites, clients = (
        {name: at for at, name in enumerate(names)} for names in (instance.site_names, instance.client_names)
    )
    flows, waiting = np.zeros(instance.route_cost.shape), instance.demand.copy()
    for flow in read_answer(run.warm_start.details)[1] if "flows" in run.warm_start.details else []:
        site, client = sites.get(flow["site"]), clients.get(flow["client"])
        if site is not None and client is not None and instance.route_cost[site, client] < np.inf and flow["load"] > 0:
            load = int(min(flow["load"], waiting[client]))
            flows[site, client] += load
            waiting[client] -= load
    return assign(instance, run, flows=flows, opened=np.isin(instance.site_names, run.warm_start.sites))[0]

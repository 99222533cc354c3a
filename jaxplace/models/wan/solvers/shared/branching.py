"""Enumeration with pruning: every placement, and link by link every capacity that the budget leaves open.

A branch fixes a placement and the first few links. Its other links get the largest capacity that each could still
afford, so its routing bound holds for all that lies below. Each lane routes one branch, and takes the next from the
stack as soon as its own is settled.
"""

import math
from typing import NamedTuple

import numpy as np

from jaxplace.models.wan.kernel.designs import Designs
from jaxplace.models.wan.kernel.deviation import FIRST_SLACK
from jaxplace.models.wan.problem import WanProblem
from jaxplace.models.wan.solvers.shared import bounds
from jaxplace.models.wan.solvers.shared.answers import checked_objective
from jaxplace.models.wan.solvers.shared.router import Router

GAP = 1e-4  # an answer that is proven to within this share is called optimal
STEPS = 4  # between looks at the lanes, on a CPU
BRANCH_STEPS = 24  # a branch that is still in doubt is split
LEAF_STEPS = 20_000
NEARLY_FULL = 0.99  # past this use of a link, float32 is too coarse for a proof
COMPILE_SECONDS = 5


class Proof(NamedTuple):
    complete: bool
    bound: float


def enumerate_designs(router: Router, placements: np.ndarray, gap: float, branches: float, seconds: float) -> Proof:
    """Leaves the best design, to within `gap`, with the router, unless the `branches` or `seconds` run out."""
    problem, run, lanes = router.problem, router.run, router.lanes
    deadline, tree, steps = run.elapsed + seconds, _Tree(problem), max(STEPS, router.device.steps_per_wait)
    stack = tree.roots(problem.settings.cost_weight * problem.connection(placements))
    if not len(stack):
        return Proof(True, math.inf)
    top = len(stack)
    held, busy, age = np.repeat(stack[:1], lanes), np.zeros(lanes, bool), np.zeros(lanes, int)
    designs = router.start(placements[held["placement"]], held["options"])
    settled = math.inf  # the least bound of the branches that were given up
    cutoff, priced = _to_beat(router) * (1 - gap), router.best
    while (top or busy.any()) and branches > 0 and not run.over and run.elapsed < deadline:
        free = np.flatnonzero(~busy)[:top]
        top -= len(free)
        held[free], busy[free], age[free] = stack[top : top + len(free)], True, 0
        designs = router.route(_restart(designs, placements[held["placement"]], held["options"], free), steps)
        age += steps
        branches -= max(router.cpu_lanes, int(busy.sum())) * STEPS / BRANCH_STEPS

        if router.best is not priced:
            cutoff, priced = _to_beat(router) * (1 - gap), router.best
        designs, certain = _certified(router, designs, busy, cutoff, age >= LEAF_STEPS)
        held["bound"] = np.fmax(held["bound"], certain)
        leaf = problem.lease_cost(held["options"]) <= problem.capacity_limit
        leaf |= held["fixed"] == len(tree.links)
        dropped = busy & ((held["bound"] >= cutoff) | (age >= LEAF_STEPS))
        hopeful = designs.routing.fits & (router.objective(designs) < cutoff)
        split = busy & ~dropped & ~leaf & (hopeful | (age >= BRANCH_STEPS))
        settled = min(settled, held["bound"][dropped].min(initial=math.inf))
        busy &= ~dropped & ~split
        children = tree.children(held[split])
        if top + len(children) > len(stack):
            stack = np.concatenate([stack, stack, children])
        stack[top : top + len(children)] = children
        top += len(children)
    bound = min(settled, stack["bound"][:top].min(initial=math.inf), held["bound"][busy].min(initial=math.inf))
    return Proof(bool(bound >= cutoff), min(float(bound), cutoff / (1 - gap)))


def _to_beat(router: Router) -> float:
    """The best design's objective. If that design is nearly full, the router turns to float64, time permitting."""
    objective, run = checked_objective(router), router.run
    if router.best is None or router.precise or router.device.kind == "tpu":
        return objective
    _, designs, lane = router.best
    capacity = router.problem.capacity(designs.options[lane]) / router.problem.offered
    nearly_full = (designs.routing.load[:, lane] > NEARLY_FULL * np.tile(capacity, 2)).any()
    if nearly_full and run.remaining > min(COMPILE_SECONDS, (run.time_limit or 0) / 2):
        router.make_precise(objective)
    return objective


def _certified(
    router: Router, designs: Designs, busy: np.ndarray, cutoff: float, spent: np.ndarray
) -> tuple[Designs, np.ndarray]:
    """True bounds [lane] on the objective. A kernel's bound that only rounding put past the `cutoff` is lowered."""
    certain, claimed = bounds.allowing_for_rounding(router.problem, designs), designs.routing.bound.copy()
    doubtful = busy & (router.objective(designs, certain) < cutoff)
    doubtful &= spent | (router.objective(designs, claimed) >= cutoff)
    for lane in np.flatnonzero(doubtful).tolist():
        claimed[lane] = certain[lane] = bounds.in_float64(router.problem, designs, lane)
    return designs._replace(routing=designs.routing._replace(bound=claimed)), router.objective(designs, certain)


def _restart(designs: Designs, placements: np.ndarray, options: np.ndarray, lanes: np.ndarray) -> Designs:
    routing = designs.routing
    fresh, memory, slack, bound = map(np.array, (routing.fresh, routing.memory, routing.slack, routing.bound))
    fresh[:, lanes], memory[lanes], slack[lanes], bound[lanes] = True, 0, FIRST_SLACK, 0
    routing = routing._replace(fresh=fresh, memory=memory, slack=slack, bound=bound)
    return Designs(placements, options.astype(np.int32), routing)


class _Tree:
    """Branches are records: a placement's number, how many links are fixed, all options and a bound."""

    def __init__(self, problem: WanProblem) -> None:
        self.problem = problem
        self.links = np.arange(len(problem.lease_costs))
        self.extra = problem.lease_costs - problem.lease_costs[:, :1]  # float [link, option], above the cheapest
        self.spare = problem.capacity_limit - problem.lease_costs[:, 0].sum()
        # Dear links first: they bind the rest the most.
        self.order = np.argsort(-self.extra[:, -1], kind="stable")
        self.rank = self.order.argsort()
        fields = [("placement", "i4"), ("fixed", "i4"), ("options", "i2", (len(self.links),)), ("bound", "f8")]
        self.record = np.dtype(fields)

    def roots(self, least: np.ndarray) -> np.ndarray:
        roots = np.repeat(self._filled(np.zeros(1, self.record)), len(least))
        roots["placement"], roots["bound"] = np.arange(len(least)), least
        return roots

    def children(self, parents: np.ndarray) -> np.ndarray:
        link = self.order[parents["fixed"]]
        counts = parents["options"][np.arange(len(parents)), link] + 1
        children = np.repeat(parents, counts)
        option = np.arange(len(children)) - np.repeat(np.cumsum(counts) - counts, counts)
        children["options"][np.arange(len(children)), np.repeat(link, counts)] = option
        children["fixed"] += 1
        children = self._filled(children)
        # More capacity never hurts, so a branch in which a fixed link could always be upgraded is covered by another.
        options = children["options"]
        larger = np.minimum(options + 1, self.problem.option_counts - 1)
        upgrade = np.where(larger > options, self.extra[self.links, larger] - self.extra[self.links, options], np.inf)
        return children[upgrade.min(axis=1) > self.spare - self.extra[self.links, options].sum(axis=1)]

    def _filled(self, branches: np.ndarray) -> np.ndarray:
        fixed = self.rank < branches["fixed"][:, None]
        left = self.spare - (self.extra[self.links, branches["options"]] * fixed).sum(axis=1)
        largest = (self.extra <= left.clip(0)[:, None, None]).sum(axis=2)
        branches["options"] = np.where(fixed, branches["options"], np.minimum(largest, self.problem.option_counts) - 1)
        return branches

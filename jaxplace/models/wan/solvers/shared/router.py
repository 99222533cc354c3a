"""Runs batches of designs through the kernels, minds the clock and remembers the best design that passed."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxplace.compute.devices import ONE_THREAD
from jaxplace.compute.platforms import platform
from jaxplace.compute.programs import jit
from jaxplace.models.wan.kernel import deviation
from jaxplace.models.wan.kernel.designs import Designs, build_terms, lease, routed
from jaxplace.models.wan.kernel.paths import build_graph
from jaxplace.models.wan.problem import WanProblem
from jaxplace.search.run import Run

# The most cells × lanes × steps in one call, so that the clock is read several times a second.
CELLS_PER_CALL = 20_000_000
# Spreading an operation over the cores pays only if it is large.
THREADED_CELLS = 20_000
# What may be routed past a time limit while there is no feasible design yet: about half a second on one core.
GRACE_CELLS = 100_000_000
MOST_LANES = 1024  # on an accelerator; a proof's branches are kept on the host, which would not keep up with more
FLOW_COPIES = 16  # of a batch, between parents, children, the best ones and scratch memory
FIRST_SWEEPS = 16  # of an accelerator's searches for paths; doubled whenever a path has more hops
UPGRADES = 32  # of an accelerator's leasing, past those that the price of money settles

_route_threaded, _route_alone = jit(routed), jit(routed, compiler_options=ONE_THREAD)
_route_once = jit(routed, static_argnames="sweeps")


class Best(NamedTuple):
    objective: float
    designs: Designs
    lane: int


class Router:
    def __init__(self, problem: WanProblem, run: Run) -> None:
        self.problem, self.run, self.graph, self.terms = problem, run, build_graph(problem), build_terms(problem)
        self._capacities = jax.device_put(np.float32(problem.capacities / problem.offered))
        # As many lanes as keep the working set near the cache.
        cells = len(problem.names) * self.graph.demand.shape[1]
        self.cpu_lanes = 128 if cells <= 200 else 32 if cells <= 1_000 else 16 if cells <= 20_000 else 8
        self.device, flow_bytes = platform(), 4 * problem.ends.size * self.graph.demand.shape[1]
        self.lanes = self.device.width(
            self.cpu_lanes, elements=cells, bytes_each=FLOW_COPIES * flow_bytes, most=MOST_LANES
        )
        self.sweeps = min(FIRST_SWEEPS, len(problem.names))
        self._route = _route_threaded if cells > THREADED_CELLS else _route_alone
        # Work budgets count a CPU's lanes, so that an accelerator's search is wider but no shorter.
        self.step_cells = problem.routing_cells * self.cpu_lanes
        self.steps_per_call = max(self.device.steps_per_wait, CELLS_PER_CALL // self.step_cells)
        self.grace = 0  # the steps that may still be taken past the time limit
        self.best: Best | None = None
        self.fraction = 0.0
        self.noting = True  # whether the designs that are routed may become the best
        self._no_flow = jax.device_put(np.zeros((problem.ends.size, self.graph.demand.shape[1], self.lanes), "float32"))

    def start(self, placements: np.ndarray, options: np.ndarray) -> Designs:
        """Designs with no flow yet. Fewer than there are lanes are repeated."""
        placements, options = (each[np.arange(self.lanes) % len(each)] for each in (placements, options))
        fresh, slack = np.ones(self._no_flow.shape[1:], bool), np.full(self.lanes, deviation.FIRST_SLACK)
        return Designs(placements, options.astype(np.int32), deviation.begin(self._no_flow, fresh, slack))

    @property
    def precise(self) -> bool:
        return self.graph.demand.dtype == np.float64

    def make_precise(self, objective: float) -> None:
        """Routes in float64 from now on, which costs a compile. `objective` is the best design's true one."""
        assert self.best is not None
        with jax.enable_x64():
            self.graph, self._capacities = build_graph(self.problem, np.float64), self.terms.capacities
        self.best = self.best._replace(objective=objective)

    @property
    def hurried(self) -> bool:
        return self.run.over and (self.grace <= 0 or self.best is not None or self.run.interrupted)

    def route(self, designs: Designs, steps: int) -> Designs:
        """Improves the flows by `steps` steps, or by one at least if it is hurried, and notes the best design."""
        for taken in range(0, steps, self.steps_per_call):
            count = min(self.steps_per_call, steps - taken)
            while not self.trusts(after := self.fetch(self.advance(designs, count))):
                pass
            designs = after
            if self.hurried:
                break
        self.note(designs)
        return designs

    def advance(self, designs: Designs, steps: int) -> Designs:
        """Improves the flows with no wait for an accelerator. The result holds only if the router `trusts` it."""
        with jax.enable_x64(self.precise):
            if self.precise:
                designs = jax.tree.map(lambda each: each.astype(float) if each.dtype == np.float32 else each, designs)
            while steps:
                count = 1 if self.hurried or self.device.accelerator else min(self.steps_per_call, steps)
                if self.device.accelerator:  # one program of one step serves any number of them
                    routing = _route_once(self.graph, self._capacities, designs, sweeps=self.sweeps)
                else:
                    routing = jax.block_until_ready(self._route(self.graph, self._capacities, designs, count))
                designs, steps, self.grace = designs._replace(routing=routing), steps - count, self.grace - count
                if self.hurried:
                    break
        return designs

    def trusts(self, designs: Designs) -> bool:
        """Whether all paths had enough sweeps, as they do with one for each node. If not, the next ones get more."""
        if not designs.routing.settled:
            self.sweeps = min(2 * self.sweeps, len(self.problem.names))
        return bool(designs.routing.settled)

    def fetch(self, designs: Designs) -> Designs:
        """Waits for the device, and brings all but the flows to the host."""
        return self.change(lambda _, rest: jax.device_get(rest), designs)

    def change(self, program: Callable[..., Designs], designs: Designs, *arguments: Any) -> Designs:
        """`program(terms, designs, *arguments)`, without the flows: they stay as they are, and need not be copied."""
        flows = {"flow": designs.routing.flow, "aims": designs.routing.aims}
        rest = designs._replace(routing=designs.routing._replace(flow=None, aims=None))
        with jax.enable_x64():
            rest = program(self.terms, rest, *arguments)
        return rest._replace(routing=rest.routing._replace(**flows))

    def lease(self, designs: Designs, error: np.ndarray | None = None) -> Designs:
        """Fits the capacities to the flows, or to the flows times `error` [lane, link]."""
        error = np.ones(designs.options.shape) if error is None else error
        return self.change(lease, designs, error, UPGRADES if self.device.accelerator else None)

    def objective(self, designs: Designs, delay: np.ndarray | None = None) -> np.ndarray:
        """Float [lane] of fetched designs, with their own delay or with a bound on it."""
        settings, delay = self.problem.settings, designs.routing.delay if delay is None else delay
        cost = settings.cost_weight * self.problem.connection(designs.placements)
        return settings.delay_weight * delay.astype(float) / self.problem.offered + cost

    @property
    def least(self) -> float:
        return self.best.objective if self.best else math.inf

    def note(self, designs: Designs) -> None:
        """Remembers the best of these, which have been fetched."""
        problem = self.problem
        passed = designs.routing.fits & (problem.lease_cost(designs.options) <= problem.capacity_limit)
        passed &= problem.connection(designs.placements) <= problem.connection_limit
        objective = np.where(passed & self.noting, self.objective(designs), np.inf)
        if objective.min() < self.least:
            self.best = Best(float(objective.min()), designs, int(objective.argmin()))
        self.run.report(self.least, fraction=self.fraction)

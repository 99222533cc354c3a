"""Runs batches of designs through the kernels, minds the clock and remembers the best design that passed."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxplace.compute.devices import ONE_THREAD
from jaxplace.compute.platforms import platform
from jaxplace.compute.programs import jit
from jaxplace.models.wan.kernel import deviation, leasing
from jaxplace.models.wan.kernel.deviation import Routing
from jaxplace.models.wan.kernel.paths import build_graph
from jaxplace.models.wan.problem import WanProblem
from jaxplace.search.run import Run

# The most cells × lanes × steps in one call, so that the clock is read several times a second.
CELLS_PER_CALL = 20_000_000
# Spreading an operation over the cores pays only if it is large.
THREADED_CELLS = 20_000
# What may be routed past a time limit while there is no feasible design yet: about half a second on one core.
GRACE_CELLS = 100_000_000
MOST_LANES = 1024  # on an accelerator; the host varies every lane's design, and would not keep up with more
FLOW_COPIES = 16  # of a batch, between parents, children, the best one and scratch memory
FIRST_SWEEPS = 16  # of an accelerator's searches for paths; doubled whenever a path has more hops

_route_threaded, _route_alone = jit(deviation.route), jit(deviation.route, compiler_options=ONE_THREAD)
_route_once = jit(deviation.route, static_argnames="sweeps")


class Designs(NamedTuple):
    placements: np.ndarray  # bool [lane, server, node]
    options: np.ndarray  # int [lane, link], into the problem's tables
    routing: Routing


class Best(NamedTuple):
    objective: float
    designs: Designs
    lane: int


class Router:
    def __init__(self, problem: WanProblem, run: Run) -> None:
        self.problem, self.run, self.graph = problem, run, build_graph(problem)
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
        return Designs(placements, options, deviation.begin(self._no_flow, fresh, slack))

    @property
    def precise(self) -> bool:
        return self.graph.demand.dtype == np.float64

    def make_precise(self, objective: float) -> None:
        """Routes in float64 from now on, which costs a compile. `objective` is the best design's true one."""
        assert self.best is not None
        with jax.enable_x64():
            self.graph = build_graph(self.problem, np.float64)
        self.best = self.best._replace(objective=objective)

    @property
    def hurried(self) -> bool:
        return self.run.over and (self.grace <= 0 or self.best is not None or self.run.interrupted)

    def route(self, designs: Designs, steps: int) -> Designs:
        """Improves the flows by `steps` steps, or by one at least if it is hurried."""
        routing, most, dtype = designs.routing, self.steps_per_call, self.graph.demand.dtype
        capacity = (self.problem.capacity(designs.options) / self.problem.offered).astype(dtype)
        if self.precise:
            routing = jax.tree.map(lambda each: np.float64(each) if each.dtype == np.float32 else each, routing)
        for taken in range(0, steps, most):
            count = 1 if self.hurried else min(most, steps - taken)
            with jax.enable_x64(self.precise):
                routing = self._advance(designs.placements, capacity, routing, count)
            routing = routing._replace(**{name: np.asarray(getattr(routing, name)) for name in _ON_HOST})
            self.grace -= count
            if self.hurried:
                break
        designs = designs._replace(routing=routing)
        self._note(designs)
        return designs

    def _advance(self, placements: np.ndarray, capacity: np.ndarray, start: Routing, steps: int) -> Routing:
        if not self.device.accelerator:
            return self._route(self.graph, placements, capacity, start, steps)
        # One program of one step serves any number of them: the calls are queued, and only the last is waited for.
        design = jax.device_put((placements, capacity))
        while True:
            routing = start
            for _ in range(steps):
                routing = _route_once(self.graph, *design, routing, sweeps=self.sweeps)
            if routing.settled:  # as it must be, with a sweep for each node
                return routing
            self.sweeps = min(2 * self.sweeps, len(self.problem.names))

    def lease(self, designs: Designs, noise: np.ndarray | None = None) -> Designs:
        """Fits the capacities to the flows, or to the flows times `noise` [lane, link]."""
        problem, routing = self.problem, designs.routing
        load, held = routing.load.astype(float) * problem.offered, designs.options
        if noise is not None:
            load, held = load * np.tile(noise.T, (2, 1)), np.full_like(held, -1)
        with jax.enable_x64():
            tables = problem.capacities, problem.lease_costs, problem.capacity_limit
            options = np.asarray(leasing.assign(*tables, load, routing.slack, held, stride=self.device.steps_per_wait))
        return with_options(designs, options)

    def objective(self, designs: Designs, delay: np.ndarray | None = None) -> np.ndarray:
        """Float [lane], with the designs' own delay or with a bound on it."""
        cost = self.problem.settings.cost_weight * self.problem.connection(designs.placements)
        return self.delay_term(designs.routing.delay if delay is None else delay) + cost

    def delay_term(self, delay: np.ndarray) -> np.ndarray:
        return self.problem.settings.delay_weight * delay.astype(float) / self.problem.offered

    @property
    def least(self) -> float:
        return self.best.objective if self.best else math.inf

    def _note(self, designs: Designs) -> None:
        problem = self.problem
        passed = designs.routing.fits & (problem.lease_cost(designs.options) <= problem.capacity_limit)
        passed &= problem.connection(designs.placements) <= problem.connection_limit
        objective = np.where(passed & self.noting, self.objective(designs), np.inf)
        if objective.min() < self.least:
            self.best = Best(float(objective.min()), designs, int(objective.argmin()))
        self.run.report(self.least, fraction=self.fraction)


_ON_HOST = "load", "fresh", "memory", "slack", "delay", "fits", "bound", "slopes"


def with_options(designs: Designs, options: np.ndarray) -> Designs:
    """The same flows on other capacities; what was learnt about the old ones is forgotten."""
    same, routing = (options == designs.options).all(axis=1), designs.routing
    routing = routing._replace(memory=routing.memory * same, bound=np.where(same, routing.bound, np.float32(0)))
    return Designs(designs.placements, options, routing)


def with_placements(designs: Designs, placements: np.ndarray) -> Designs:
    """Other placements, for which only the traffic of the servers that moved is routed anew."""
    moved, routing = (placements != designs.placements).any(axis=2).T, designs.routing
    fresh = routing.fresh.copy()
    fresh[-2 * len(moved) :] |= np.tile(moved, (2, 1))
    same = ~moved.any(axis=0)
    bound = np.where(same, routing.bound, np.float32(0))
    return Designs(
        placements, designs.options, routing._replace(fresh=fresh, memory=routing.memory * same, bound=bound)
    )


def pick(first: Designs, second: Designs, lanes: np.ndarray) -> Designs:
    """The given lanes of two routed batches laid end to end."""

    def of(name: str) -> np.ndarray:
        return np.concatenate([getattr(first.routing, name), getattr(second.routing, name)], axis=-1)[..., lanes]

    flows = first.routing.flow, second.routing.flow
    with jax.enable_x64(any(flow.dtype == np.float64 for flow in flows)):
        routing = deviation.begin(_pick_flows(*flows, lanes), of("fresh"), of("slack"))
    placements, options = (np.concatenate(pair)[lanes] for pair in zip(first[:2], second[:2], strict=True))
    return Designs(placements, options, routing._replace(load=of("load"), delay=of("delay"), fits=of("fits")))


@jit
def _pick_flows(first: Any, second: Any, lanes: Any) -> jax.Array:
    return jnp.concatenate([first, second], axis=2).at[:, :, lanes].get(mode="promise_in_bounds")

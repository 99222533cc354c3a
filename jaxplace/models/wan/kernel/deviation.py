"""Flow deviation for Kleinrock's delay: Frank–Wolfe with conjugate directions, for a batch of designs at once.

"Delay" here is Σ f/(c − f) over the arcs, the mean number of packets in the network. Past a knee just short of full
load, a parabola stands in for each term. So any flow is a valid start, and the knee moves toward full load only as
far as a design needs.
"""

from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxplace.compute.fusion import stored
from jaxplace.models.wan.kernel.paths import Graph, opposite, roots_of, shortest_flows

# A link loaded to within this share of its capacity counts as full.
FULL = 1e-5
FIRST_SLACK = 0.1


class Routing(NamedTuple):
    flow: Any  # float [arc, commodity, lane]; replies are on the arcs opposite to those that they travel
    aims: Any  # two of float [arc, commodity, lane], the flows that the last two steps headed for
    aim_loads: Any  # two of float [arc, lane]
    load: Any  # float [arc, lane], of all commodities
    fresh: Any  # bool [commodity, lane], those that have no flow yet
    step: Any  # float [lane], the last step's length
    memory: Any  # int [lane], how many of the aims are of use
    slack: Any  # float [lane], from the knee to full load
    delay: Any  # float [lane], huge but still comparable where a link is overloaded
    fits: Any  # bool [lane], whether no link is full
    bound: Any  # float [lane], on the delay of any routing; infinite if none exists
    slopes: Any  # float [arc, lane], of the delay by use, which gave that bound
    settled: Any  # bool, whether every search for paths so far had enough sweeps


def begin(flow: Any, fresh: np.ndarray, slack: np.ndarray) -> Routing:
    """A routing that goes on from `flow`, but for the `fresh` commodities."""
    arcs, _, lanes = flow.shape
    load, zero = np.zeros((arcs, lanes), flow.dtype), np.zeros(lanes, flow.dtype)
    memory, fits = np.zeros(lanes, np.int32), np.zeros(lanes, bool)
    aims = (flow, flow), (load, load)
    return Routing(flow, *aims, load, fresh, zero, memory, slack.astype(flow.dtype), zero, fits, zero, load, np.True_)


def queue_terms(use: Array, slack: Array | float) -> tuple[Array, Array, Array]:
    """u/(1 − u) and its first two derivatives, continued as a parabola past u = 1 − slack."""
    past = jnp.maximum(use - (1 - slack), 0)
    inverse = 1 / jnp.maximum(1 - use, slack)
    slope, curvature = inverse**2, 2 * inverse**3
    value = jnp.minimum(use, 1 - slack) * inverse + past * (slope + past * curvature / 2)
    return value, slope + past * curvature, curvature


def route(
    graph: Graph,
    placements: Array,
    capacity: Array,
    routing: Routing,
    steps: int = 1,
    depth: int = 2,
    sweeps: int | None = None,
) -> Routing:
    """Takes `steps` steps for placements bool [lane, server, node] and capacities float [lane, link].

    Each direction is conjugate to the last `depth` ones; 0 is plain Frank–Wolfe. `sweeps` is static, as in `paths`.
    """
    roots = roots_of(graph, placements)
    inverse = jnp.tile(1 / capacity.T, (2, 1))
    flow = jnp.where(routing.fresh[None], 0, routing.flow)
    routing = routing._replace(flow=flow, load=_load(graph, flow))
    routing = lax.fori_loop(0, steps, lambda _, now: _deviate(graph, roots, inverse, now, depth, sweeps), routing)
    use = routing.load * inverse
    return routing._replace(delay=queue_terms(use, FULL)[0].sum(axis=0), fits=use.max(axis=0) < 1 - FULL)


def _load(graph: Graph, flow: Array) -> Array:
    forward = flow.shape[1] - (flow.shape[1] - len(graph.destinations)) // 2
    return _total(flow[:, :forward]) + opposite(_total(flow[:, forward:]))


def _total(flow: Array) -> Array:
    """The sum over commodities. On a CPU, adding slices is ten times as fast as reducing a middle axis."""
    count = flow.shape[1]
    if count <= 64:
        return reduce(jnp.add, [flow[:, at] for at in range(count)])
    width = count // 16
    folded = reduce(jnp.add, [flow[:, at * width : (at + 1) * width] for at in range(16)])
    return _total(stored(jnp.concatenate([folded, flow[:, 16 * width :]], axis=1)))


def _deviate(graph: Graph, roots: Array, inverse: Array, now: Routing, depth: int, sweeps: int | None) -> Routing:
    use = now.load * inverse
    value, slope, curvature = queue_terms(use, now.slack[None])
    lengths = slope * inverse
    shortest, settled = shortest_flows(graph, roots, lengths, sweeps)
    shortest_load = _load(graph, shortest)

    # Any lengths give a Lagrangian bound. If even shortest paths need more length × capacity than the links have,
    # no routing fits.
    needed = (lengths * shortest_load).sum(axis=0)
    bound = needed - ((jnp.sqrt(slope) - 1) ** 2).sum(axis=0)
    slopes = jnp.where((bound > now.bound)[None], slope, now.slopes)
    bound = jnp.maximum(now.bound, jnp.where(needed >= (1 - FULL) * slope.sum(axis=0), jnp.inf, bound))

    shares = _conjugate_shares(now, shortest_load, inverse, curvature, jnp.minimum(now.memory, depth))
    aim_load = sum(share[None] * load for share, load in zip(shares, (shortest_load, *now.aim_loads), strict=True))
    aim = sum(share[None, None] * flow for share, flow in zip(shares, (shortest, *now.aims), strict=True))
    starting = now.fresh.any(axis=0)
    step = jnp.where(starting, 0, _line_search(use, (aim_load - now.load) * inverse, now.slack))
    # Fresh commodities take a whole step, to their shortest paths, while the others wait.
    taken = jnp.where(now.fresh, 1, step[None])[None]
    flow = (1 - taken) * now.flow + taken * aim

    gap = (lengths * now.load).sum(axis=0) - needed
    tighten = (use.max(axis=0) > 1 - now.slack) & (gap < 0.3 * value.sum(axis=0)) & ~starting & (bound < jnp.inf)
    tighten &= now.slack > FULL
    return now._replace(
        flow=flow,
        aims=(aim, now.aims[0]),
        aim_loads=(aim_load, now.aim_loads[0]),
        load=_load(graph, flow),
        fresh=jnp.zeros_like(now.fresh),
        step=step,
        memory=jnp.where((step > 0) & (step < 0.999) & ~tighten, jnp.minimum(now.memory + 1, 2), 0),
        slack=jnp.where(tighten, jnp.maximum(now.slack / 2, FULL), now.slack),
        bound=bound,
        slopes=slopes,
        settled=now.settled & settled,
    )


def _conjugate_shares(now: Routing, shortest: Array, inverse: Array, curvature: Array, memory: Array) -> list[Array]:
    """How to mix the shortest paths with the last two aims so that this step does not undo the last two."""
    new, last, older = ((load - now.load) * inverse for load in (shortest, *now.aim_loads))
    before = now.step[None] * last + (1 - now.step[None]) * older

    def product(first: Array, second: Array) -> Array:
        return (first * curvature * second).sum(axis=0)

    def usable(share: Array, age: int) -> Array:
        return jnp.where((memory >= age) & (share > 0) & (share < 1e6), share, 0)

    of_older = usable(-product(before, new) / product(before, older - last), 2)
    of_last = usable(-product(last, new) / product(last, last) + of_older * now.step / (1 - now.step), 1)
    total = 1 + of_last + of_older
    return [1 / total, of_last / total, of_older / total]


def _line_search(use: Array, change: Array, slack: Array) -> Array:
    """The best step in [0, 1]: bisection on its logarithm, which the pole cannot mislead, and then a secant."""

    def slope_at(step: Array) -> Array:
        return (queue_terms(use + step[None] * change, slack[None])[1] * change).sum(axis=0)

    def halve(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        high, ratio = state[0], jnp.sqrt(state[1])
        return jnp.where(slope_at(high * ratio) > 0, high * ratio, high), ratio

    halvings, shortest = (9, 1e-8) if slack.dtype == jnp.float32 else (16, 1e-16)  # a shorter step would change nothing
    high, ratio = lax.fori_loop(0, halvings, halve, (jnp.ones_like(slack), jnp.asarray(shortest, slack.dtype)))
    low = high * ratio
    below, above = slope_at(low), slope_at(high)
    secant = low + (high - low) * below / (below - above)
    return jnp.where(below < 0, jnp.where(above > 0, secant, high), 0)

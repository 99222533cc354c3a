"""Parts of the problem that are small enough for HiGHS and likely to hold a better answer."""

import numpy as np
from scipy import sparse

from jaxplace.models.replica.kernel.instance import Instance
from jaxplace.models.replica.solvers.shared.program import Part, cheapest_few
from jaxplace.models.replica.solvers.shared.relaxation import Bound

PAIRS_PER_CLIENT = 10
ROUTE_SLACK = 1.25  # a pair is promising if its route costs less than this many times the client's offer
SPREAD = 6  # hops from site to site, through shared clients


def region(
    instance: Instance, flows: np.ndarray, bound: Bound, slack: float, size: int, random: np.random.Generator
) -> tuple[Part, int]:
    """All load may move, and up to `size` sites near a random one may change servers. Also, of how many that is.

    A site's servers range between its present ones and those that the relaxation puts within `slack` of its best,
    as a share of what a site costs.
    """
    present = instance.servers(flows)
    fewest, most = bound.server_range(instance, slack * instance.total(flows) / present.any(axis=1).sum())
    fewest, most = np.minimum(fewest, present), np.maximum(most, present)
    undecided = (fewest != most).any(axis=1)
    if undecided.sum() > size:
        near = (flows > 0) | (most.any(axis=1)[:, None] & (instance.route_cost <= bound.offer))
        nearness = _nearness(near, int(random.choice(np.flatnonzero(undecided)))) * random.uniform(0.5, 1, len(near))
        settled = np.lexsort((random.random(len(near)), -nearness, ~undecided))[size:]
        fewest[settled] = most[settled] = present[settled]
    cost = np.where(most.any(axis=1)[:, None], instance.route_cost, np.inf)
    pairs = cheapest_few(cost, PAIRS_PER_CLIENT) & (cost <= ROUTE_SLACK * bound.offer)
    return Part(instance, flows, pairs, (fewest, most)), int(undecided.sum())


def _nearness(near: np.ndarray, start: int) -> np.ndarray:
    """Float [site]: how often a short random walk from `start` passes it."""
    shared = sparse.csr_array(near, dtype=float)
    clients, sites = np.maximum(near.sum(axis=1), 1), np.maximum(near.sum(axis=0), 1)
    here = (np.arange(len(near)) == start).astype(float)
    visits = here.copy()
    for _ in range(SPREAD):
        here = shared @ (shared.T @ (here / clients) / sites)
        visits += here
    return visits


def could_improve(instance: Instance, flows: np.ndarray, bound: Bound) -> np.ndarray:
    """Bool [site, client]: every pair that the relaxation cannot rule out of a better answer."""
    least = bound.value + bound.penalty(instance)[:, None] + np.maximum(instance.route_cost - bound.offer, 0)
    return least <= instance.total(flows) * (1 + 1e-9)

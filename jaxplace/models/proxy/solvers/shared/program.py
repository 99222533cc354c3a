"""An instance, or a part of one, as a mixed-integer program for HiGHS."""

from typing import Any

import numpy as np

from jaxplace.models.proxy.kernel.instance import TOO_FEW, Found, Instance, blocks
from jaxplace.models.proxy.solvers.shared.additions import completed
from jaxplace.models.proxy.solvers.shared.incumbent import Incumbent
from jaxplace.search import highs
from jaxplace.search.run import Run

OBJECTIVE_SIZE = 2.0**20  # totals are scaled to about this, far above HiGHS's absolute tolerances
# A search of few nodes from a good start would spend most of its time on these, which no node limit bounds.
BRIEF: dict[str, Any] = {
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    **{f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")},
}


def solve_part(
    instance: Instance,
    run: Run,
    start: np.ndarray,
    sites: np.ndarray,
    ceiling: np.ndarray,
    nodes: int | None = None,
    seconds: float = np.inf,
) -> Found:
    """Decides `sites` afresh; the other sites of `start`, a feasible placement, stay open.

    No client pays more than its `ceiling`, which keeps the program small. That can only understate a total, so the
    bound holds for the part; the answer is its optimum if it meets the bound.
    """
    from scipy.sparse import coo_array, vstack

    kept = np.setdiff1d(start, sites)
    fallback = np.minimum(instance.nearest(kept), ceiling)
    least, weights, parents, members, of_ring = _rings(instance, sites, fallback)
    size, rings = len(sites), np.arange(len(weights))
    inner = parents >= 0
    # A ring is empty if the one inside it is, unless one of its own sites is open.
    rows = np.concatenate([of_ring, rings, rings[inner]])
    columns = np.concatenate([members, size + rings, size + parents[inner]])
    entries = np.concatenate([np.ones(len(members) + len(rings)), -np.ones(inner.sum())])
    counting = coo_array(np.r_[np.ones(size), np.zeros(len(rings))][None])
    matrix = vstack([coo_array((entries, (rows, columns)), (len(rings), size + len(rings))), counting])
    fewest, most = (0, size) if instance.count is None else [instance.count - len(kept)] * 2

    constant = instance.constant + least + float(instance.fees[kept].sum())
    total = instance.total(start)
    scale = OBJECTIVE_SIZE / 2.0 ** np.ceil(np.log2(total - constant if total > constant else total or 1.0))
    cost = np.r_[instance.fees[sites], weights]
    affordable = cost <= 2 * total  # keeps penalties out of the objective
    program = highs.Program(
        np.where(affordable, cost * scale, 0),
        matrix,
        np.r_[~inner, fewest],
        np.r_[np.full(len(rings), np.inf), most],
        upper=affordable,
        integral=np.arange(len(cost)) < size,
    )
    opened = np.isin(sites, start)
    outcome = highs.minimise(
        program,
        run,
        start=np.r_[opened, _empty(opened, parents, members, of_ring)].astype(float),
        nodes=nodes,
        seconds=seconds,
        mip_abs_gap=0.99 * (total - instance.cutoff(total)) * scale if instance.unit else 1e-6,
        **({} if nodes is None else BRIEF),
    )
    chosen = start if outcome.values is None else np.r_[kept, sites[outcome.values[:size] > 0.5]]
    if 0 < 1000 * (instance.total(chosen) - constant) < total - constant:  # too small for HiGHS to tell apart
        return solve_part(instance, run, chosen, sites, ceiling, nodes, seconds)
    bound = constant + outcome.bound / scale if outcome.values is not None else -np.inf
    return Found(chosen, bound, outcome.proven and outcome.values is not None, outcome.failure)


def serve_everyone(incumbent: Incumbent) -> Found | None:
    """Sees that the incumbent's placement serves every client. Returns only if that cannot be done, to say why."""
    from scipy.sparse import csr_array, vstack

    instance = incumbent.instance
    if incumbent.total < instance.penalty:
        return None
    reach = (instance.costs < instance.penalty).T[instance.fallback >= instance.penalty]
    reach = reach[np.unique(np.packbits(reach, axis=1), axis=0, return_index=True)[1]]
    size, needs = len(instance.fees), np.ones(len(reach))
    matrix = vstack([csr_array(reach), csr_array(np.ones((1, size)))])
    most = np.r_[np.inf * needs, size if instance.count is None else instance.count]
    cover = highs.Program(np.ones(size), matrix, np.r_[needs, 0], most, upper=1.0, integral=True)
    outcome = highs.minimise(cover, incumbent.run, gap=1.0)
    if outcome.values is None:
        reason = TOO_FEW if outcome.proven else outcome.failure or "found no placement that serves every client in time"
        return Found(None, proven=outcome.proven, reason=reason)
    incumbent.offer(completed(instance, incumbent.run, np.flatnonzero(outcome.values > 0.5)))
    return None


def _rings(
    instance: Instance, sites: np.ndarray, fallback: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each client pays its least cost, plus a step for each ring of its nearest sites in which none is open.

    Clients share the rings that hold the same sites, so the program grows with the sites far more than with the
    clients. Returns the sum of least costs; each ring's steps and the ring inside it (or -1); and the sites that
    rings add to the one inside, as pairs of a site and a ring.
    """
    pairs = [(np.zeros(0, int), np.zeros(0, int))]
    for part in blocks(len(sites), len(fallback)):
        site, client = np.nonzero(instance.costs[sites[part]] < fallback)
        pairs.append((site + part.start, client))
    site, client = map(np.concatenate, zip(*pairs, strict=True))
    cost = instance.costs[sites[site], client]
    order = np.lexsort((cost, client))
    site, client, cost = site[order], client[order], cost[order]
    opens, closes = np.diff(client, prepend=-1) > 0, np.diff(client, append=len(fallback)) > 0
    least = fallback.copy()
    least[client[opens]] = cost[opens]
    steps = np.where(closes, fallback[client], np.roll(cost, -1)) - cost

    # A set of sites is known by the sum of their random 64-bit tags.
    tags = np.random.default_rng(0).integers(2**64, size=len(sites), dtype=np.uint64)[site]
    sums = np.cumsum(tags)
    sums -= (sums - tags)[opens][np.cumsum(opens) - 1]
    ends = steps > 0
    _, examples, ring = np.unique(sums[ends], return_index=True, return_inverse=True)
    parents = np.where(np.diff(client[ends], prepend=-1) > 0, -1, np.roll(ring, 1))[examples]
    level = np.cumsum(ends) - ends
    shown = examples[ring[level]] == level
    return float(least.sum()), np.bincount(ring, steps[ends]), parents, site[shown], ring[level[shown]]


def _empty(opened: np.ndarray, parents: np.ndarray, members: np.ndarray, of_ring: np.ndarray) -> np.ndarray:
    """Bool [ring]: whether none of its sites, nor any inside it, is open."""
    empty = np.bincount(of_ring, opened[members], len(parents)) == 0
    while (inner := parents >= 0).any():
        empty, parents = empty & (empty[parents] | ~inner), np.where(inner, parents[parents], -1)
    return empty

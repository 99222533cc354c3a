"""An instance, or a part of one, as a mixed-integer program for HiGHS."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxplace.models.proxy.kernel.instance import TOO_FEW, Found, Instance
from jaxplace.models.proxy.solvers.shared.additions import completed
from jaxplace.models.proxy.solvers.shared.incumbent import Incumbent
from jaxplace.models.proxy.solvers.shared.rings import rings_of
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
    rings, size = rings_of(instance.costs, sites, fallback), len(sites)
    (rows, columns, entries), height = rings.entries(np.arange(size), size), len(rings.steps)
    counting = coo_array(np.r_[np.ones(size), np.zeros(height)][None])
    matrix = vstack([coo_array((entries, (rows, columns)), (height, size + height)), counting])
    fewest, most = (0, size) if instance.count is None else [instance.count - len(kept)] * 2

    constant = instance.constant + rings.least + float(instance.fees[kept].sum())
    total = instance.total(start)
    scale = OBJECTIVE_SIZE / 2.0 ** np.ceil(np.log2(total - constant if total > constant else total or 1.0))
    cost = np.r_[instance.fees[sites], rings.steps]
    affordable = cost <= 2 * total  # keeps penalties out of the objective
    program = highs.Program(
        np.where(affordable, cost * scale, 0),
        matrix,
        np.r_[rings.parents < 0, fewest],
        np.r_[np.full(height, np.inf), most],
        upper=affordable,
        integral=np.arange(len(cost)) < size,
    )
    opened = np.isin(sites, start)
    outcome = highs.minimise(
        program,
        run,
        start=np.r_[opened, rings.empty(opened)].astype(float),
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


def serve_everyone(incumbent: Incumbent, search: Callable[[], None] | None = None) -> Found | None:
    """Sees that the incumbent's placement serves every client. Returns only if that cannot be done, to say why.

    Greedy additions come first, then any `search`, and HiGHS last: it can take long even where covers abound.
    """
    from scipy.sparse import csr_array, vstack

    instance = incumbent.instance
    if incumbent.total >= instance.penalty:
        incumbent.offer(completed(instance, incumbent.run))
    if incumbent.total >= instance.penalty and search:
        search()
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

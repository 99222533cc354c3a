"""What the kernel reads. Sites here are the candidates, and one more past the last, which fills empty slots."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxplace.compute.platforms import platform
from jaxplace.models.service.problem import MAX_WORKERS, ServiceProblem

CLIENT_STEP = 16  # clients without demand fill the last of a CPU's vectors
CAPACITY_BITS = 12  # so that float32 multiplies it exactly by a count of as many bits
UNREACHABLE = 2**15 - 1  # a rank
UNCOVERED = 1e30  # a margin; larger than any other, so that the least margin is that of a covered client


class Sites(NamedTuple):
    """Each field is float [site]."""

    fee: Any
    price: Any  # of a server
    request_cost: Any
    seconds: Any  # that a request takes
    workers: Any
    capacity: Any  # the requests a second that a server may take, to `CAPACITY_BITS`
    capacity_rest: Any
    max_servers: Any
    new: Any  # 1 if it counts towards `max_new`


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Tables:
    rank: Any  # int16 [site, client]: the site's place in the client's order, so that ties are settled in float64
    margin: Any  # float [site, client]: the client's slack there, less what an idle site needs
    demands: Any  # float [client, period]
    parts: Any  # float [client, 2 × period]: see `in_parts`
    sites: Any  # float [field of Sites, site]
    idle_time: Any
    late_share: Any
    spare_share: Any  # of the demand, that may go uncovered
    max_new: Any
    rounding: Any  # a share of demand this far past a limit, relatively, is taken to be on it
    load_rounding: Any  # the same for a load
    leniency: Any  # the same for the share of late requests
    survive: bool = field(metadata={"static": True})
    steady: bool = field(metadata={"static": True})  # whether the same clients have demand in every period
    halvings: int | None = field(
        metadata={"static": True}
    )  # of a count's range; None on a CPU, which takes no more than it must

    @property
    def accelerator(self) -> bool:
        return self.halvings is not None

    @property
    def empty(self) -> int:
        """What an empty slot holds."""
        return self.rank.shape[0] - 1


def in_parts(demands: np.ndarray) -> np.ndarray:
    """Coarse parts, which float32 adds exactly in any order, and beside them what is left of each demand."""
    coarse = _coarse(demands, demands.sum(axis=0).max(), 23)
    return np.concatenate([coarse, demands - coarse], axis=1)


def _coarse(values: np.ndarray, size: Any, bits: int) -> np.ndarray:
    shift = bits - np.frexp(size)[1]
    return np.ldexp(np.round(np.ldexp(values, shift)), -shift)


def host_tables(problem: ServiceProblem, any_demand: bool = False) -> Tables:
    """In JAX's present precision. Unless they are for `any_demand`, they leave out the clients that have none."""
    real, candidates = jax.dtypes.canonicalize_dtype(float), np.flatnonzero(problem.candidates)
    clients = np.flatnonzero((problem.demand > 0) | any_demand | (not problem.demand.any()))
    trips, demands = problem.candidate_trips[clients], problem.demands[:, clients].T
    rank = np.full((len(candidates) + 1, len(clients)), UNREACHABLE, np.int16)
    order = np.argsort(trips, axis=1, kind="stable")
    np.put_along_axis(rank[:-1].T, order, np.arange(len(candidates), dtype=np.int16)[None, :], axis=1)
    rank[:-1][np.isinf(trips).T] = UNREACHABLE
    margin, spare = np.full(rank.shape, UNCOVERED, real), (problem.slack(trips, candidates) - problem.idle_time).T
    margin[:-1] = np.where(spare > 0, spare.clip(1e-20, 1e20), UNCOVERED)
    capacity = problem.workers * problem.max_utilisation * 1000 / problem.service_time
    coarse = _coarse(capacity, capacity, CAPACITY_BITS)
    sites = Sites(
        fee=problem.cost,
        price=problem.server_cost,
        request_cost=problem.request_cost,
        seconds=problem.service_time / 1000,
        workers=problem.workers,
        capacity=coarse,
        capacity_rest=capacity - coarse,
        max_servers=problem.max_servers.clip(max=1e30),
        new=~problem.existing,
    )
    nowhere = Sites(
        fee=0, price=0, request_cost=0, seconds=0, workers=1, capacity=1, capacity_rest=0, max_servers=1, new=0
    )
    settings, halvings = problem.settings, None
    if platform().accelerator:
        load = MAX_WORKERS if any_demand else demands.sum(axis=0).max() * sites.seconds[candidates].max()
        depth = max(0.0, -math.log(margin.min()))  # as in `ample_workers`
        extra = 2 + depth + math.sqrt(depth * (depth + 2 * load))
        halvings = math.ceil(math.log2(extra / problem.workers[candidates].min() + 3))
    filling = (0, -len(clients) % CLIENT_STEP)
    return Tables(
        rank=np.pad(rank, ((0, 0), filling), constant_values=UNREACHABLE),
        margin=np.pad(margin, ((0, 0), filling), constant_values=UNCOVERED),
        demands=np.pad(demands, (filling, (0, 0))).astype(real),
        parts=np.pad(in_parts(demands), (filling, (0, 0))).astype(real),
        sites=np.column_stack([np.stack(sites)[:, candidates], nowhere]).astype(real),
        idle_time=real.type(problem.idle_time),
        late_share=real.type(problem.late_share),
        spare_share=real.type(1 - settings.coverage),
        max_new=real.type(len(candidates) if settings.max_new is None else min(settings.max_new, len(candidates))),
        rounding=real.type(4 * np.finfo(real).eps),
        load_rounding=real.type(np.finfo(real).eps / 1024 + 1e-15),
        leniency=real.type(0),
        survive=bool(settings.survive),
        steady=bool((demands > 0).all()) or demands.shape[1] == 1,
        halvings=halvings,
    )

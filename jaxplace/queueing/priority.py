"""Priority service: measures from the Markov chain where that is small and from simulation beyond, and capacities."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from jaxplace.queueing.capacity import Capacity
from jaxplace.queueing.chain import chain_of, is_small
from jaxplace.queueing.mix import Mix, gather
from jaxplace.queueing.servers import Servers

MAX_CLIENTS = 10_000  # a site's capacity under priority service
MAX_STATES = 2_000
_LADDER = 2 ** (np.arange(1, 7) / 6)  # simulated loads rise by these factors


class Outcome(NamedTuple):
    """What the farthest clients of each class get; NaN where a site has none."""

    throughput: np.ndarray  # float [site, class]
    late: np.ndarray  # float [site, class]
    exact: np.ndarray  # bool [site], false where simulated


def assess(servers: Servers, mix: Mix, *, cautious: bool = False, simulated: bool = True) -> Outcome:
    """Solves the small sites and, if `simulated`, simulates the rest. `cautious` takes their intervals' worse ends."""
    throughput, late = np.full((2, len(mix.kinds), len(servers.shares)), np.nan)
    exact, starts = np.ones(len(mix.kinds), bool), np.searchsorted(mix.site, np.arange(len(mix.kinds) + 1))
    for site in np.unique(mix.site):
        groups, kind = slice(starts[site], starts[site + 1]), mix.kinds[site]
        rate, processors = servers.service_rate[kind], int(servers.processors[kind])
        counts, levels, think = mix.clients[groups], mix.client_class[groups], mix.think[groups] * rate
        deadlines = servers.delay[kind] * rate
        exact[site] = is_small(counts, levels, processors, think, deadlines.max(), MAX_STATES)
        if exact[site]:
            sent, late[site] = _solve(
                *(tuple(each.tolist()) for each in (counts, levels, think, deadlines)), processors
            )
            throughput[site] = sent * rate
    if simulated and not exact.all():
        from jaxplace.queueing.simulation import Settings, simulate_mix

        rest = Mix(mix.kinds, *(column[~exact[mix.site]] for column in mix[1:]))
        estimates = simulate_mix(servers, rest, Settings(replications=8))
        throughput[~exact] = estimates.throughput[1 if cautious else 0, ~exact]
        late[~exact] = estimates.late[2 if cautious else 0, ~exact]
        late[np.isnan(late) & ~np.isnan(throughput)] = 1.0  # never served at all
    return Outcome(throughput, late, exact)


@lru_cache(maxsize=4096)
def _solve(
    counts: tuple[int, ...],
    levels: tuple[int, ...],
    think: tuple[float, ...],
    deadlines: tuple[float, ...],
    processors: int,
) -> tuple[np.ndarray, np.ndarray]:
    chain, means = chain_of(counts, levels, processors), np.array(think)
    arrivals = chain.arrivals(means)
    throughput, late = np.full((2, len(deadlines)), np.nan)
    for level in set(levels):
        group = levels.index(level)
        throughput[level], late[level] = arrivals[:, group].sum(), chain.late(means, arrivals, group, deadlines[level])
    return throughput, late


class _Curves(NamedTuple):
    """One kind's measures at rising loads. Those between are interpolated."""

    loads: np.ndarray  # int [knot]
    throughput: np.ndarray  # float [knot, class], with all clients nearest
    late: np.ndarray  # float [knot, class]
    response: np.ndarray  # float [knot, class], the mean response time that the capacity rule goes by


class PriorityCapacity(Capacity):
    """Capacities from curves that are made once for each kind, so that noise cannot make two answers disagree."""

    def __init__(self, servers: Servers, rule: str) -> None:
        super().__init__(servers, rule)
        self._curves: dict[int, _Curves] = {}

    def ceiling(self, kinds: np.ndarray) -> np.ndarray:
        return np.array([self._curves_of(kind).loads[-1] for kind in kinds.tolist()], np.int64)

    def measures(self, kinds: np.ndarray, loads: np.ndarray, distances: Any) -> tuple[np.ndarray, np.ndarray]:
        return self._throughput(kinds, loads, distances), self._look_up("late", kinds, loads)

    def shown(self, kinds: np.ndarray, loads: np.ndarray, distances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        throughput, late = self.measures(kinds, loads, distances)
        if self.rule == "paper":  # the curves are for each load's farthest reach, not for these distances
            mix = gather(self.servers, kinds, np.arange(len(kinds)), distances, loads)
            throughput = assess(self.servers, mix).throughput
        return throughput, late

    def _throughput(self, kinds: np.ndarray, loads: np.ndarray, distances: Any) -> np.ndarray:
        return 1 / (self.servers.think(kinds, distances) + self._look_up("response", kinds, loads))

    def _nearest_throughput(self, kinds: np.ndarray, loads: np.ndarray) -> np.ndarray:
        # The curves run from one client of each class to the first overload. Outside them, first come, first served
        # keeps a server about as busy.
        known = ((len(self.servers.shares) <= loads) & (loads <= self.ceiling(kinds)))[:, None]
        return np.where(known, self._look_up("throughput", kinds, loads), super()._nearest_throughput(kinds, loads))

    def _look_up(self, name: str, kinds: np.ndarray, loads: np.ndarray) -> np.ndarray:
        values = np.full((len(kinds), len(self.servers.shares)), np.nan)
        for kind in set(kinds.tolist()):
            curves, rows = self._curves_of(kind), kinds == kind
            for each, column in enumerate(getattr(curves, name).T):
                values[rows, each] = np.interp(loads[rows], curves.loads, column)
        return np.where(loads[:, None] > 0, values, np.nan)

    def _curves_of(self, kind: int) -> _Curves:
        if kind not in self._curves:
            loads, (throughput, late, exact) = self._explore(kind)
            response = 1 / np.maximum(throughput, 1e-100) - self.servers.think(np.array([kind]), self.servers.nearest)
            if self.rule == "paper" and self.servers.time_per_distance[kind] > 0:
                response = self._response_at_reach(kind, loads, response, exact)
            # A capacity promises every smaller load too.
            self._curves[kind] = _Curves(loads, throughput, np.fmax.accumulate(late), np.fmax.accumulate(response))
        return self._curves[kind]

    def _explore(self, kind: int) -> tuple[np.ndarray, Outcome]:
        """Measures loads with all clients nearest, up to the first that misses a target."""
        found: dict[int, tuple[np.ndarray, ...]] = {}
        met, missed, simulated = len(self.servers.shares) - 1, MAX_CLIENTS + 1, False
        while missed - met > max(1, met // 500):
            if not simulated:
                loads = np.array([met + 1])
            elif missed > MAX_CLIENTS:
                loads = np.minimum(np.ceil(met * _LADDER), MAX_CLIENTS)
            else:
                loads = np.linspace(met + 1, missed - 1, 6).round()
            loads = np.unique(loads.astype(np.int64))
            outcome = self._alike(kind, loads, np.zeros(len(loads)), simulated)
            if not simulated and not outcome.exact[0]:
                simulated = True
                continue
            found |= dict(zip(loads.tolist(), zip(*outcome, strict=True), strict=True))
            kinds = np.full(len(loads), kind)
            fails = self.servers.too_slow(kinds, outcome.throughput) | self.servers.too_late(kinds, outcome.late)
            missed = int(loads[fails.any(axis=1)].min(initial=missed))
            met = int(loads[loads < missed].max(initial=met))
        kept = sorted(load for load in found if load <= missed)
        return np.array(kept), Outcome(*map(np.array, zip(*(found[load] for load in kept), strict=True)))

    def _response_at_reach(self, kind: int, loads: np.ndarray, response: np.ndarray, exact: np.ndarray) -> np.ndarray:
        """Response times with all clients as far away as their throughput targets allow, which is the paper's rule."""
        think = self.servers.think(np.array([kind]), self.servers.nearest)
        allowed = 1 / np.maximum(self.servers.min_throughput[kind][None, :], 1e-100) - think

        def room(times: np.ndarray) -> np.ndarray:
            return (allowed - times).min(axis=1)

        def farther(rows: np.ndarray, extra: np.ndarray) -> np.ndarray:
            sent = self._alike(kind, loads[rows], extra, True).throughput
            return 1 / np.maximum(sent, 1e-100) - think - extra[:, None]

        response, adjustable = response.copy(), (room(response) > 0) & (room(response) < 1e50)
        for row in np.flatnonzero(adjustable & exact)[:, None]:
            most = allowed.min()
            extra = brentq(lambda extra, row=row: room(farther(row, np.array([extra])))[0] - extra, 0, most, rtol=1e-13)
            response[row] = farther(row, np.array([extra]))
        if len(rows := np.flatnonzero(adjustable & ~exact)):
            for _ in range(4):  # each round moves outwards but stays within reach
                response[rows] = farther(rows, np.maximum(room(response[rows]), 0))
        return response

    def _alike(self, kind: int, loads: np.ndarray, extra: np.ndarray, simulated: bool) -> Outcome:
        """Sites of one kind whose clients are all nearest, but think for `extra` seconds more."""
        sites = np.arange(len(loads))
        mix = gather(self.servers, np.full(len(loads), kind), sites, np.full(len(loads), self.servers.nearest), loads)
        return assess(self.servers, mix._replace(think=mix.think + extra[mix.site]), cautious=True, simulated=simulated)

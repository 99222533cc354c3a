"""For networks, and grids whose servers stand far apart: windows of a few neighbouring servers and their clients."""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from jaxplace.compute.shapes import padded
from jaxplace.models.queue.problem import QueueProblem
from jaxplace.models.queue.solvers.anneal.chains import Cut, Extent
from jaxplace.models.queue.solvers.anneal.prices import Prices, pick
from jaxplace.models.queue.solvers.anneal.survey import Survey, survey
from jaxplace.models.queue.solvers.anneal.windows.levels import BEYOND, REACH, Levels
from jaxplace.models.queue.solvers.anneal.windows.steps import LANES, SLOTS, Window

HELD = SLOTS - 3  # servers in a window; the other slots are for it to add
MOVING = 11, 8, 5, 3, 1  # of them, in a window that is not the whole: the most whose clients fit
NEARBY = 64  # servers whose clients might be drawn into a window
MOST_SITES, MOST_PAIRS = 1024, 2**23
MOST_AT_ONCE = 64
STEPS, BRIEF = 1000, 300  # large windows gain more from being cut anew


class Windows:
    def __init__(self, problem: QueueProblem, prices: Prices, home: np.ndarray, servers: float) -> None:
        """`servers` is about how many a good placement has."""
        self.problem, self.prices, self.home, self.levels = problem, prices, home, Levels(problem)
        self.free, self.busy = problem.candidates & ~problem.required, problem.demands.max(0) > 0
        share = min(1, 1.3 * HELD / servers)
        self.clients = _rounded(int(share * self.busy.sum()))
        most = min(MOST_SITES if share == 1 else MOST_SITES // 4, MOST_PAIRS // self.clients)
        self.sites = _rounded(min(int(share * problem.candidates.sum()) + 1, most))
        cost = (problem.cost + problem.operating_cost)[self.free]
        self.dearness = np.zeros(len(self.free))  # from 0 to 1, by rank
        self.dearness[self.free] = np.searchsorted(np.sort(cost), cost) / max(len(cost), 1)
        self._surveyed: tuple[bytes, Survey] | None = None
        self._kept: tuple[bytes, dict[str, Any]] | None = None

    @property
    def shape(self) -> Hashable:
        return self.clients, self.sites, self.levels.capacity.shape

    def samples(self, placement: np.ndarray) -> list[Cut]:
        """A piece of the shape that a search will need."""
        one, none = np.flatnonzero(placement)[:1], np.zeros(0, int)
        return [self._cut(self.survey(placement), one, one, none, none, np.zeros(1, int))]

    def tabulate(self) -> None:
        """Fills in ψ, which is needed for all but `samples`."""
        self.levels.tabulate()

    def extent(self, placement: np.ndarray) -> Extent:
        count = 1 if self.holds(placement) else max(2, int(placement.sum()) // 4)
        return Extent(
            count,
            LANES * SLOTS // 8 * self.clients * len(self.problem.demands),
            STEPS if count == 1 or self.clients <= 256 else BRIEF,
        )

    def survey(self, placement: np.ndarray) -> Survey:
        if not (known := self._surveyed) or known[0] != placement.tobytes():
            known = self._surveyed = placement.tobytes(), survey(self.problem, placement)
        return known[1]

    def holds(self, placement: np.ndarray) -> bool:
        """Whether one window is the whole problem."""
        return bool(placement.sum() <= HELD and self.busy.sum() <= 4 * self.clients)

    def cuts(self, placement: np.ndarray, random: np.random.Generator) -> Iterator[list[Cut]]:
        """One pass, until each server has had its turn to move: sets of windows that share no client and no server.

        Each set sees `placement` as it is by then.
        """
        if self.holds(placement):
            sites = self._sample(np.flatnonzero(self.free & ~placement), int(placement.sum()), random)
            servers, clients = np.flatnonzero(placement), np.flatnonzero(self.busy)
            yield [self._cut(self.survey(placement), servers, servers, servers[:0], sites, clients)]
            return
        waiting = placement.copy()
        while (waiting := waiting & placement).any():
            now = self.survey(placement)
            cuts: list[Cut] = []
            taken = np.zeros(len(placement), bool), np.zeros(len(self.busy), bool)
            for centre in random.permutation(np.flatnonzero(waiting))[: 4 * MOST_AT_ONCE]:
                if len(cuts) < MOST_AT_ONCE and not taken[0][centre]:
                    cuts += self._around(centre, now, placement, waiting, *taken, random)
            yield cuts

    def _around(
        self,
        centre: int,
        now: Survey,
        placement: np.ndarray,
        waiting: np.ndarray,
        taken: np.ndarray,
        spoken_for: np.ndarray,
        random: np.random.Generator,
    ) -> list[Cut]:
        """A window about a server, unless its neighbours are taken. Marks what it takes and whose turn it is."""
        problem, loads = self.problem, now.loads
        apart = problem.distances_between([self.home[centre]], loads.sites)[0]
        near = np.where(loads.sites == centre, -1, apart).argsort(kind="stable")[:NEARBY]
        if taken[loads.sites[near[: MOVING[0]]]].any():
            return []
        rank = np.full(len(loads.sites), NEARBY)
        rank[near] = np.arange(len(near))
        owner, nearest = np.full(len(self.busy), NEARBY), np.full(len(self.busy), np.inf)  # by client
        np.minimum.at(owner, loads.client, rank[loads.server])
        nearest[loads.client], owner[loads.stranded] = loads.distance, 0
        local = np.flatnonzero((owner < NEARBY) & self.busy)
        if spoken_for[local[owner[local] < MOVING[0]]].any():
            return []
        closed = np.flatnonzero(self.free & ~placement)
        for count in MOVING:
            if count > 1 and (owner[local] < count).sum() > 0.9 * self.clients:
                continue
            sites = self._sample(closed[owner[self.home[closed]] < count], HELD, random)
            drawn = problem.distances_between(local, sites) <= nearest[local, None]
            harmless = ~drawn[spoken_for[local]].any(0)
            sites, clients = sites[harmless], local[(owner[local] < count) | drawn[:, harmless].any(1)]
            if len(clients) <= self.clients:
                break
        inner, others = loads.sites[near[:count]], loads.sites[near[count:]]
        # The other slots go to the servers that the most clients would turn to.
        behind = problem.distances_between(clients[owner[clients] < count], others)
        votes = (behind <= behind.min(1, keepdims=True, initial=np.inf)).sum(0)
        fixed = others[[each for each in np.argsort(-votes, kind="stable") if not taken[others[each]]][: HELD - count]]
        servers = np.r_[inner, fixed]
        taken[servers], spoken_for[clients], waiting[inner[: -(-2 * count // 3)]] = True, True, False
        return [self._cut(now, servers, inner, np.setdiff1d(others, fixed), sites, clients)]

    def _sample(self, sites: np.ndarray, servers: int, random: np.random.Generator) -> np.ndarray:
        """As many as fit beside the servers, the cheap more likely."""
        lot = random.exponential(size=len(sites)) * (self.dearness[sites] + 0.1) ** 2
        return sites[lot.argsort(kind="stable")[: self.sites - 1 - servers]]

    def _cut(
        self,
        now: Survey,
        servers: np.ndarray,
        inner: np.ndarray,
        outside: np.ndarray,
        closed: np.ndarray,
        clients: np.ndarray,
    ) -> Cut:
        problem, loads = self.problem, now.loads
        sites = np.union1d(servers, closed)
        free = self.free[sites] & (np.isin(sites, inner) | ~np.isin(sites, servers))
        rows = np.pad(sites, (0, self.sites - len(sites)), constant_values=-1)
        columns = np.pad(clients, (0, max(self.clients, _rounded(len(clients))) - len(clients)), constant_values=-1)
        demands, slots = pick(problem.demands, columns), np.searchsorted(sites, servers)
        geometry = self._geometry(sites, free, clients, len(columns))

        levels = np.full((len(columns), len(outside) + 1), REACH)
        if len(outside):
            levels[: len(clients), 1:] = self.levels(problem.distances_between(clients, outside))
        outside_level = levels.min(1)
        outside_ties, inside = (levels == outside_level[:, None]).sum(1), geometry["level"][slots]
        served = (outside_level < REACH) & (outside_level <= inside.min(0))
        share = served * -(-demands // (outside_ties + (inside == outside_level).sum(0)))

        pairs = np.flatnonzero(np.isin(loads.sites, servers)[loads.server] & ~np.isin(loads.client, clients))
        row = np.searchsorted(sites, loads.sites[loads.server[pairs]])
        shares = -(-problem.demands[:, loads.client[pairs]] // loads.ties[pairs])
        load, farthest = np.zeros((2, self.sites, len(demands)), np.int64)
        np.add.at(load, row, shares.T)
        np.maximum.at(farthest, row, (self.levels(loads.distance[pairs]) * (shares > 0)).T)
        window = Window(
            **geometry,
            demands=np.minimum(demands, 2**31 - 256).astype(np.int32),
            outside_level=outside_level,
            outside_ties=outside_ties.astype(np.int32),
            outside_share=share.astype(np.int32),
            load=load.T.astype(np.uint32),
            farthest=farthest.T.astype(np.int32),
            kind=self.levels.kind[rows].astype(np.int32),
            capacity=self.levels.capacity,
            marks_per_level=self.levels.marks_per_level,
            prices=self.prices.at(rows, None if len(servers) == len(loads.sites) else now.counted),
        )
        return Cut(window, window.chain(slots), sites[free], lambda slots: np.isin(np.flatnonzero(free), slots))

    def _geometry(self, sites: np.ndarray, free: np.ndarray, clients: np.ndarray, columns: int) -> dict[str, Any]:
        """The large tables, which a whole problem keeps from one pass to the next."""
        name = b"".join(each.tobytes() for each in (sites, free, clients))
        if (known := self._kept) and known[0] == name:
            return known[1]
        level, count = np.full((self.sites, columns), BEYOND), len(sites)
        level[:count, : len(clients)] = self.levels(self.problem.distances_between(clients, sites)).T
        apart = self.problem.distances_between(self.home[sites], sites[free])
        # Ties are broken anew in each row, so that no direction is favoured.
        apart = np.minimum(apart, 1e300) * (1 + 1e-6 * np.random.default_rng(0).random(apart.shape))
        place, choices = np.zeros((self.sites,) * 2, np.int16), np.flatnonzero(free)
        place[np.arange(count)[:, None], choices[apart.argsort(1)]] = np.arange(len(choices))
        appeal = place[:, choices] * (self.dearness[sites[free]] + 0.2) ** 2
        appeal[choices, np.arange(len(choices))] = np.inf
        nearby = np.full_like(place, self.sites - 1)
        nearby[:, : len(choices)] = choices[appeal.argsort(1, kind="stable")]
        free = np.pad(free, (0, self.sites - count))
        tables = {"level": level, "nearby": nearby, "place": place, "choices": np.int32(len(choices)), "free": free}
        self._kept = name, tables
        return tables


def _rounded(count: int) -> int:
    return padded(count, sizes_per_doubling=1 if count <= 1024 else 2, least=64)

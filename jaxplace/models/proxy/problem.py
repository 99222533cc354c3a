"""The proxy problem: open the sites that bring copies closest to the demand (Wu 2011)."""

import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxplace.errors import InputError, refuse_past
from jaxplace.models.problem import Problem
from jaxplace.models.proxy.settings import ProxySettings
from jaxplace.models.proxy.trees import distribution_tree
from jaxplace.models.proxy.trees.tree import Tree
from jaxplace.network.values import positions

MAX_PAIRS = 150_000_000
MAX_CURVE = 1000  # counts


class PathTable(NamedTuple):
    """Some of a link network's distances. Other networks' are as quick to compute again as to look up."""

    distances: np.ndarray  # float [row, column]
    rows: np.ndarray  # int [client], negative for those left out
    columns: np.ndarray  # int [site], likewise

    def pick(self, clients: np.ndarray, sites: np.ndarray) -> np.ndarray | None:
        rows, columns = self.rows[clients], self.columns[sites]
        if min(rows.min(initial=0), columns.min(initial=0)) < 0:
            return None
        if 8 * len(columns) < self.distances.shape[1]:
            return self.distances[np.ix_(rows, columns)]
        return self.distances[rows].take(columns, axis=1)


class ProxyProblem(Problem):
    """Sites for the least total, worst or percentile distance, uncovered demand or cost, under a planner's rules."""

    model = "proxy"
    Settings = ProxySettings
    takes_plans = True
    settings: ProxySettings

    def prepare(self) -> None:
        settings = self.settings
        settings.refuse_clashes()
        self.counted = np.ones(len(self.sites), bool)  # bool [site]: all but the origin
        self.origin: int | None = None  # its position among the sites
        if settings.origin is not None:
            self.origin = int(positions([settings.origin], self.sites, "proxy.origin")[0])
            self.counted[self.origin] = False
            self.candidates, self.required = self.candidates & self.counted, self.required & self.counted
        pairs = int((self.demand > 0).sum()) * len(self.usable)
        refuse_past(MAX_PAIRS, pairs, "pairs of a client and a candidate", 32)
        self.new = self.counted & ~self.existing  # bool [site]: those that count against `max_new`
        self.capacity: np.ndarray | None = None  # float [site]
        if settings.capacity is not None:
            self.capacity = self.site_values(settings.capacity, "proxy.capacity", unused=np.inf)
        self.paths: PathTable | None = None  # shortest paths, once a solver has computed them
        self.count: int | None = self._checked_count()  # None if the solver chooses it
        if settings.tradeoff and self.cost[self.candidates].any():
            raise InputError("the trade-off prices sites by their count, so nodes.cost must be 0", "proxy.tradeoff")
        if len(self.curve_counts()) > MAX_CURVE:
            cause = f"a curve has at most {MAX_CURVE:,} counts; give the largest that you need, as in curve = 50"
            raise InputError(cause, "proxy.curve")
        self.tree: Tree | None = None
        if settings.routing == "upstream":
            if self.origin is None:
                raise InputError('routing = "upstream" needs an origin', "proxy.origin")
            if self.network.links is None:
                raise InputError("upstream routing needs a network with links", "proxy.routing")
            terminals = self.network.clients[self.demand > 0]
            self.tree = distribution_tree(self.network, self.network.sites[self.origin], terminals, settings.tree)

    @property
    def usable(self) -> np.ndarray:
        """Int [usable]: the candidates and the origin."""
        return np.flatnonzero(self.candidates | ~self.counted)

    @property
    def fees(self) -> np.ndarray:
        """Float [site]: what `minimise = "cost"` adds up, which is the count if no candidate has a cost."""
        return self.cost if self.cost[self.candidates].any() else np.ones(len(self.sites))

    def with_count(self, count: int | None) -> "ProxyProblem":
        """The same question for another number of sites, and without a curve."""
        other = copy.copy(self)
        other.count, other.settings = count, self.settings.model_copy(update={"curve": False})
        return other

    def _checked_count(self) -> int | None:
        count = self.network.site_count if self.settings.sites is None else self.settings.sites
        if count in (None, "free"):
            return None
        if count > self.candidates.sum():
            besides = "" if self.origin is None else " besides the origin"
            cause = f"{count} sites are asked for, but there are only {self.candidates.sum()} candidates{besides}"
            raise InputError(cause, "proxy.sites")
        if count < self.required.sum():
            raise InputError(f"is {count}, but nodes.required lists {self.required.sum()} sites", "proxy.sites")
        if count == 0 and self.origin is None:
            raise InputError("should be at least 1 where there is no origin", "proxy.sites")
        return count

    def curve_counts(self) -> range:
        """The counts that the curve may cover; none if no curve is asked for."""
        last = self.candidates.sum() if self.settings.curve is True else min(self.settings.curve, self.candidates.sum())
        return range(max(1, int(self.required.sum())), int(last) + 1)

    @cached_property
    def distances(self) -> np.ndarray:
        """Float [client, site] under the problem's routing and rules; infinite where a site cannot serve a client."""
        return self.some_distances(np.arange(len(self.clients)))

    def some_distances(self, clients: np.ndarray, sites: np.ndarray | None = None) -> np.ndarray:
        """A new array of some rows and columns of `distances`."""
        sites = np.arange(len(self.sites)) if sites is None else sites
        if self.paths is not None and (kept := self.paths.pick(clients, sites)) is not None:
            return kept
        if self.tree is None:
            distances = self.network.distances(clients=clients, sites=sites)
        else:
            distances = self.tree.upstream_distances(self.network.clients[clients], self.network.sites[sites])
        if self.rules is not None:
            distances[~self.rules.permitted(clients, sites)] = np.inf
        return distances

    def objective(self, total: Any, count: Any) -> Any:
        """The objective of `count` sites whose weighted distances and site costs come to `total`."""
        tradeoff = self.settings.tradeoff
        if tradeoff is None:
            return total
        mean = total / (float(self.demand.sum()) or 1.0)
        return tradeoff.weight * mean**tradeoff.alpha + (1 - tradeoff.weight) * (1.0 * count) ** tradeoff.beta

"""The proxy problem: open the sites that bring copies closest to the demand (Wu 2011)."""

from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from jaxplace.errors import InputError, refuse_past
from jaxplace.models.problem import Problem
from jaxplace.models.proxy.trees import distribution_tree
from jaxplace.models.proxy.trees.tree import Tree
from jaxplace.network.values import positions
from jaxplace.schema import Table

MAX_PAIRS = 150_000_000
MAX_CURVE = 1000  # counts


def _whole(value: Any) -> bool:
    return isinstance(value, int | float | np.integer) and not isinstance(value, bool) and value % 1 == 0


def _count(value: Any) -> Any:
    if _whole(value) and value >= 0:
        return int(value)
    if value not in (None, "free"):
        raise ValueError(f'should be a whole number from 0, or "free", not {value!r:.60}')
    return value


def _extent(value: Any) -> Any:
    if _whole(value) and value >= 1:
        return int(value)
    if not isinstance(value, bool):
        raise ValueError(f"should be true, false or the largest count to solve for, not {value!r:.60}")
    return value


def _name(value: Any) -> Any:
    return str(value) if _whole(value) else value


class Tradeoff(Table):
    """F = weight · (mean distance)^alpha + (1 − weight) · count^beta."""

    weight: float = Field(ge=0, le=1)
    alpha: float = Field(1.0, gt=0, le=10)
    beta: float = Field(1.0, gt=0, le=10)


class ProxySettings(Table):
    sites: Annotated[int | Literal["free"] | None, BeforeValidator(_count)] = None
    origin: Annotated[str | None, BeforeValidator(_name)] = None
    routing: Literal["nearest", "upstream"] = "nearest"
    tree: Literal["shortest", "steiner"] = "shortest"
    tradeoff: Tradeoff | None = None
    curve: Annotated[bool | int, BeforeValidator(_extent)] = False


class ProxyProblem(Problem):
    """Least demand-weighted distance plus site cost: p-median, facility location and proxies on a tree."""

    model = "proxy"
    Settings = ProxySettings
    settings: ProxySettings

    def prepare(self) -> None:
        settings = self.settings
        refuse_past(MAX_PAIRS, len(self.clients) * len(self.sites), "pairs of a client and a site", 32)
        self.counted = np.ones(len(self.sites), bool)  # bool [site]: all but the origin
        self.origin: int | None = None  # its position among the sites
        if settings.origin is not None:
            self.origin = int(positions([settings.origin], self.sites, "proxy.origin")[0])
            self.counted[self.origin] = False
            self.candidates, self.required = self.candidates & self.counted, self.required & self.counted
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
        elif settings.tree == "steiner":
            raise InputError('a distribution tree is only used with routing = "upstream"', "proxy.tree")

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
        """Float [client, site] under the problem's routing; infinite where the site cannot serve the client."""
        if self.tree is None:
            return self.network.distances()
        return self.tree.upstream_distances(self.network.clients, self.network.sites)

    def some_distances(self, clients: np.ndarray, sites: np.ndarray | None = None) -> np.ndarray:
        """A new array of some rows and columns of `distances`. Only shortest paths are worth keeping a table for."""
        if self.network.links is None:
            return self.network.distances(clients=clients, sites=sites)
        return self.distances[clients] if sites is None else self.distances[np.ix_(clients, sites)]

    def objective(self, total: Any, count: Any) -> Any:
        """The objective of `count` sites whose weighted distances and site costs come to `total`."""
        tradeoff = self.settings.tradeoff
        if tradeoff is None:
            return total
        mean = total / (float(self.demand.sum()) or 1.0)
        return tradeoff.weight * mean**tradeoff.alpha + (1 - tradeoff.weight) * (1.0 * count) ** tradeoff.beta

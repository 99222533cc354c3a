"""The replica problem: which servers to buy where, and which routes to use, under a delay bound."""

import sys
from dataclasses import replace
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from jaxplace.errors import InputError, listing, refuse_past
from jaxplace.models.problem import Problem
from jaxplace.models.replica.arcs import Arcs, read_arcs
from jaxplace.models.replica.direct import Direct
from jaxplace.schema import NodeValues, Table

MAX_PAIRS = 10_000_000  # clients with demand × candidate sites
MAX_SEARCHED = 100_000_000  # nodes × candidate sites, since a search for routes over links visits every node
MAX_ARCS = 1_000_000
MAX_MEASURE = 1e18  # of a link's delay or cost, and of a bandwidth
MAX_LOAD = 10**14  # float64 holds sums of such loads exactly

Amount = Annotated[float, Field(ge=0, strict=True)]


class TooManyPaths(InputError):
    """There are too many unbeaten paths to list them all; `polynomial` lists fewer."""


def _name_or_amount(value: object) -> str | float | None:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value <= sys.float_info.max:
        return float(value)
    raise ValueError(f'should be a link column, "hops", "km", "ms" or a number that is not negative, not {value!r:.60}')


def _not_a_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a whole number, not true or false")
    return value


class ServerType(Table):
    name: str = Field(min_length=1)
    capacity: Annotated[int, BeforeValidator(_not_a_flag)] = Field(ge=1, le=MAX_LOAD)
    cost: NodeValues
    sites: list[str | int] | None = None  # where it is on offer; None is everywhere


class ReplicaSettings(Table):
    server_types: list[ServerType] = Field(
        min_length=1,
        max_length=200,
        description="what can be bought: a name, a capacity in units of demand, a cost, and optionally its `sites`",
        examples=[[{"name": "small", "capacity": 100, "cost": 3000}, {"name": "large", "capacity": 350, "cost": 5000}]],
    )
    max_round_trip: Amount | None = Field(
        None, description="the bound on request, processing and reply; give this or max_one_way", examples=[100]
    )
    max_one_way: Amount | None = Field(None, description="a bound on processing and the reply alone")
    processing_time: Amount = Field(0.0, description="time at the server, in the unit of the delays")
    request_bandwidth: Amount = Field(1.0, le=MAX_MEASURE, description="for the requests of a unit of demand")
    reply_bandwidth: Amount = Field(1.0, le=MAX_MEASURE, description="for the replies to a unit of demand")
    link_cost: Annotated[str | float | None, PlainValidator(_name_or_amount)] = Field(
        None, description='of a unit of bandwidth: a link column, "hops", "km", "ms" or a number'
    )
    routing: Literal["min_cost", "min_delay"] = Field(
        "min_cost", description='"min_cost" takes the cheapest route within the bound, "min_delay" the quickest'
    )
    distances: Literal["round_trip", "one_way"] | None = Field(
        None, description='with no links: "round_trip" (the default for a table) or "one_way" (for places)'
    )

    @model_validator(mode="after")
    def _one_bound(self) -> Self:
        if (self.max_round_trip is None) == (self.max_one_way is None):
            raise ValueError("give exactly one of max_round_trip and max_one_way")
        return self


class Catalogue(NamedTuple):
    names: tuple[str, ...]  # [type]
    capacity: np.ndarray  # int [type]
    cost: np.ndarray  # float [site, type], infinite where the type is not on offer


class ReplicaProblem(Problem):
    """Whole loads, served from candidate sites over routes within a delay bound, at least total cost."""

    model = "replica"
    Settings = ReplicaSettings
    settings: ReplicaSettings
    whole_demand = True
    arcs: Arcs  # only if the network has links
    direct: Direct | None = None  # only if it has none
    unit: str | None  # of the delays

    def prepare(self) -> None:
        self.one_way: bool = self.settings.max_one_way is not None
        self.bound_key = "max_one_way" if self.one_way else "max_round_trip"
        self.bound: float = getattr(self.settings, self.bound_key)
        if self.demand.sum() > MAX_LOAD:
            raise InputError(f"the total of {self.demand.sum():g} is over the limit of {MAX_LOAD:g}", "nodes.demand")
        if notes := self._read_routes():
            self.network = replace(self.network, notes=tuple(dict.fromkeys([*self.network.notes, *notes])))
        self.catalogue = self._read_catalogue()
        self.usable = self.candidates & np.isfinite(self.catalogue.cost).any(axis=1)  # bool [site]
        if bare := self.site_names(self.required & ~self.usable):
            raise InputError(f"no server type is on offer at {listing(bare)}", "nodes.required")
        if not self.usable.any():
            raise InputError("no server type is on offer at any candidate site", "replica.server_types")
        candidates = int(self.usable.sum())
        refuse_past(MAX_PAIRS, int(np.count_nonzero(self.demand)) * candidates, "pairs of client and candidate", 400)
        if self.direct is None:
            refuse_past(MAX_SEARCHED, len(self.network.names) * candidates, "pairs of node and candidate", 10)
            refuse_past(MAX_ARCS, len(self.arcs.tail), "one-way links", 2000)

    def _read_routes(self) -> list[str]:
        """Gives notes for the user on what was assumed."""
        network, settings = self.network, self.settings
        if network.links is None:
            self.direct, self.unit = Direct(network, settings.distances, settings.link_cost), network.unit
            return self.direct.notes
        if settings.distances == "round_trip":
            cause = 'a link\'s delay is one way; if these are measured round trips, set network.format = "pairs"'
            raise InputError(cause, "replica.distances")
        self.arcs, self.unit, notes = read_arcs(network, settings.link_cost)
        for name, values in (("delay", self.arcs.delay), ("cost", self.arcs.cost)):
            if values.max(initial=0) > MAX_MEASURE:
                raise InputError(f"a link's {name} of {values.max():g} is over the limit of {MAX_MEASURE:g}", "network")
        return notes

    def _read_catalogue(self) -> Catalogue:
        types = self.settings.server_types
        names = tuple(kind.name for kind in types)
        cost = np.full((len(self.sites), len(types)), np.inf)
        for number, kind in enumerate(types):
            place = f"replica.server_types[{number + 1}]"
            if kind.name in names[:number]:
                raise InputError(f"another type is already named {kind.name!r}", f"{place}.name")
            offered = self.candidates
            if kind.sites is not None:
                offered = offered & self.placement(kind.sites, f"{place}.sites")
            prices = self.site_values(kind.cost, f"{place}.cost", offered, "list where the type is on offer in `sites`")
            cost[offered, number] = prices[offered]
        return Catalogue(names, np.array([kind.capacity for kind in types]), cost)

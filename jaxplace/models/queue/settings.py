"""The `[queue]` table."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationInfo

from jaxplace.errors import InputError
from jaxplace.schema import NodeValues, Table

MAX_CLASSES = 8
MAX_REQUESTS = 32
MAX_SCENARIOS = 10_000

Number = Annotated[float, Field(strict=True)]
Whole = Annotated[int, Field(strict=True)]


class ClientClass(Table):
    """A share of every site's clients. What it leaves out is as in `[queue]`."""

    name: str = Field(min_length=1)
    share: Number = Field(gt=0)
    think_time: NodeValues = None
    min_throughput: NodeValues = None
    delay: NodeValues = None
    max_late_probability: NodeValues = None


class Scenario(Table):
    """A demand that may come about."""

    name: str | None = None
    demand: NodeValues


class Sampling(Table):
    """Scenarios drawn around `nodes.demand`. A spread is a standard deviation over its mean."""

    count: Whole = Field(ge=1, le=MAX_SCENARIOS)
    distribution: Literal["poisson", "lognormal"] = "poisson"
    spread: Number = Field(0.0, ge=0, le=10)  # of a factor drawn for each node
    common_spread: Number = Field(0.0, ge=0, le=10)  # of a factor that all nodes share
    seed: Whole = Field(0, ge=0)


def _as_tables(given: Any, info: ValidationInfo) -> Any:
    """Scenarios as tables, from a file with a column for each, a table by name, or a plain list of demands."""
    if isinstance(given, str):
        if not info.context:
            raise InputError("should be a list of demands; only a problem file can name a file here")
        given = info.context(given, "scenarios")
    if isinstance(given, Mapping):
        if any(isinstance(demand, str | int | float) for demand in given.values()):
            raise InputError("should be a file, or [[queue.scenarios]] tables; to draw scenarios, use [queue.sampling]")
        return [{"name": str(name), "demand": demand} for name, demand in given.items()]
    if not isinstance(given, Iterable):
        return given
    listed = list(given)
    if any(isinstance(each, str) for each in listed):
        raise InputError('for a file to each scenario, write [[queue.scenarios]] tables with demand = "FILE"')
    return [each if isinstance(each, Mapping) and "demand" in each else {"demand": each} for each in listed]


Scenarios = Annotated[list[Scenario], Field(min_length=1, max_length=MAX_SCENARIOS), BeforeValidator(_as_tables)]


class QueueSettings(Table):
    """Times are in seconds and rates in requests a second. `NodeValues` may differ from site to site."""

    service_rate: NodeValues = Field(description="requests a second that one processor completes", examples=[500.0])
    think_time: NodeValues = Field(description="seconds from a reply to a client's next request", examples=[0.5])
    time_per_distance: NodeValues = Field(description="seconds added to that per unit of distance", examples=[0.001])
    min_throughput: NodeValues = Field(description="requests a second that every client gets", examples=[1.0])
    delay: NodeValues = Field(description="seconds at the server past which a response is late", examples=[0.2])
    max_late_probability: NodeValues = Field(description="the share of responses that may be late", examples=[0.05])
    max_distance: NodeValues = Field(None, description="how far a client may be from its server; delay omits travel")
    capacity_rule: Literal["guaranteed", "paper"] = Field("guaranteed", description="how throughput is bounded")
    operating_cost: NodeValues = Field(0.0, description="the cost of a server that is always busy")
    processors: NodeValues = Field(1, description="processors behind a server's one queue")
    classes: list[ClientClass] = Field([], max_length=MAX_CLASSES, description="clients with targets of their own")
    discipline: Literal["fcfs", "priority"] = Field("fcfs", description="the order in which classes are served")
    outstanding_requests: Whole = Field(1, ge=1, le=MAX_REQUESTS, description="requests that a client may have open")
    reply_share: Number = Field(0.5, ge=0, le=1, description="the share of think time spent reading a reply")
    scenarios: Scenarios | None = Field(None, description="demands that may come about")
    sampling: Sampling | None = Field(None, description="scenarios drawn around nodes.demand")
    scenario_share: Number = Field(1.0, gt=0, le=1, description="the share of scenarios that a placement must meet")

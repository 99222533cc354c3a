"""The `[queue]` table."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from jaxplace.errors import InputError
from jaxplace.schema import NodeValues, Table

MAX_PROCESSORS = 1024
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


class Scenarios(Table):
    """Demands that may come about, listed or sampled around `nodes.demand`, and the share of them to meet."""

    share: Number = Field(1.0, gt=0, le=1)
    demand: list[NodeValues] | None = Field(None, min_length=1, max_length=MAX_SCENARIOS)
    count: Whole | None = Field(None, ge=1, le=MAX_SCENARIOS)
    distribution: Literal["poisson", "lognormal"] = "poisson"
    spread: Number = Field(0.0, ge=0, le=10)
    common_spread: Number = Field(0.0, ge=0, le=10)
    seed: Whole = Field(0, ge=0)

    @model_validator(mode="after")
    def _listed_or_sampled(self) -> Self:
        if (self.demand is None) == (self.count is None):
            raise InputError("give either demand, to list the scenarios, or count, to sample them")
        for key in ("distribution", "spread", "common_spread", "seed"):
            if self.demand is not None and getattr(self, key) != type(self).model_fields[key].default:
                raise InputError(f"{key} is for sampled scenarios, but demand lists them")
        return self


class QueueSettings(Table):
    """Times are in seconds and rates in requests a second. `NodeValues` may differ from site to site."""

    service_rate: NodeValues
    think_time: NodeValues
    time_per_distance: NodeValues
    min_throughput: NodeValues
    delay: NodeValues
    max_late_probability: NodeValues
    capacity_rule: Literal["guaranteed", "paper"] = "guaranteed"
    operating_cost: NodeValues = 0.0
    processors: NodeValues = 1
    classes: list[ClientClass] = Field([], max_length=MAX_CLASSES)
    discipline: Literal["fcfs", "priority"] = "fcfs"
    outstanding_requests: Whole = Field(1, ge=1, le=MAX_REQUESTS)
    reply_share: Number = Field(0.5, ge=0, le=1)
    scenarios: Scenarios | None = None

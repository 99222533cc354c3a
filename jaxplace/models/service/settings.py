"""The keys of `[service]`."""

from numbers import Real
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from jaxplace.schema import NodeValues, Table


def _failures(value: Any) -> Any:
    if not isinstance(value, Real) or value not in (0, 1):
        raise ValueError(f"should be 0, or 1 to survive the loss of any one site, not {value!r:.60}")
    return int(value == 1)


class ServiceSettings(Table):
    service_time: NodeValues = Field(description="mean ms that one worker spends on a request", examples=[20])
    workers: NodeValues = Field(1, description="requests that one server works on at once")
    server_cost: NodeValues = Field(description="the cost of a server", examples=[300])
    target: float = Field(gt=0, le=1e12, description="ms for round trip, wait and service", examples=[200])
    percentile: float = Field(99.0, gt=0, le=99.9999999, description="of a client's requests, that meet the target")
    coverage: float = Field(1.0, ge=0, le=1, description="the share of demand that must get that promise")
    max_utilisation: NodeValues = Field(0.9, description="the share of time that workers may be busy")
    max_servers: NodeValues = Field(None, description="the most servers at a site", examples=[60])
    request_cost: NodeValues = Field(0.0, description="the cost of each request a second that a site serves")
    survive: Annotated[int, BeforeValidator(_failures)] = Field(0, description="1 to survive the loss of any one site")
    periods: NodeValues = Field(None, description="a column of demand for each period", examples=["periods.csv"])
    max_new: int | None = Field(None, ge=0, description="the most open sites not in nodes.existing", examples=[2])
    round_trip_factor: float | None = Field(
        None, gt=0, le=1e6, description="multiplies distances into round trips", examples=[2]
    )
    round_trip_extra: float = Field(0.0, ge=0, le=1e12, description="ms added to every round trip")

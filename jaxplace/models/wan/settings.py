"""The keys of the `[wan]` table."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from jaxplace.schema import NodeValues, Table


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


def _three_items(row: Any) -> Any:
    if not isinstance(row, list | tuple) or len(row) != 3:
        raise ValueError(f"should be [source, target, rate], not {row!r:.60}")
    return row


Name = Annotated[str, BeforeValidator(_as_text)]
Rate = Annotated[float, Field(ge=0)]


class Offer(Table):
    capacity: float = Field(gt=0)
    cost: float = Field(ge=0)


class LinkOffers(Table):
    """A list of capacities for the links between two nodes, in place of the common one."""

    source: Name
    target: Name
    capacities: list[Offer] = Field(min_length=1)


class Server(Table):
    name: Name = Field(min_length=1)
    replicas: int = Field(1, ge=1)
    requests: NodeValues = None
    replies: NodeValues = None
    connection_cost: NodeValues = None
    candidates: list[Name] | None = None


class WanSettings(Table):
    capacity_budget: float = Field(ge=0, description="the most that all leases may cost", examples=[100_000])
    connection_budget: float | None = Field(None, ge=0, description="the most that all replicas may cost")
    delay_weight: float = Field(1.0, gt=0, description="of the mean delay in the objective")
    cost_weight: float = Field(0.0, ge=0, description="of the replicas' connection cost in the objective")
    capacities: list[Offer] | None = Field(
        None,
        min_length=1,
        description="what a link may lease, in packets a second; by default its modules in an SNDlib file",
        examples=[[{"capacity": 1000, "cost": 100}, {"capacity": 10_000_000, "cost": 500}]],
    )
    links: list[LinkOffers] = Field(
        default_factory=list, description="`source`, `target` and `capacities` of links that have a list of their own"
    )
    max_modules: int = Field(1, ge=1, le=64, description="a link may lease up to this many units of one capacity")
    traffic: list[Annotated[tuple[Name, Name, Rate], BeforeValidator(_three_items)]] | None = Field(
        None, description="other traffic, as [source, target, rate] rows; by default the network's own"
    )
    servers: list[Server] = Field(
        min_length=1,
        description="each has a `name` and `replicas`, and may have `requests`, `replies` and `connection_cost`",
        examples=[[{"name": "web", "replicas": 2}]],
    )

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
    capacity_budget: float = Field(ge=0)
    connection_budget: float | None = Field(None, ge=0)
    delay_weight: float = Field(1.0, gt=0)
    cost_weight: float = Field(0.0, ge=0)
    capacities: list[Offer] | None = Field(None, min_length=1)
    links: list[LinkOffers] = Field(default_factory=list)
    max_modules: int = Field(1, ge=1, le=64)
    traffic: list[Annotated[tuple[Name, Name, Rate], BeforeValidator(_three_items)]] | None = None
    servers: list[Server] = Field(min_length=1)

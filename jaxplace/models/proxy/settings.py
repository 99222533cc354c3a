"""The `[proxy]` table."""

import re
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from jaxplace.errors import InputError
from jaxplace.schema import NodeValues, Table

AIMS = ("total", "worst", "uncovered", "cost")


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


def _aim(value: Any) -> Any:
    aim = value.strip().lower() if isinstance(value, str) else ""
    if aim not in AIMS and not (re.fullmatch(r"p\d+(\.\d+)?", aim) and 0 < float(aim[1:]) <= 100):
        raise ValueError(
            f'should be "total", "worst", "uncovered", "cost" or a percentile like "p95", not {value!r:.60}'
        )
    return aim


def _share(value: Any) -> Any:
    if isinstance(value, int | float) and 1 < value <= 100:
        raise ValueError(f"is a share from 0 to 1; for {value:g}%, write {value / 100:g}")
    return value


def _failures(value: Any) -> Any:
    if value not in (0, 1):
        raise ValueError(f"should be 0, or 1 for any one site down, not {value!r:.60}")
    return int(value)


class Tradeoff(Table):
    """F = weight · (mean distance)^alpha + (1 − weight) · count^beta."""

    weight: float = Field(ge=0, le=1)
    alpha: float = Field(1.0, gt=0, le=10)
    beta: float = Field(1.0, gt=0, le=10)


class ProxySettings(Table):
    sites: Annotated[int | Literal["free"] | None, BeforeValidator(_count)] = Field(
        None, description='how many sites to open, or "free"', examples=[2], json_schema_extra={"starter": True}
    )
    origin: Annotated[str | None, BeforeValidator(_name)] = Field(
        None, description="a master that always serves, and is not counted", examples=["a site"]
    )
    routing: Literal["nearest", "upstream"] = Field(
        "nearest", description='"upstream" keeps clients on their path to the origin'
    )
    tree: Literal["shortest", "steiner"] = Field(
        "shortest", description='the tree of upstream routing: "shortest" or "steiner"'
    )
    tradeoff: Tradeoff | None = Field(
        None, description="weighs the mean distance against the count", examples=[{"weight": 0.8}]
    )
    curve: Annotated[bool | int, BeforeValidator(_extent)] = Field(
        False, description="also solve for each count, or each sum of money"
    )
    minimise: Annotated[str, BeforeValidator(_aim)] = Field(
        "total", description='"total", "worst", "p95" and the like, "uncovered" or "cost"'
    )
    within: float | None = Field(None, ge=0, description="the distance that clients should be within", examples=[80])
    coverage: Annotated[float, BeforeValidator(_share)] = Field(
        1.0, gt=0, le=1, description="the share of the demand that must be within it"
    )
    capacity: NodeValues = Field(None, description="the most demand that a site may serve", examples=[1000])
    split: bool = Field(True, description="whether a client may use several sites, with capacities")
    survive: Annotated[Any, BeforeValidator(_failures)] = Field(0, description="1 plans for any one site to be down")
    max_new: int | None = Field(
        None, ge=0, description="the most open sites that are not in nodes.existing", examples=[2]
    )

    @property
    def percentile(self) -> float | None:
        """The share of the demand whose farthest distance is the objective, if that is a distance."""
        if self.minimise == "worst":
            return 1.0
        return None if self.minimise in AIMS else float(self.minimise[1:]) / 100

    @property
    def promise(self) -> tuple[float, float] | None:
        """The distance and the share of the demand that must lie within it, if that is a rule."""
        return None if self.within is None or self.minimise == "uncovered" else (self.within, self.coverage)

    @property
    def planning_keys(self) -> list[str]:
        """The keys in use that go beyond the thesis's problem."""
        given = [key for key in ("within", "capacity", "max_new") if getattr(self, key) is not None]
        return ["minimise"] * (self.minimise != "total") + given + ["survive"] * self.survive

    def refuse_clashes(self) -> None:
        """No key is ignored: one that would change nothing is an error."""
        if self.minimise == "uncovered" and self.within is None:
            raise InputError(
                'minimise = "uncovered" needs this key: the distance that counts as covered', "proxy.within"
            )
        if self.coverage != 1 and self.minimise == "uncovered":
            raise InputError('minimise = "uncovered" covers all that it can, so it takes no share', "proxy.coverage")
        if self.coverage != 1 and self.within is None:
            raise InputError("needs proxy.within: the distance that this share must lie within", "proxy.coverage")
        if not self.split and self.capacity is None:
            raise InputError("only matters with proxy.capacity; without one no client is split", "proxy.split")
        if self.tradeoff and self.minimise != "total":
            cause = f'weighs the mean distance, so it cannot go with minimise = "{self.minimise}"; try curve = true'
            raise InputError(cause, "proxy.tradeoff")
        if self.tree == "steiner" and self.routing != "upstream":
            raise InputError('a distribution tree is only used with routing = "upstream"', "proxy.tree")

"""How an area describes a program and its budget."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

from jaxplace.compute.platforms import STEPS_PER_WAIT
from scripts.compiled.census import Census

CONFIGS = Path(__file__).resolve().parents[2] / "configs"


class Budget(NamedTuple):
    kernels: float  # a step
    traffic: float  # bytes an item and step
    scratch: float = 2**31  # bytes
    waits: int | None = None  # in all of `steps`; by default one for each 32 steps, so none in fewer


@dataclass(frozen=True)
class Program:
    """`function(*arguments, **keywords)`. Their leaves are arrays, numbers or `jax.ShapeDtypeStruct`s.

    Bind static arguments with `functools.partial`. Give the function that one device runs, not its `spread` form.
    """

    name: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    budget: Budget
    keywords: Mapping[str, Any] = field(default_factory=dict)
    items: int = 1  # how many it works on at once
    item: str = "call"  # what one is: a placement, a child, a chain
    steps: int = 1  # those of a call, if each loop with no fixed trip count turns once
    x64: bool = False

    def excesses(self, census: Census, scratch: int) -> list[str]:
        """How the compiled program is past its budget."""
        waits = self.steps // STEPS_PER_WAIT if self.budget.waits is None else self.budget.waits
        figures = [
            ("kernels a step", census.kernels / self.steps, self.budget.kernels),
            (f"bytes a {self.item} and step", census.traffic / self.steps / self.items, self.budget.traffic),
            ("bytes of scratch memory", scratch, self.budget.scratch),
            (f"waits for the host in {self.steps} steps", census.waits, waits),
        ]
        return [f"{found:,.1f} {what}, but at most {most:,.0f}" for what, found, most in figures if found > most]


class _Called(BaseException):
    """Not an `Exception`, so that it passes through the caller's handlers."""


def first_call(owner: Any, name: str, action: Callable[[], Any]) -> tuple[tuple[Any, ...], dict[str, Any]]:
    """The arguments and keywords with which `action` first calls `owner.name`. It is stopped there."""
    with mock.patch.object(owner, name, side_effect=_Called) as called, suppress(_Called):
        action()
    if called.call_args is None:
        raise LookupError(f"{name} was never called")
    return called.call_args.args, dict(called.call_args.kwargs)

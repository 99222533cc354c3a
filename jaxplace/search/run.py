"""What a solver knows of the run it is part of: seed, clock, interruption and progress."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple


class Progress(NamedTuple):
    seconds: float
    objective: float | None  # the best feasible one so far
    lower_bound: float | None
    fraction: float  # of the work budget or the time limit


@dataclass
class Run:
    seed: int = 0
    time_limit: float | None = None
    warm_start: Any = None  # an earlier answer, with `sites` and `details`
    watch: Callable[[Progress], None] | None = None
    checkpoint: Path | None = None
    started: float = field(default_factory=time.monotonic)
    interrupted: bool = False
    objective: float | None = None
    lower_bound: float | None = None
    history: list[dict[str, float | None]] = field(default_factory=list)
    whole: "Run | None" = None  # the run that this one is a phase of
    pass_on: Callable[[float | None, float | None, float, int | None], None] | None = None  # a phase's reports

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        """Seconds left: infinite with no limit, none after Ctrl-C."""
        if self.interrupted or (self.whole and self.whole.over):
            return 0.0
        return math.inf if self.time_limit is None else max(0.0, self.time_limit - self.elapsed)

    @property
    def over(self) -> bool:
        return self.remaining <= 0

    def phase(
        self, share: float = 1.0, *, objective_of: Callable[[float], float] | None = None, bounds: bool = True
    ) -> "Run":
        """A run for one stage of a solver, with a share of the time left and no checkpoint.

        What it reports reaches this run through `objective_of`, or not at all; its bounds only if they hold here too.
        """
        limit = None if self.time_limit is None else self.elapsed + share * self.remaining

        def pass_on(objective: float | None, lower_bound: float | None, fraction: float, step: int | None) -> None:
            convert = objective_of
            self.report(
                convert(objective) if convert and objective is not None else None,
                convert(max(lower_bound, 0)) if convert and bounds and lower_bound is not None else None,
                fraction if convert and bounds else 0.0,
                step,
            )

        return Run(self.seed, limit, self.warm_start, started=self.started, whole=self, pass_on=pass_on)

    def report(
        self,
        objective: float | None = None,
        lower_bound: float | None = None,
        fraction: float = 0.0,
        step: int | None = None,
    ) -> None:
        """Notes a feasible objective or a bound. The history keeps those that improve; `step` is a generation."""
        if self.pass_on:
            self.pass_on(objective, lower_bound, fraction, step)
        before = self.objective, self.lower_bound
        if objective is not None and math.isfinite(objective):
            self.objective = float(objective if self.objective is None else min(objective, self.objective))
        if lower_bound is not None and math.isfinite(lower_bound):
            self.lower_bound = float(lower_bound if self.lower_bound is None else max(lower_bound, self.lower_bound))
        seconds = self.elapsed
        if (self.objective, self.lower_bound) != before:
            self.history.append(
                {
                    "seconds": round(seconds, 4),
                    "step": step,
                    "objective": self.objective,
                    "lower_bound": self.lower_bound,
                }
            )
        if self.watch:
            by_clock = seconds / self.time_limit if self.time_limit else 0.0
            self.watch(Progress(seconds, self.objective, self.lower_bound, min(1.0, max(fraction, by_clock))))

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """Turns the first Ctrl-C into the end of the time limit. A second one stops at once."""
        in_main_thread = threading.current_thread() is threading.main_thread()
        if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return

        def interrupt(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)

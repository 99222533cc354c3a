"""What a solver gives a sweep, so that many of its runs share one compiled program.

A solver module that defines these two functions runs in batches:

    plan(problem, settings, run) -> Batchable    must not depend on run.seed; anything else sends the run to `solve`
    finish(problem, settings, ended) -> Answer   for what `Batchable.search` gave for one run

With no time limit, `finish` must give the answer that `solve` gives for the same seed, whatever else is in the batch.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from jaxplace.search.run import Run


@dataclass
class BatchRun(Run):
    """The run of one batch among many. Its checkpoint is written only if it runs long or is interrupted."""

    # Work for the host while the devices are busy. It is given a function that says whether they have finished.
    meanwhile: Callable[[Callable[[], bool]], None] | None = None
    step_seconds: float = math.inf  # as last measured, which sizes the first chunk of the next batch of this shape


class Ended(Protocol):
    """One run of a batch. It may hold whatever else `finish` needs, on the host."""

    @property
    def steps(self) -> int:
        """Those that it took; a batch's time is shared out by them."""

    @property
    def history(self) -> list[tuple[float, int, float]]:
        """The seconds, step and objective of each improvement."""


@runtime_checkable
class Batchable(Protocol):
    """A search, but for its seed."""

    @property
    def shape(self) -> Hashable:
        """Equal for searches that may go in one batch."""

    @property
    def memory(self) -> int:
        """Roughly the bytes that one run needs on its device."""

    @property
    def elements(self) -> int:
        """What one run adds to a typical array of a step."""

    def search(self, searches: Sequence[tuple[Any, int]], run: Run, *, slots: int, width: int) -> Sequence[Ended]:
        """Runs (plan, seed) pairs of this shape, padded to `slots` runs, with `width` at once on each device.

        `run` is the batch's: it has the checkpoint, and takes reports of the fraction done.
        """

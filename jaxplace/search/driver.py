"""The one host loop: runs a search in chunks on the device, and minds the clock, Ctrl-C and checkpoints between."""

import math
import time
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxplace.compute.platforms import platform
from jaxplace.search import checkpoint
from jaxplace.search.batching import BatchRun
from jaxplace.search.run import Run
from jaxplace.version import VERSION

CHUNK_SECONDS = 0.1  # long enough to hide the host's share, short enough for Ctrl-C and a progress bar
BATCH_CHUNK_SECONDS = 0.6  # devices wait for each other at the end of a chunk, and a sweep has no time limit to keep
SAVE_SECONDS = 5.0
MAX_STEPS = 2**31 - 1

State = TypeVar("State")


class Chunk(NamedTuple):
    """The steps to take next. Every field is an array, so that a new chunk compiles nothing."""

    first: Any  # int32, the number of steps taken so far
    stop: Any  # int32, one past the last step of this chunk
    anchor: Any  # int32, a step whose fraction is `base`
    base: Any  # float32
    pace: Any  # float32, fraction per step

    def fraction(self, step: Any) -> jax.Array:
        """How far through the search a step is, from 0 to 1: by the budget if there is one, else by the clock."""
        return jnp.minimum(self.base + (step - self.anchor).astype(jnp.float32) * self.pace, 1.0)


def drive(
    advance: Callable[[State, Chunk], State],
    state: State,
    run: Run,
    *,
    steps: int | None,
    observe: Callable[[State, int, float], bool | None],
    identity: Any,
    longest: int = MAX_STEPS,
    memory: list[Any] | None = None,
) -> State:
    """Advances `state` until it has taken `steps` steps, `observe` returns true or the run is over.

    `advance` takes steps `chunk.first` to `chunk.stop` - 1, at most `longest` of them. Chunks are sized by the clock,
    so a step may depend on its number and `chunk.fraction` but not on where its chunk begins. With `steps` None the
    search fills the time limit. `observe(state, steps taken, fraction)` sees the first state and each later one, and
    reports to the run. `identity` is a pytree of the data and settings, which a checkpoint must match to be resumed.
    `memory` is a list of JSON values that the caller keeps on the host; it is saved and restored with the state.
    On an accelerator, chunks are multiples of the platform's `steps_per_wait`, as far as `steps` and `longest` allow.
    """
    saver = _Saver(run, (identity, steps), [] if memory is None else memory)
    state, taken, fraction = saver.resume(state)
    last = MAX_STEPS if steps is None else steps
    batch, stride = run if isinstance(run, BatchRun) else None, platform().steps_per_wait
    chunk_seconds, step_seconds = (BATCH_CHUNK_SECONDS, batch.step_seconds) if batch else (CHUNK_SECONDS, math.inf)
    count, chunks = max(1, int(chunk_seconds / step_seconds)), 0
    while not observe(state, taken, fraction) and taken < last and not run.over:
        saver.save_if_due(state, taken, fraction)
        count = min(max(stride, count - count % stride), last - taken, longest)
        began, remaining = time.monotonic(), max(run.remaining, 1e-9)
        if steps is None:
            pace = (1 - fraction) * min(1.0, step_seconds / remaining) if chunks > 1 else 0.0
            anchor, base = taken, fraction
        else:
            anchor, base, pace = 0, 0.0, 1 / steps
        chunk = Chunk(np.int32(taken), np.int32(taken + count), np.int32(anchor), np.float32(base), np.float32(pace))
        state = advance(state, chunk)
        if batch and batch.meanwhile:
            batch.meanwhile(partial(_is_ready, state))
        jax.block_until_ready(state)
        spent = max(time.monotonic() - began, 1e-6)
        if steps is not None:
            fraction = (taken + count) / steps
        elif chunks:  # the first chunk's time goes on compiling, which is no progress
            fraction += (1 - fraction) * min(1.0, spent / remaining)
        taken, chunks, step_seconds = taken + count, chunks + 1, spent / count
        count = max(1, min(8 * count, int(min(chunk_seconds, run.remaining) / step_seconds)))
    if batch:
        batch.step_seconds = step_seconds
    if not batch or run.over:
        saver.save(state, taken, fraction)
    return state


def _is_ready(state: Any) -> bool:
    return all(leaf.is_ready() for leaf in jax.tree.leaves(state) if hasattr(leaf, "is_ready"))


class _Saver:
    """Keeps a run's checkpoint, if it has one."""

    def __init__(self, run: Run, identity: Any, memory: list[Any]) -> None:
        self.run, self.identity, self.memory = run, identity, memory
        # Due at once, so that a path that cannot be written fails early. A sweep has tried its folder already.
        self.due = time.monotonic() + SAVE_SECONDS if isinstance(run, BatchRun) else 0.0

    @cached_property
    def search(self) -> str:
        return checkpoint.fingerprint((VERSION, int(self.run.seed), self.identity))

    def resume(self, state: State) -> tuple[State, int, float]:
        run = self.run
        if run.checkpoint is None or not run.checkpoint.exists():
            return state, 0, 0.0
        state, notes = checkpoint.restore(run.checkpoint, self.search, state)
        run.history[:], run.objective, run.lower_bound = notes["history"], notes["objective"], notes["lower_bound"]
        self.memory[:] = notes["memory"]
        return state, notes["taken"], notes["fraction"]

    def save_if_due(self, state: Any, taken: int, fraction: float) -> None:
        if time.monotonic() >= self.due:
            self.save(state, taken, fraction)

    def save(self, state: Any, taken: int, fraction: float) -> None:
        run, began = self.run, time.monotonic()
        if run.checkpoint is None or (run.over and not taken):  # a start that was cut short is not worth resuming
            return
        best = {"history": run.history, "objective": run.objective, "lower_bound": run.lower_bound}
        notes = {"taken": taken, "fraction": fraction, "memory": self.memory, **best}
        checkpoint.save(run.checkpoint, self.search, state, notes)
        self.due = time.monotonic() + max(SAVE_SECONDS, 20 * (time.monotonic() - began))

"""Linear and mixed-integer programs, solved by SciPy's HiGHS in a child process.

HiGHS can overrun its own time limit, ignores Ctrl-C and sometimes prints. A child can be silenced and ended at any
moment, and it sends each improvement as it finds it, so that ending it loses nothing.
"""

import atexit
import contextlib
import math
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from jaxplace.search.run import Run

POLL_SECONDS = 0.02


@dataclass(frozen=True)
class Program:
    """Minimise cost·x with row_lower ≤ matrix·x ≤ row_upper and lower ≤ x ≤ upper. Scalars stand for all entries."""

    cost: np.ndarray  # float [variable]
    matrix: Any  # sparse or dense [row, variable]
    row_lower: Any = -math.inf
    row_upper: Any = math.inf
    lower: Any = 0.0
    upper: Any = math.inf
    integral: Any = False  # bool [variable]


@dataclass(frozen=True)
class Outcome:
    values: np.ndarray | None = None  # float [variable], the best solution found
    objective: float = math.inf
    bound: float = -math.inf
    proven: bool = False  # optimal, to within the gap, if there are values; else infeasible
    duals: np.ndarray | None = None  # float [row], for a linear program solved to the end
    failure: str = ""  # what went wrong, if it was not a limit that stopped HiGHS


def minimise(
    program: Program,
    run: Run,
    *,
    start: np.ndarray | None = None,
    gap: float = 0.0,
    nodes: int | None = None,
    seconds: float = math.inf,
    watch: Callable[[Outcome], None] | None = None,
    **options: Any,
) -> Outcome:
    """The best that HiGHS finds before the run is over, `seconds` have passed or `nodes` have been searched.

    `start` is a feasible solution, `gap` is relative, `watch` hears of each improvement and `options` are HiGHS's own.
    """
    deadline = time.monotonic() + seconds
    outcome = Outcome()
    if run.over or seconds <= 0:
        return outcome
    options = {"mip_rel_gap": float(gap), "random_seed": int(run.seed) % 2**31, "threads": 1, **options}
    if nodes is not None:
        options["mip_max_nodes"] = int(nodes)
    worker, finished = _take_worker(), False
    try:
        ends = time.time() + min(seconds, run.remaining)  # by the clock that all processes share
        worker.requests.put((_as_arrays(program), start, options, ends))
        while not finished and not run.over and time.monotonic() < deadline:
            try:
                news = worker.replies.get(timeout=POLL_SECONDS)
            except queue.Empty:
                continue
            finished = news.pop("finished", False)
            outcome = replace(outcome, **news)
            if watch:
                watch(outcome)
    finally:
        if finished and not outcome.failure:
            _idle.append(worker)
        else:
            worker.end()
    return outcome


def stack_rows(rows: list[tuple[list, Any, Any]]) -> tuple[Any, np.ndarray, np.ndarray]:
    """The matrix and its row limits, from groups of rows: a list of sparse blocks, a lower and an upper limit."""
    from scipy.sparse import block_array

    blocks, *limits = zip(*rows, strict=True)
    heights = [next(block for block in group if block is not None).shape[0] for group in blocks]
    lower, upper = (np.concatenate(list(map(np.broadcast_to, map(np.ravel, side), heights))) for side in limits)
    return block_array(blocks), lower, upper


def warm_up() -> None:
    """Starts a child now, so that it is ready by the time that there is a program for it."""
    _idle.append(_take_worker())


def _as_arrays(program: Program) -> dict[str, np.ndarray]:
    from scipy.sparse import csc_array

    matrix = csc_array(program.matrix, dtype=float)
    matrix.sum_duplicates()
    rows, variables = matrix.shape
    sizes = dict.fromkeys(("cost", "lower", "upper", "integral"), variables) | {"row_lower": rows, "row_upper": rows}
    arrays = {name: np.full(size, getattr(program, name), float) for name, size in sizes.items()}
    return arrays | {"starts": matrix.indptr, "rows": matrix.indices, "entries": matrix.data}


class _Worker:
    """A child that solves one program after another. Threads move the messages, so the caller never blocks."""

    def __init__(self) -> None:
        self.owner = os.getpid()
        self.requests: queue.SimpleQueue = queue.SimpleQueue()
        self.replies: queue.SimpleQueue = queue.SimpleQueue()
        self.process: Any = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("highs_worker.py"))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is for the parent to handle
        )
        for job in (self._send, self._receive):
            threading.Thread(target=job, daemon=True).start()

    def _send(self) -> None:
        with contextlib.suppress(OSError), self.process.stdin as pipe:
            for request in iter(self.requests.get, None):
                pickle.dump(request, pipe)
                pipe.flush()

    def _receive(self) -> None:
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError), self.process.stdout as pipe:
            while True:
                self.replies.put(pickle.load(pipe))
        self.replies.put({"finished": True, "failure": "HiGHS ended unexpectedly; it may have run out of memory"})

    def end(self) -> None:
        self.requests.put(None)
        self.process.kill()
        self.process.wait()


_idle: list[_Worker] = []


def _take_worker() -> _Worker:
    with contextlib.suppress(IndexError):
        while True:
            worker = _idle.pop()
            if worker.owner == os.getpid() and worker.process.poll() is None:
                return worker
    return _Worker()


@atexit.register
def _end_idle_workers() -> None:
    for worker in _idle:
        if worker.owner == os.getpid():
            worker.end()

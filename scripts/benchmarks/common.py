"""What the benchmarks share: paths, timing, running the command, and Markdown tables."""

import csv
import json
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jaxplace.report.wording import cell, number, numeric_columns

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"  # public data and the reference problems, beside the checkout
PROBLEMS = SHARED / "problems"

# A child's peak memory starts from its parent's, so a small go-between starts and measures it.
_MEASURE = """
import resource, subprocess, sys, time
started = time.perf_counter()
status = subprocess.call(sys.argv[1:])
seconds = time.perf_counter() - started
print(f"\\n{status} {seconds} {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss}", file=sys.stderr)
"""


@dataclass(frozen=True)
class Finished:
    """A process that has ended."""

    status: int
    stdout: str
    stderr: str
    seconds: float  # wall time
    peak_megabytes: float

    @property
    def result(self) -> dict[str, Any]:
        """The object printed by `--json`."""
        return json.loads(self.stdout)


def run_python(*arguments: object, environment: Mapping[str, str] | None = None) -> Finished:
    """Runs this Python in a new process. Any exit status but 0, or the command's 3, is an error."""
    command = [sys.executable, *map(str, arguments)]
    process = subprocess.run(
        [sys.executable, "-S", "-c", _MEASURE, *command],
        capture_output=True,
        text=True,
        check=True,
        cwd=ROOT,
        env={**os.environ, **(environment or {})},
    )
    stderr, _, figures = process.stderr.rstrip().rpartition("\n")
    status, seconds, peak = figures.split()
    megabytes = int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e6
    finished = Finished(int(status), process.stdout, stderr, float(seconds), megabytes)
    if finished.status not in (0, 3):
        raise RuntimeError(f"{' '.join(command)} exited {finished.status}: {finished.stderr[-2000:]}")
    return finished


def run_command(*arguments: object, cold: bool = False) -> Finished:
    """Runs `jaxplace ARGUMENTS` as a whole process; `cold` gives it an empty compile cache."""
    with tempfile.TemporaryDirectory() as empty:
        environment = {"JAX_COMPILATION_CACHE_DIR": empty} if cold else None
        return run_python("-m", "jaxplace", *arguments, environment=environment)


def timed(function: Callable[[], Any]) -> tuple[Any, float]:
    """The value of one call, and its wall time until the devices have finished."""
    import jax

    started = time.perf_counter()
    value = jax.block_until_ready(function())
    return value, time.perf_counter() - started


def warm_seconds(function: Callable[[], Any], repeats: int = 5) -> float:
    """The least wall time of `repeats` calls, after one that compiles."""
    timed(function)
    return min(timed(function)[1] for _ in range(repeats))


def processor() -> str:
    """Its name and its widest vectors, which decide the kernels' speed."""
    file = Path("/proc/cpuinfo")
    listing = file.read_text() if file.exists() else ""
    named = re.search(r"model name\s*: (.+)", listing)
    vectors = " (AVX-512)" if "avx512bw" in listing else " (AVX2)" if "avx2" in listing else ""
    return (named[1] if named else platform.processor() or platform.machine()) + vectors


def expected() -> list[dict[str, str]]:
    """The rows of the table of best known objectives."""
    with (PROBLEMS / "expected.csv").open(newline="", encoding="utf-8") as table:
        return list(csv.DictReader(table))


def markdown_table(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """A table whose floats have four significant digits. Pass a string for any other form."""
    every_row = list(rows)
    rule = ["---:" if right else "---" for right in numeric_columns(every_row, len(columns))]
    body = [[number(value, 4) if isinstance(value, float) else cell(value) for value in row] for row in every_row]
    return "\n".join(
        "| " + " | ".join(text.replace("|", "\\|") for text in line) + " |" for line in [columns, rule, *body]
    )

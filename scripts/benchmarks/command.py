"""How long the command takes as a whole process."""

import statistics
from functools import partial

from scripts.benchmarks.common import ROOT, markdown_table, run_command, run_python

REPEATS = 3


def startup() -> str:
    dejavu = partial(run_command, "solve", ROOT / "configs" / "queue-11x22.toml", "--solver", "dejavu")
    dejavu()  # fills the compile cache
    processes = {
        "`jaxplace --help`": partial(run_command, "--help"),
        "Python that only imports JAX": partial(run_python, "-c", "import jax"),
        "DEJAVU on the 11×22 grid, warm compile cache": dejavu,
        "DEJAVU on the 11×22 grid, empty compile cache": partial(dejavu, cold=True),
    }
    rows = []
    for label, process in processes.items():
        runs = [process() for _ in range(REPEATS)]
        seconds = statistics.median(run.seconds for run in runs)
        rows.append([label, round(seconds, 2), round(max(run.peak_megabytes for run in runs))])
    method = f"Wall time of a whole process, from start to exit; the median of {REPEATS} runs."
    return f"### Start-up\n\n{method}\n\n{markdown_table(['process', 'seconds', 'peak MB'], rows)}"


SECTIONS = {"startup": startup}

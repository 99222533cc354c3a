"""What the queue model's `exact` proves."""

from scripts.benchmarks.common import PROBLEMS, markdown_table, run_command

SECONDS = 120
METHODS = {"queue-8x9": "frontier search", "queue-11x22": "CP-SAT", "queue-20x30": "CP-SAT on blocks"}


def bounds() -> str:
    rows = []
    for name, method in METHODS.items():
        run = run_command("solve", PROBLEMS / f"{name}.toml", "--solver", "exact", "--time-limit", SECONDS, "--json")
        result = run.result
        figures = [f"{result[key]:.6g}" for key in ("objective", "lower_bound")]
        rows.append([name, method, result["status"], *figures, f"{result['gap']:.1%}", run.seconds])
    table = markdown_table(["problem", "method", "status", "cost", "lower bound", "gap", "seconds"], rows)
    return f"### Queue: proofs and bounds\n\n`jaxplace solve --solver exact --time-limit {SECONDS}`.\n\n{table}"


SECTIONS = {"queue-bounds": bounds}

"""Compiles the hot programs for an A100 along their accelerator branches, and fails if one is past its budget."""

import argparse
import re
import sys
import traceback
from collections.abc import Iterator
from importlib import import_module, metadata
from pathlib import Path
from typing import NamedTuple

from jaxplace.atomic import write_atomically
from jaxplace.compute.platforms import pretending
from scripts.benchmarks.__main__ import INTRODUCTION, PAGE, with_section
from scripts.benchmarks.common import markdown_table
from scripts.compiled import card
from scripts.compiled.census import Census, take_census
from scripts.compiled.program import Program

AREAS = sorted({file.stem for file in Path(__file__).parent.glob("[a-z]*.py")} - {"card", "census", "program"})
COLUMNS = ["area", "program", "width", "kernels a step", "traffic a step", "scratch", "waits for the host", "floats"]
PREFACE = """### Programs compiled for an A100

This is compiler output, not measured speed: XLA's CUDA compiler ran with no card. Traffic counts each kernel's whole
operands and result once, so it overstates slices and ignores caches. A wait is a turn of a loop with no fixed trip
count, or a branch. [Accelerators](accelerators.md) says more.
"""


class Compiled(NamedTuple):
    area: str
    program: Program
    census: Census
    scratch: int
    doubles: bool  # whether it computes in float64

    def row(self) -> list[str]:
        program, census = self.program, self.census
        return [
            self.area,
            program.name,
            f"{program.items:,}",
            f"{round(census.kernels / program.steps, 1):,g}",
            f"{size(census.traffic / program.steps / program.items)} a {program.item}",
            size(self.scratch),
            f"{census.waits} in {program.steps} step{'s' * (program.steps > 1)}" if census.waits else "none",
            "64-bit" if self.doubles else "32-bit",
        ]


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/accelerator", description=__doc__)
    parser.add_argument("areas", nargs="*", metavar="AREA", help=f"of {', '.join(AREAS)}; default: all")
    parser.add_argument("--only", default="", metavar="TEXT", help="just the programs with this in their names")
    parser.add_argument("--kernels", action="store_true", help="list each program's loops and kernels")
    parser.add_argument("--dump", type=Path, metavar="FOLDER", help="save each program's compiled text there")
    parser.add_argument("--page", type=Path, nargs="?", const=PAGE, help="write the table into docs/performance.md")
    options = parser.parse_args()
    if unknown := set(options.areas) - set(AREAS):
        parser.error(f"no area {', '.join(sorted(unknown))}; there are {', '.join(AREAS)}")
    if options.page == PAGE and (options.areas or options.only):
        parser.error("the page takes the whole table; name no area or program, or another page")

    rows, faults, complete = [], [], True
    for area in options.areas or AREAS:
        try:
            for compiled in compile_area(area, options.only, options.dump):
                rows.append(compiled.row())
                excesses = compiled.program.excesses(compiled.census, compiled.scratch)
                faults += [f"{area}, {compiled.program.name}: {excess}" for excess in excesses]
                if options.kernels:
                    print(f"{area}, {compiled.program.name}", *compiled.census.outline(1), "", sep="\n", flush=True)
        except Exception:
            traceback.print_exc()
            faults.append(f"{area} does not compile")
            complete = False
    if not rows and complete:
        parser.error(f"no program has {options.only!r} in its name")
    print(table := markdown_table(COLUMNS, rows))
    if options.page and complete:
        write_section(options.page, table)
    for fault in faults:
        print(f"failed: {fault}", file=sys.stderr)
    return 1 if faults else 0


def compile_area(area: str, only: str, dump: Path | None) -> Iterator[Compiled]:
    # JAX takes three quarters of a card, and a batch may take half of that.
    with pretending("gpu", card.MEMORY * 3 // 8):
        for program in import_module(f"scripts.compiled.{area}").programs():
            if only not in program.name:
                continue
            text, scratch = card.compile_for_card(program)
            if dump:
                dump.mkdir(parents=True, exist_ok=True)
                write_atomically(dump / (re.sub(r"\W+", "-", f"{area} {program.name}") + ".txt"), text)
            yield Compiled(area, program, take_census(text), scratch, "f64[" in text)


def write_section(page: Path, table: str) -> None:
    conditions = f"<sub>`scripts/accelerator --page` with jax {metadata.version('jax')}.</sub>"
    before = page.read_text("utf-8") if page.exists() else INTRODUCTION
    write_atomically(page, with_section(before, "accelerator", f"{PREFACE}\n{table}\n\n{conditions}"))


def size(count: float) -> str:
    unit, scale = next((each for each in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)) if count >= each[1]), ("B", 1))
    return f"{float(f'{count / scale:.3g}'):g} {unit}"


if __name__ == "__main__":
    sys.exit(main())

"""Runs benchmark sections, each in a process of its own, and rewrites just those in docs/performance.md."""

import argparse
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from importlib import import_module, metadata
from pathlib import Path

from jaxplace.atomic import write_atomically
from jaxplace.compute import devices, startup
from scripts.benchmarks.common import ROOT, processor

PAGE = ROOT / "docs" / "performance.md"
INTRODUCTION = """# Performance

`python -m scripts.benchmarks [SECTION...]` writes the sections below. It needs the `bench` extra.
"""
# Named under a section's table if it imported them.
PACKAGES = ["jaxplace", "jax", "numpy", "scipy", "numba", "pymoo", "evosax", "kmedoids", "spopt", "ortools"]
PACKAGES += ["highspy", "simpy", "distributed"]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m scripts.benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help="a section, or a whole area; default: all")
    parser.add_argument("--list", action="store_true", help="name the sections and stop")
    parser.add_argument("--page", type=Path, default=PAGE, help="the Markdown file to rewrite")
    parser.add_argument("--child", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    startup.prepare_command()
    if options.child:
        area, name, out = options.child
        before, started = stolen_seconds(), time.monotonic()
        section = sections_of(area)[name]().strip()
        stolen = (stolen_seconds() - before) / (time.monotonic() - started) / (os.cpu_count() or 1)
        write_atomically(Path(out), f"{section}\n\n{conditions(name, stolen)}")
        return 0

    areas, failed = find_sections()
    if options.list:
        print("\n".join(f"{name} ({area})" for name, area in areas.items()))
        return 0
    if unknown := set(options.sections) - areas.keys() - set(areas.values()):
        parser.error(f"no section {', '.join(sorted(unknown))}; there are {', '.join(areas)}")
    if options.sections:
        # A name that is both a section and an area means the section.
        whole = set(options.sections) - areas.keys()
        areas, failed = {name: area for name, area in areas.items() if name in options.sections or area in whole}, []
    for name, area in areas.items():
        if not run_section(area, name, options.page):
            failed.append(name)
    if failed:
        print(f"failed, and left as they were: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


def sections_of(area: str) -> dict[str, Callable[[], str]]:
    return getattr(import_module(f"scripts.benchmarks.{area}"), "SECTIONS", {})


def find_sections() -> tuple[dict[str, str], list[str]]:
    """The area of each section, and the areas that cannot be imported."""
    areas: dict[str, str] = {}
    broken = []
    for file in sorted(Path(__file__).parent.glob("[a-z]*.py")):
        try:
            areas |= dict.fromkeys(sections_of(file.stem), file.stem)
        except Exception as error:
            print(f"{file.name}: {error!r}", file=sys.stderr)
            broken.append(file.stem)
    return areas, broken


def run_section(area: str, name: str, page: Path) -> bool:
    started = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "section.md")
        if subprocess.call([sys.executable, "-m", "scripts.benchmarks", "--child", area, name, out], cwd=ROOT):
            return False
        section = out.read_text("utf-8")
    before = page.read_text("utf-8") if page.exists() else INTRODUCTION
    write_atomically(page, with_section(before, name, section))
    print(section, end="\n\n", flush=True)
    print(f"{name} took {time.monotonic() - started:.0f} s", file=sys.stderr)
    return True


def with_section(page: str, name: str, section: str) -> str:
    """The page with the text between one section's markers replaced. A new section goes last."""
    start, end = f"<!-- benchmark: {name} -->", f"<!-- end: {name} -->"
    block = f"{start}\n{section}\n{end}"
    changed, count = re.subn(f"{re.escape(start)}.*?{re.escape(end)}", lambda _: block, page, flags=re.DOTALL)
    return changed if count else f"{page.rstrip()}\n\n{block}\n"


def stolen_seconds() -> float:
    """Processor time that a virtual machine's host has given to others, where Linux counts it."""
    counts = Path("/proc/stat")
    return int(counts.read_text().split()[8]) / os.sysconf("SC_CLK_TCK") if counts.exists() else 0.0


def conditions(name: str, stolen: float) -> str:
    """The command, hardware and versions behind a section."""
    import jax

    found = jax.devices()
    versions = ", ".join(f"{package} {metadata.version(package)}" for package in PACKAGES if package in sys.modules)
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    machine = f"{processor()}, {devices.usable_cores()} cores, {memory:.0f} GiB"
    if stolen >= 0.02:
        machine += f", with {stolen:.0%} of the processor time taken by the host"
    return (
        f"<sub>`python -m scripts.benchmarks {name}` on {machine}; "
        f"JAX devices: {len(found)} × {found[0].device_kind}; Python {platform.python_version()}, {versions}.</sub>"
    )


if __name__ == "__main__":
    sys.exit(main())

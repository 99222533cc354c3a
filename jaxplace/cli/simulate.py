"""`jaxplace simulate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxplace.cli.check import split_names
from jaxplace.cli.common import load_problem, read_result
from jaxplace.cli.options import AsJson, Device, Overrides, ProblemFile, Seed
from jaxplace.cli.progress import progress_bar
from jaxplace.cli.streams import print_json
from jaxplace.errors import InputError, listing
from jaxplace.report.terminal import print_facts, print_table, say, warn
from jaxplace.report.wording import number

if TYPE_CHECKING:
    from jaxplace.models.queue.simulate import Simulation

_MOST_ROWS = 500
_NAMES = "exponential, deterministic, lognormal or pareto."
_SPREAD = "Their standard deviation over their mean, if lognormal or pareto."


def simulate(
    file: ProblemFile,
    sites: Annotated[str | None, typer.Option(metavar="A,B,C", help="The open sites, by name.")] = None,
    result: Annotated[Path | None, typer.Option(metavar="FILE.json", help="A saved result.")] = None,
    service: Annotated[str, typer.Option(metavar="NAME", help=f"Service times: {_NAMES}")] = "exponential",
    service_spread: Annotated[float, typer.Option(metavar="X", help=_SPREAD)] = 1.0,
    think: Annotated[str, typer.Option(metavar="NAME", help=f"Think times: {_NAMES}")] = "exponential",
    think_spread: Annotated[float, typer.Option(metavar="X", help=_SPREAD)] = 1.0,
    replications: Annotated[int, typer.Option(metavar="N", help="Independent runs of each site.")] = 16,
    requests: Annotated[int | None, typer.Option(metavar="N", help="Requests to measure in each run.")] = None,
    confidence: Annotated[float, typer.Option(metavar="X", help="The level of the intervals.")] = 0.95,
    seed: Seed = 0,
    overrides: Overrides = None,
    device: Device = None,
    as_json: AsJson = False,
) -> None:
    """Simulate a queue placement, and set what clients get beside what was predicted."""
    if (sites is None) == (result is None):
        raise InputError("give either --sites A,B,C or --result FILE.json")

    from jaxplace.compute import devices
    from jaxplace.models.queue.simulate import simulate as run

    problem = load_problem(file, overrides)
    answer = read_result(result) if result else split_names(sites or "", problem)
    with devices.using(device), progress_bar("simulating") as show:
        simulation = run(
            problem,
            answer,
            progress=show,
            seed=seed,
            replications=replications,
            requests=requests,
            confidence=confidence,
            service=service,
            service_spread=service_spread,
            think=think,
            think_spread=think_spread,
        )
    if simulation.unreached:
        warn(f"note: no open site can be reached from {listing(simulation.unreached)}")
    if as_json:
        print_json(simulation.to_dict())
    else:
        _print_simulation(simulation)


def _print_simulation(simulation: "Simulation") -> None:
    settings, agreement = simulation.settings, simulation.agreement
    interval = f"{number(100 * settings['confidence'])}% interval"
    if simulation.sites:
        labels = [key for key in ("site", "class", "scenario", "load") if key in simulation.sites[0]]
        shown = simulation.sites
        if len(shown) > _MOST_ROWS:
            shown = sorted(shown, key=lambda row: not row["misses"])
        print_table(
            [*labels, "throughput", interval, "predicted", "P(late)", interval, "predicted", "misses"],
            (
                [*map(row.get, labels), *_figures(row, "throughput"), *_figures(row, "late_probability"), row["misses"]]
                for row in shown
            ),
            most=_MOST_ROWS,
        )
        say("", "Figures are for each site's farthest clients. Predictions assume exponential times.")
    times = {
        f"{time} times": settings[time]
        + (f", spread {settings[f'{time}_spread']:g}" if settings[time] in ("lognormal", "pareto") else "")
        for time in ("service", "think")
    }
    print_facts(
        times
        | {
            "events": f"{simulation.events:,} in {settings['replications']:,} replications",
            "exact predictions within their intervals": None if agreement is None else f"{agreement:.0%}",
            "sites that clearly miss a target": simulation.sites_missing_targets,
        }
    )


def _figures(row: dict[str, Any], name: str) -> list[Any]:
    value, low, high, predicted = (
        None if row[key] is None else float(f"{row[key]:.5g}")
        for key in (name, f"{name}_low", f"{name}_high", f"predicted_{name}")
    )
    return [value, None if low is None or high is None else f"{number(low)} to {number(high)}", predicted]

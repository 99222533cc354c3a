"""`jaxplace simulate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from jaxplace.cli.check import split_names
from jaxplace.cli.common import load_with_result, read_result
from jaxplace.cli.options import AsJson, Demand, Device, ModelName, Overrides, ProblemOrResult, Seed
from jaxplace.cli.progress import progress_bar
from jaxplace.cli.streams import print_json
from jaxplace.errors import InputError, listing
from jaxplace.report.terminal import print_facts, print_table, say, warn
from jaxplace.report.wording import number

_MOST_ROWS = 500
_NAMES = "exponential, deterministic, lognormal or pareto."
_SPREAD = "Their standard deviation over their mean, if lognormal or pareto."
_PERIOD = "The period to run (service model). Default: each site's hardest."
_LABELS = ("site", "class", "scenario", "state", "servers", "load")
# The figures that a model's rows may have, and whom they are about.
_FIGURES = {"throughput": "throughput", "response": "mean response", "late_probability": "P(late)"}
_CLOSED = "Figures are for each site's farthest clients. Predictions assume exponential times."
_OPEN = (
    "The response is wait + service, in ms. P(late) is for each site's worst covered client. "
    "Predictions assume exponential times."
)


def simulate(
    file: ProblemOrResult = None,
    sites: Annotated[str | None, typer.Option(metavar="A,B,C", help="The open sites, by name.")] = None,
    result: Annotated[Path | None, typer.Option(metavar="FILE.json", help="A saved result.")] = None,
    service: Annotated[str, typer.Option(metavar="NAME", help=f"Service times: {_NAMES}")] = "exponential",
    service_spread: Annotated[float, typer.Option(metavar="X", help=_SPREAD)] = 1.0,
    think: Annotated[str, typer.Option(metavar="NAME", help=f"Think times: {_NAMES}")] = "exponential",
    think_spread: Annotated[float, typer.Option(metavar="X", help=_SPREAD)] = 1.0,
    down: Annotated[str | None, typer.Option(metavar="SITE", help="A site that has failed (service model).")] = None,
    period: Annotated[str | None, typer.Option(metavar="NAME", help=_PERIOD)] = None,
    replications: Annotated[int, typer.Option(metavar="N", help="Independent runs of each site.")] = 16,
    requests: Annotated[int | None, typer.Option(metavar="N", help="Requests to measure in each run.")] = None,
    confidence: Annotated[float, typer.Option(metavar="X", help="The level of the intervals.")] = 0.95,
    seed: Seed = 0,
    overrides: Overrides = None,
    demand: Demand = None,
    model: ModelName = None,
    device: Device = None,
    as_json: AsJson = False,
) -> None:
    """Simulate a queue or service plan, and set what clients get beside what was predicted."""
    from jaxplace.files.results import is_result

    if (sites is None) != (result is not None or (file is not None and is_result(file))):
        raise InputError("give either --sites A,B,C or --result FILE.json")

    from jaxplace.compute import devices
    from jaxplace.models import dispatch

    problem, result = load_with_result(file, result, overrides, demand, model)
    answer = read_result(result) if result else split_names(sites or "", problem)
    settings: dict[str, Any] = {"seed": seed, "replications": replications, "requests": requests}
    settings |= {"confidence": confidence, "service": service, "service_spread": service_spread}
    # These belong to one model each, so they are passed on only if they are set.
    optional = {"think": (think, "exponential"), "think_spread": (think_spread, 1), "down": (down, None)}
    settings |= {
        key: given for key, (given, unset) in (optional | {"period": (period, None)}).items() if given != unset
    }
    if problem.model == "queue" and (foreign := settings.keys() & {"down", "period"}):
        raise InputError("this option is for the service model, not the queue model", f"--{min(foreign)}")
    with devices.using(device), progress_bar("simulating") as show:
        simulation = dispatch.simulate(problem, answer, progress=show, **settings)
    if simulation.unreached:
        warn(f"note: no open site can be reached from {listing(simulation.unreached)}")
    if as_json:
        print_json(simulation.to_dict())
    else:
        _print_simulation(simulation)


def _print_simulation(simulation: Any) -> None:
    settings, agreement = simulation.settings, simulation.agreement
    interval = f"{number(100 * settings['confidence'])}% interval"
    if simulation.sites:
        labels = [key for key in _LABELS if key in simulation.sites[0]]
        figures = [key for key in _FIGURES if key in simulation.sites[0]]
        shown = simulation.sites
        if len(shown) > _MOST_ROWS:
            shown = sorted(shown, key=lambda row: not row["misses"])
        print_table(
            [*labels, *(title for key in figures for title in (_FIGURES[key], interval, "predicted")), "misses"],
            (
                [*map(row.get, labels), *(each for key in figures for each in _figures(row, key)), row["misses"]]
                for row in shown
            ),
            most=_MOST_ROWS,
        )
        say("", _CLOSED if "think" in settings else _OPEN)
    times = {
        f"{time} times": settings[time]
        + (f", spread {settings[f'{time}_spread']:g}" if settings[time] in ("lognormal", "pareto") else "")
        for time in ("service", "think")
        if time in settings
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

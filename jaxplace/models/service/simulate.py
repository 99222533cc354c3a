"""Simulates a plan with open arrivals, to set what clients get beside what was predicted."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from jaxplace.errors import InputError, suggest
from jaxplace.models.result import FORMAT, Answer, Result
from jaxplace.models.service.check import check, tightest
from jaxplace.models.service.check.coverage import state_name
from jaxplace.models.service.check.states import NONE, lateness, nearest_two, queues_at, servers_needed, without
from jaxplace.models.service.problem import ServiceProblem
from jaxplace.network.values import positions
from jaxplace.queueing import simulation
from jaxplace.queueing.open import mean_response
from jaxplace.queueing.open_simulation import simulate_queues
from jaxplace.schema import validate

_THINKING = {"think", "think_spread"}


class Settings(simulation.Settings):
    down: str | int | None = None  # a site that has failed
    period: str | int | None = None  # None takes each site's hardest


@dataclass(frozen=True)
class Simulation:
    """What the worst covered client of each site got."""

    sites: list[dict[str, Any]] = field(repr=False)  # a row per site that is up and has load
    sites_missing_targets: int  # overloaded, or with a whole interval past the share of requests that may be late
    agreement: float | None  # the share of predicted values that lie within their intervals
    unreached: list[str]  # clients with demand and no site
    events: int  # arrivals and completions
    settings: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        """The JSON object that `jaxplace simulate --json` prints."""
        return {"format": FORMAT, **asdict(self)}


def simulate(
    problem: ServiceProblem,
    answer: Result | Iterable[str],
    *,
    progress: Callable[[float], None] | None = None,
    **settings: Any,
) -> Simulation:
    """Simulates a result with its `servers`, or a list of site names with the servers that they need."""
    chosen = _validated(settings)
    if isinstance(answer, Result) and answer.model != problem.model:
        raise InputError(f"simulate needs a result of the service model, not of the {answer.model} model")
    names, details = (answer.sites, answer.details) if isinstance(answer, Result) else (answer, {})
    placement, servers = problem.placement(names), np.zeros(len(problem.sites))
    if not placement.any():
        raise InputError("no site is open, so there is nothing to simulate", "sites")
    sites = np.flatnonzero(placement)
    servers[sites] = [row["servers"] for row in check(problem, Answer(problem.site_names(placement), details)).sites]
    down, (routes, second) = _down(problem, placement, chosen.down), nearest_two(problem, sites)
    routes = without(down, routes, second)
    queues = queues_at(problem, sites[sites != down], routes, down)
    queues = queues.pick((queues.load > 0) & np.isin(queues.period, _periods(problem, chosen.period)))
    queues = tightest(problem, queues, servers_needed(problem, queues), servers)

    servers, promised, time = servers[queues.site], queues.worst != NONE, problem.service_time[queues.site]
    workers = servers * problem.workers[queues.site]
    if idle := [problem.sites[site] for site in queues.site[workers == 0]]:
        raise InputError(f"{idle[0]} has clients but no server", "servers")
    late, response, events = simulate_queues(
        workers, queues.load, problem.slack(queues.trip, queues.site), chosen, progress
    )
    stable = queues.load < workers
    columns: dict[str, Any] = {
        "site": [problem.sites[site] for site in queues.site],
        "state": [state_name(problem, period, down) for period in queues.period],
        "servers": servers.astype(int).tolist(),
        "load": queues.rate.tolist(),
        "utilisation": (queues.load / workers).tolist(),
        "worst_client": [None if worst == NONE else problem.clients[worst] for worst in queues.worst],
    }
    inside = []
    for name, (value, low, high), expected, known in (
        ("response", response * time, mean_response(workers, queues.load) * time, stable),
        ("late_probability", late, lateness(problem, queues, servers), stable & promised),
    ):
        figures = {name: value, f"{name}_low": low, f"{name}_high": high, f"predicted_{name}": expected}
        columns |= {key: np.where(known, each, np.array(None)).tolist() for key, each in figures.items()}
        inside += ((low <= expected) & (expected <= high))[known].tolist()
    tardy = promised & (late[1] > problem.late_share)
    columns["misses"] = np.where(stable, np.where(tardy, "target", ""), "overloaded").tolist()
    return Simulation(
        sites=[dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)],
        sites_missing_targets=int((tardy | ~stable).sum()),
        agreement=sum(inside) / len(inside) if inside else None,
        unreached=[problem.clients[client] for client in np.flatnonzero((routes.site == NONE) & (problem.demand > 0))],
        events=events,
        settings=chosen.model_dump(mode="json", exclude=_THINKING),
    )


def _validated(settings: dict[str, Any]) -> Settings:
    for key in sorted(_THINKING & settings.keys()):
        raise InputError("the service model has open arrivals, so its clients have no think time", key)
    chosen = validate(Settings, settings, "")
    if chosen.service_spread != 1 and chosen.service in ("exponential", "deterministic"):
        cause = f"{chosen.service} service times have a fixed spread; choose lognormal or pareto ones"
        raise InputError(cause, "service_spread")
    return chosen


def _down(problem: ServiceProblem, placement: np.ndarray, name: str | int | None) -> int:
    if name is None:
        return NONE
    site = int(positions([name], problem.sites, "down")[0])
    if not placement[site]:
        raise InputError(f"{name} is not open in this plan{suggest('', problem.site_names(placement))}", "down")
    return site


def _periods(problem: ServiceProblem, name: str | int | None) -> list[int]:
    if name is None:
        return list(range(len(problem.demands)))
    if str(name) not in problem.periods:
        hint = suggest(str(name), problem.periods) or "; this problem has no service.periods"
        raise InputError(f"there is no period {name!r}{hint}", "period")
    return [problem.periods.index(str(name))]

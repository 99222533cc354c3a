"""Simulates a placement, to set what clients get beside what was predicted."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from jaxplace.errors import InputError
from jaxplace.models.problem import Problem
from jaxplace.models.queue.check.loads import find_loads
from jaxplace.models.queue.check.predictions import misses, numbers, predict, real_mix
from jaxplace.models.queue.problem import QueueProblem
from jaxplace.models.result import FORMAT, Result
from jaxplace.queueing.simulation import Settings, simulate_mix
from jaxplace.schema import validate


@dataclass(frozen=True)
class Simulation:
    """What the farthest clients of each open site got."""

    sites: list[dict[str, Any]] = field(repr=False)  # a row per open site with clients, and per class if it has classes
    sites_missing_targets: int  # where a whole interval lies on the wrong side of a target
    agreement: float | None  # the share of exactly predicted values that lie within their intervals
    unreached: list[str]  # clients with demand and no path to an open site
    events: int  # arrivals and completions
    settings: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        """The JSON object that `jaxplace simulate --json` prints."""
        return {"format": FORMAT, **asdict(self)}


def simulate(
    problem: Problem,
    answer: Result | Iterable[str],
    *,
    progress: Callable[[float], None] | None = None,
    **settings: Any,
) -> Simulation:
    """Simulates a result, or a list of site names, of a queue problem. `progress` is told the fraction done.

    `settings` are `seed`, `replications`, `requests` (measured per site and replication) and `confidence`; `service`
    and `think`, each "exponential", "deterministic", "lognormal" or "pareto"; and for the last two `service_spread`
    and `think_spread`, the standard deviation over the mean.
    """
    if not isinstance(problem, QueueProblem):
        raise InputError(f"simulate serves the queue model, not {getattr(problem, 'model', type(problem).__name__)}")
    chosen = validate(Settings, settings, "")
    for time in ("service", "think"):
        if getattr(chosen, f"{time}_spread") != 1 and getattr(chosen, time) in ("exponential", "deterministic"):
            cause = f"{getattr(chosen, time)} {time} times have a fixed spread; choose lognormal or pareto ones"
            raise InputError(cause, f"{time}_spread")
    if isinstance(answer, Result) and answer.model != problem.model:
        raise InputError(f"simulate needs a result of the queue model, not of the {answer.model} model")
    placement = problem.placement(answer.sites if isinstance(answer, Result) else answer)
    if not placement.any():
        raise InputError("no site is open, so there is nothing to simulate", "sites")
    loads, servers = find_loads(problem, placement), problem.servers
    mix = real_mix(problem, loads)
    throughput, late, events = simulate_mix(servers, mix, chosen, progress)
    predicted = predict(servers, mix)
    slow, tardy = servers.too_slow(mix.kinds, throughput[2]), servers.too_late(mix.kinds, late[1])

    farthest = mix.farthest()
    sites, classes = mix.site[farthest], mix.client_class[farthest]
    columns: dict[str, Any] = {"site": [problem.sites[site] for site in loads.sites[sites]]}
    if problem.class_names:
        columns["class"] = [problem.class_names[each] for each in classes]
    if problem.scenario_names:
        columns["scenario"] = [problem.scenario_names[each] for each in loads.tightest[sites]]
    columns["load"] = servers.split(loads.load[loads.tightest[sites], sites])[np.arange(len(sites)), classes].tolist()
    inside = []
    for name, estimates, expected in (
        ("throughput", throughput, predicted[0]),
        ("late_probability", late, predicted[1]),
    ):
        (value, low, high), expected = estimates[:, sites, classes], expected[sites, classes]
        columns |= {name: numbers(value), f"{name}_low": numbers(low), f"{name}_high": numbers(high)}
        columns[f"predicted_{name}"] = numbers(expected)
        inside += ((low <= expected) & (expected <= high))[predicted[2][sites] & ~np.isnan(value)].tolist()
    columns["misses"] = misses(slow[sites, classes], tardy[sites, classes])
    return Simulation(
        sites=[dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)],
        sites_missing_targets=int((slow | tardy).any(axis=1).sum()),
        agreement=sum(inside) / len(inside) if inside else None,
        unreached=[problem.clients[client] for client in np.flatnonzero(loads.stranded & problem.demands.any(axis=0))],
        events=events,
        settings=chosen.model_dump(mode="json"),
    )

"""Checks a placement in plain float64: the capacity rule's verdict, and what clients really get."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxplace.errors import listing
from jaxplace.models.queue.check import memory
from jaxplace.models.queue.check.loads import Loads, find_loads
from jaxplace.models.queue.check.predictions import misses, numbers, predict, real_mix
from jaxplace.models.queue.problem import QueueProblem
from jaxplace.models.result import Answer, Assignment, Check


class _Deferred(Check):
    """Makes its lists when they are first read: solvers and sweeps want only the verdict, and grids are large."""

    @classmethod
    def of(cls, verdict: Check, **makers: Callable[[], list[Any]]) -> Check:
        made = object.__new__(cls)
        vars(made).update({key: value for key, value in vars(verdict).items() if key not in makers}, _makers=makers)
        return made

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("_makers", ()):
            raise AttributeError(f"'Check' object has no attribute {name!r}")
        return vars(self).setdefault(name, self._makers[name]())

    def _plain(self) -> Check:
        return Check(self.objective, self.faults, self.sites, self.assignments, self.measures)

    def __eq__(self, other: object) -> bool:
        return self._plain() == (other._plain() if isinstance(other, _Deferred) else other)

    def __repr__(self) -> str:
        return repr(self._plain())

    def __reduce__(self) -> tuple[Any, ...]:
        return Check, tuple(vars(self._plain()).values())


def check(problem: QueueProblem, answer: Answer) -> Check:
    """Feasibility is the rule's verdict. With scenarios, a site's row shows the one that leaves it the least room."""
    placement = problem.placement(answer.sites or [])
    faults = problem.rule_faults(placement)
    if not placement.any():
        return Check(0.0, [*faults, "no site is open; a placement needs at least one server"], [], [])
    loads = find_loads(problem, placement)
    if loads.met < problem.scenarios_needed:
        faults += _faults(problem, loads)
    utilisation = memory.utilisation(problem, loads.sites, loads.load).mean(axis=0)
    costs = problem.cost[loads.sites], problem.operating_cost[loads.sites] * utilisation
    exact_columns, measures = _experience(problem, loads)
    measures["max_distance"] = float(loads.farthest[loads.promised].max())
    if problem.scenario_names:
        measures |= {"scenarios_met": loads.met, "scenarios": len(problem.demands)}
    return _Deferred.of(
        Check(sum(math.fsum(each.tolist()) for each in costs), faults, [], [], measures),
        sites=lambda: _rows(problem, loads, {"utilisation": utilisation.tolist()} | exact_columns()),
        assignments=lambda: _assignments(problem, loads),
    )


def _rows(problem: QueueProblem, loads: Loads, more: dict[str, list[Any]]) -> list[dict[str, Any]]:
    tightest = loads.tightest, np.arange(len(loads.sites))
    columns: dict[str, list[Any]] = {"site": [problem.sites[site] for site in loads.sites.tolist()]}
    columns |= {key: getattr(loads, key)[tightest].tolist() for key in ("load", "capacity", "farthest")} | more
    if problem.scenario_names:
        columns["scenario"] = [problem.scenario_names[each] for each in loads.tightest]
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def _assignments(problem: QueueProblem, loads: Loads) -> list[Assignment]:
    shares = loads.shares(problem.demands)
    pairs = (each[shares > 0].tolist() for each in (loads.client, loads.sites[loads.server], shares, loads.distance))
    return [
        Assignment(problem.clients[client], problem.sites[site], share, distance)
        for client, site, share, distance in zip(*pairs, strict=True)
    ]


def _faults(problem: QueueProblem, loads: Loads) -> list[str]:
    faults, count = [], len(problem.demands)
    if count > 1:
        faults.append(f"{loads.met} of {count} scenarios are met, but {problem.scenarios_needed} must be")
    if stranded := [problem.clients[client] for client in np.flatnonzero(loads.stranded & problem.demands.any(axis=0))]:
        faults.append(f"no open site can be reached from {listing(stranded)}")
    failures = (loads.load > loads.capacity).sum(axis=0)
    over = np.flatnonzero(failures)
    if not len(over):
        return faults
    scenarios = loads.tightest[over]
    targets = problem.bindings(loads.sites[over], loads.farthest[scenarios, over])
    for server, scenario, target in zip(over, scenarios, targets, strict=True):
        load = loads.load[scenario, server]
        when = ""
        if count > 1:
            when = f" in scenario {problem.scenario_names[scenario]} (it fails in {failures[server]} of {count})"
        faults.append(
            f"{problem.sites[loads.sites[server]]} has {load:,} client{'s' * int(load != 1)}{when}, the farthest at "
            f"distance {loads.farthest[scenario, server]:g}, but can take {loads.capacity[scenario, server]:,} "
            f"because of {target}"
        )
    return faults


def _experience(problem: QueueProblem, loads: Loads) -> tuple[Callable[[], dict[str, Any]], dict[str, Any]]:
    """A maker of columns, and measures, on what each site's worst-off clients get."""
    servers, mix = problem.servers, real_mix(problem, loads)
    throughput, late, exact = predict(servers, mix)
    lowest, highest = np.fmin.reduce(throughput, axis=1), np.fmax.reduce(late, axis=1)
    slow, tardy = servers.too_slow(mix.kinds, throughput).any(axis=1), servers.too_late(mix.kinds, late).any(axis=1)

    def columns() -> dict[str, Any]:
        made: dict[str, Any] = {"throughput": numbers(lowest), "late_probability": numbers(highest)}
        for position, name in enumerate(problem.class_names):
            made[f"throughput[{name}]"] = numbers(throughput[:, position])
            made[f"late_probability[{name}]"] = numbers(late[:, position])
        if servers.priority:
            made["method"] = np.where(exact, "exact", "simulated").tolist()
        return made | {"misses": misses(slow, tardy)}

    extremes = numbers(np.array([np.fmin.reduce(lowest), np.fmax.reduce(highest)]))
    return columns, {
        "lowest_throughput": extremes[0],
        "highest_late_probability": extremes[1],
        "sites_missing_targets": int(np.sum(slow | tardy)),
    }

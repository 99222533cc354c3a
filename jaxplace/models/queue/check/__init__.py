"""Checks a placement in plain float64: the capacity rule's verdict, and what clients really get."""

import math
from typing import Any

import numpy as np

from jaxplace.errors import listing
from jaxplace.models.queue.check.loads import Loads, find_loads
from jaxplace.models.queue.check.predictions import misses, numbers, predict, real_mix
from jaxplace.models.queue.problem import QueueProblem
from jaxplace.models.result import Answer, Assignment, Check


def check(problem: QueueProblem, answer: Answer) -> Check:
    """Feasibility is the rule's verdict. With scenarios, a site's row shows the one that leaves it the least room."""
    placement = problem.placement(answer.sites or [])
    faults = problem.rule_faults(placement)
    if not placement.any():
        return Check(0.0, [*faults, "no site is open; a placement needs at least one server"], [], [])
    loads = find_loads(problem, placement)
    sites, scenarios, everyone = loads.sites, loads.tightest, np.arange(len(loads.sites))
    if loads.met < problem.scenarios_needed:
        faults += _faults(problem, loads)
    utilisation = problem.utilisation(sites[None, :], loads.load).mean(axis=0)
    objective = math.fsum(problem.cost[sites]) + math.fsum(problem.operating_cost[sites] * utilisation)

    shares = loads.shares(problem.demands)
    columns: dict[str, Any] = {
        "site": problem.site_names(placement),
        "load": loads.load[scenarios, everyone].tolist(),
        "capacity": loads.capacity[scenarios, everyone].tolist(),
        "farthest": loads.farthest[scenarios, everyone].tolist(),
        "utilisation": utilisation.tolist(),
    }
    exact_columns, measures = _experience(problem, loads)
    columns |= exact_columns
    measures["max_distance"] = float(loads.farthest[loads.promised].max())
    if problem.scenario_names:
        columns["scenario"] = [problem.scenario_names[each] for each in scenarios]
        measures |= {"scenarios_met": loads.met, "scenarios": len(problem.demands)}
    rows = [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]
    pairs = (column[shares > 0].tolist() for column in (loads.client, sites[loads.server], shares, loads.distance))
    assignments = [
        Assignment(problem.clients[client], problem.sites[site], share, distance)
        for client, site, share, distance in zip(*pairs, strict=True)
    ]
    return Check(objective, faults, rows, assignments, measures)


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


def _experience(problem: QueueProblem, loads: Loads) -> tuple[dict[str, Any], dict[str, Any]]:
    """Columns and measures on what each site's worst-off clients get."""
    servers, mix = problem.servers, real_mix(problem, loads)
    throughput, late, exact = predict(servers, mix)
    lowest, highest = np.fmin.reduce(throughput, axis=1), np.fmax.reduce(late, axis=1)
    slow, tardy = servers.too_slow(mix.kinds, throughput).any(axis=1), servers.too_late(mix.kinds, late).any(axis=1)
    columns: dict[str, Any] = {"throughput": numbers(lowest), "late_probability": numbers(highest)}
    for position, name in enumerate(problem.class_names):
        columns[f"throughput[{name}]"] = numbers(throughput[:, position])
        columns[f"late_probability[{name}]"] = numbers(late[:, position])
    if servers.priority:
        columns["method"] = np.where(exact, "exact", "simulated").tolist()
    columns["misses"] = misses(slow, tardy)
    extremes = numbers(np.array([np.fmin.reduce(lowest), np.fmax.reduce(highest)]))
    return columns, {
        "lowest_throughput": extremes[0],
        "highest_late_probability": extremes[1],
        "sites_missing_targets": int(np.sum(slow | tardy)),
    }

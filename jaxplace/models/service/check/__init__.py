"""The plain float64 checker of service plans."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxplace.errors import InputError, listing
from jaxplace.models.result import Answer, Assignment, Check
from jaxplace.models.service.check.coverage import least_coverage, shortfall, state_name, uncovered_rows
from jaxplace.models.service.check.states import (
    NONE,
    Queues,
    Routes,
    all_queues,
    lateness,
    nearest_two,
    servers_needed,
    without,
)
from jaxplace.models.service.problem import ServiceProblem
from jaxplace.models.spread import distance_measures
from jaxplace.network.values import node_values, positions
from jaxplace.queueing.open import response_quantile


def check(problem: ServiceProblem, answer: Answer) -> Check:
    """Sizes each open site, or judges the counts in the answer's `servers`."""
    placement = problem.placement(answer.sites or [])
    sites = np.flatnonzero(placement)
    first, second = nearest_two(problem, sites)
    queues = all_queues(problem, sites, first, second)
    needs, needed = servers_needed(problem, queues), np.zeros(len(placement))
    np.maximum.at(needed, queues.site, needs)
    servers = _given(problem, answer.details.get("servers"), placement, needed)
    sizing = tightest(problem, queues, needs, needed)

    served = np.flatnonzero((first.site != NONE) & (problem.demand > 0))
    load = np.bincount(first.site[served], problem.demand[served], len(placement))
    costs = {
        "site_cost": float(problem.cost[sites].sum()),
        "server_cost": float(problem.server_cost @ servers),
        "request_cost": float(problem.request_cost @ load),
    }
    rows = [
        {"site": problem.sites[site], "servers": int(servers[site]), "load": float(load[site])}
        | row
        | _if_lost(problem, without(int(site), first, second))
        for site, row in zip(sites, _describe(problem, sizing, servers[sites]), strict=True)
    ]
    coverage = least_coverage(problem, first, second)
    faults = problem.rule_faults(placement) + _plan_faults(problem, placement, first, second)
    if len(sites) and not coverage.suffices(problem):
        faults.append(shortfall(problem, coverage, first, second))
    for site, row in zip(sites, rows, strict=True):
        faults += _count_faults(row, int(needed[site]), problem.max_servers[site])
    measures = {
        "servers": {row["site"]: row["servers"] for row in rows},
        "total_servers": int(servers.sum()),
        "coverage": coverage.share,
        **costs,
        **distance_measures(first.trip, problem.demand),
        "uncovered": uncovered_rows(problem, first, second),
    }
    assignments = [
        Assignment(problem.clients[i], problem.sites[first.site[i]], float(problem.demand[i]), float(first.trip[i]))
        for i in served
    ]
    return Check(sum(costs.values()), faults, rows, assignments, measures)


def tightest(problem: ServiceProblem, queues: Queues, needs: np.ndarray, servers: np.ndarray) -> Queues:
    """For each site, of the queues that need the most servers, the one nearest to a limit on `servers` [site]."""
    own = np.maximum(servers[queues.site], 1)
    busy = queues.load / (own * (problem.workers * problem.max_utilisation)[queues.site])
    strain = np.maximum(busy, lateness(problem, queues, own) / problem.late_share)
    order = np.lexsort((-strain, -needs, queues.site))
    return queues.pick(order[np.unique(queues.site[order], return_index=True)[1]])


def _given(problem: ServiceProblem, given: Any, placement: np.ndarray, needed: np.ndarray) -> np.ndarray:
    """Float [site]. An open site that is given no count gets what it needs."""
    if given is None:
        return needed
    if not isinstance(given, Mapping):
        raise InputError(f"should be a table of a count for each open site, not {given!r:.60}", "servers")
    counts, named = node_values(given, problem.sites, "servers", absent=0, whole=True), np.zeros(len(needed), bool)
    named[positions(given, problem.sites, "servers")] = True
    if closed := problem.site_names((counts > 0) & ~placement):
        raise InputError(f"servers are given for {listing(closed)}, which `sites` does not list", "servers")
    return np.where(named, counts, needed)


def _describe(problem: ServiceProblem, queues: Queues, servers: np.ndarray) -> list[dict[str, Any]]:
    """What each site's worst client gets in the state that sets the site's size."""
    workers = servers * problem.workers[queues.site]
    late = lateness(problem, queues, servers)
    latency = queues.trip + problem.service_time[queues.site] * response_quantile(
        workers, queues.load, problem.late_share
    )
    return [
        {
            "peak_load": float(queues.rate[i]),
            "utilisation": float(queues.load[i] / workers[i]) if workers[i] else None,
            "worst_client": None if worst == NONE else problem.clients[worst],
            "percentile": None if worst == NONE else float(100 * (1 - late[i])),
            "response_ms": None if worst == NONE or math.isinf(latency[i]) else float(latency[i]),
            "state": state_name(problem, queues.period[i], queues.down[i]),
        }
        for i, worst in enumerate(queues.worst)
    ]


def _if_lost(problem: ServiceProblem, routes: Routes) -> dict[str, float | None]:
    trips, demand = routes.trip[problem.demand > 0], problem.demand[problem.demand > 0]
    if not np.isfinite(trips).all():
        return {"mean_distance_if_lost": None, "max_distance_if_lost": None}
    mean = float(trips @ demand / (demand.sum() or 1))
    return {"mean_distance_if_lost": mean, "max_distance_if_lost": float(trips.max(initial=0))}


def _plan_faults(problem: ServiceProblem, placement: np.ndarray, first: Routes, second: Routes) -> list[str]:
    faults, most = [], problem.settings.max_new
    new = problem.site_names(placement & ~problem.existing)
    if most is not None and len(new) > most:
        faults.append(f"the number of new sites is {len(new)}, but max_new is {most}: {listing(new)}")

    def names(clients: np.ndarray) -> str:
        return listing([problem.clients[client] for client in np.flatnonzero(clients & (problem.demand > 0))])

    if stranded := names(first.site == NONE):
        faults.append(f"no open site can serve {stranded}")
    alone = (first.site != NONE) & (second.site == NONE) & (problem.demand > 0)
    for down in np.unique(first.site[alone]) if problem.settings.survive else ():
        faults.append(f"with {problem.sites[down]} down, no site can serve {names(alone & (first.site == down))}")
    return faults


def _count_faults(row: dict[str, Any], needed: int, most: float) -> list[str]:
    site, servers, faults = row["site"], row["servers"], []
    why = f"for {row['peak_load']:,.6g} requests a second ({row['state']})"
    if needed > most:
        faults.append(f"{site} needs {needed:,} servers {why}, but max_servers is {most:,.0f}")
    elif servers > most:
        faults.append(f"{site} has {servers:,} servers, but max_servers is {most:,.0f}")
    if servers < needed:
        faults.append(f"{site} needs {needed:,} server{'s' * (needed != 1)} {why}, but has {servers:,}")
    return faults

"""The plain float64 checker of proxy placements."""

from typing import Any

import numpy as np

from jaxplace.errors import listing
from jaxplace.models.proxy.problem import ProxyProblem
from jaxplace.models.result import Answer, Assignment, Check


def check(problem: ProxyProblem, answer: Answer) -> Check:
    """Sends each client to its nearest copy. Naming the origin among the sites changes nothing."""
    placement = problem.placement(answer.sites or []) & problem.counted
    count = int(placement.sum())
    faults = problem.rule_faults(placement)
    if problem.count not in (None, count):
        faults.append(f"the number of open sites is {count}, not the {problem.count} asked for")

    serving = np.flatnonzero(placement | ~problem.counted)
    clients = np.flatnonzero(problem.demand > 0)
    demand = problem.demand[clients]
    distance, choice = np.full(len(clients), np.inf), np.zeros(len(clients), int)
    if len(serving):
        options = problem.some_distances(clients, serving)
        distance, choice = options.min(axis=1), options.argmin(axis=1)
    served = np.isfinite(distance)
    if not served.all():
        faults.append(f"no open site can serve {listing([problem.clients[each] for each in clients[~served]])}")

    travel, site_cost = float((demand * distance).sum()), float(problem.cost[placement].sum())
    mean = travel / float(demand.sum()) if len(clients) else 0.0
    objective = travel + site_cost
    if (tradeoff := problem.settings.tradeoff) and served.all():
        objective = tradeoff.weight * mean**tradeoff.alpha + (1 - tradeoff.weight) * count**tradeoff.beta

    rows = []
    for index, site in enumerate(serving):
        own = served & (choice == index)
        row: dict[str, Any] = {
            "site": problem.sites[site],
            "load": float(demand[own].sum()),
            "clients": int(own.sum()),
            "farthest": float(distance[own].max(initial=0)),
        }
        rows.append(row if problem.origin is None else row | {"origin": bool(site == problem.origin)})
    assignments = [
        Assignment(problem.clients[clients[i]], problem.sites[serving[choice[i]]], float(demand[i]), float(distance[i]))
        for i in np.flatnonzero(served)
    ]
    measures: dict[str, Any] = {
        "mean_distance": mean if served.all() else None,
        "max_distance": float(distance.max(initial=0)) if served.all() else None,
        "site_cost": site_cost,
    }
    if problem.tree is not None:
        measures["tree"] = problem.tree.describe(problem.network.names)
    return Check(objective, faults, rows, assignments, measures)

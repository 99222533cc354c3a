"""The plain float64 checker of proxy placements."""

from typing import Any

import numpy as np

from jaxplace.errors import listing
from jaxplace.models.proxy.check.routing import Routing, figure_of
from jaxplace.models.proxy.check.states import States
from jaxplace.models.proxy.problem import ProxyProblem
from jaxplace.models.result import Answer, Assignment, Check
from jaxplace.models.spread import distance_measures


def check(problem: ProxyProblem, answer: Answer, losses: bool = True) -> Check:
    """Routes the clients with all sites up, and with each down. Naming the origin among the sites changes nothing.

    Without `losses`, sites only fail as far as the objective needs it.
    """
    placement, settings = problem.placement(answer.sites or []) & problem.counted, problem.settings
    faults = problem.rule_faults(placement) + _count_faults(problem, placement)
    states = States(problem, np.flatnonzero(placement | ~problem.counted), answer.details)
    rows = [{"site": problem.sites[site]} for site in states.serving]
    failing = states.failing if settings.survive or (losses and states.affordable) else []
    if_lost: list[dict[str, Any]] = [{} for _ in rows]
    figures, failures = {}, []
    for column in failing:
        routing, name = states.route(down=column), rows[column]["site"]
        figures[name] = figure_of(problem, routing)
        if_lost[column] = _if_lost(problem, placement, routing, figures[name])
        failures += [f"with {name} down, {fault}" for fault in routing.faults if settings.survive]

    worst = max(figures.values(), default=0.0) if settings.survive else 0.0
    routing = states.route(allowed=worst)
    objective = _objective(problem, placement, max(worst, figure_of(problem, routing)))
    measures = _measures(problem, placement, routing)
    if settings.survive and figures and settings.minimise != "cost":
        measures["worst_loss"] = max(figures, key=figures.__getitem__)
    measures["losses"] = [row | lost for row, lost in zip(rows, if_lost, strict=True) if lost]
    columns = next((dict.fromkeys(each) for each in if_lost if each), {})  # so that the origin's row has them too
    sites = [
        row | use | columns | lost
        for row, use, lost in zip(rows, _uses(problem, states, routing), if_lost, strict=True)
    ]
    assignments = [
        Assignment(problem.clients[states.clients[client]], rows[column]["site"], load, distance)
        for client, column, load, distance in zip(*(each.tolist() for each in routing[:4]), strict=True)
        if column >= 0
    ]
    return Check(objective, faults + (routing.faults or failures), sites, assignments, measures)


def _count_faults(problem: ProxyProblem, placement: np.ndarray) -> list[str]:
    faults, count, new = [], int(placement.sum()), problem.site_names(placement & problem.new)
    if problem.count not in (None, count):
        faults.append(f"the number of open sites is {count}, not the {problem.count} asked for")
    if (most := problem.settings.max_new) is not None and len(new) > most:
        faults.append(f"the number of new sites is {len(new)}, over the {most} allowed: {listing(new)}")
    return faults


def _objective(problem: ProxyProblem, placement: np.ndarray, figure: float) -> float:
    """From the figure of a state, which is infinite if a client is not served."""
    settings = problem.settings
    if not np.isfinite(figure) or settings.minimise not in ("total", "cost"):
        return figure
    if settings.minimise == "cost":
        return float(problem.fees[placement].sum())
    if tradeoff := settings.tradeoff:
        mean = figure / (float(problem.demand.sum()) or 1.0)
        return tradeoff.weight * mean**tradeoff.alpha + (1 - tradeoff.weight) * int(placement.sum()) ** tradeoff.beta
    return figure + float(problem.cost[placement].sum())


def _if_lost(problem: ProxyProblem, placement: np.ndarray, routing: Routing, figure: float) -> dict[str, Any]:
    figures = {} if problem.settings.minimise == "cost" else {"objective": _objective(problem, placement, figure)}
    figures["mean_distance"] = routing.travel / (float(routing.load.sum()) or 1.0)
    figures["max_distance"] = float(routing.distance.max(initial=0))
    if problem.settings.within is not None:
        figures["covered"] = routing.share_within(problem.settings.within)
    return {f"{name}_if_lost": value if np.isfinite(value) else None for name, value in figures.items()}


def _uses(problem: ProxyProblem, states: States, routing: Routing) -> list[dict[str, Any]]:
    """What each site does with all sites up."""
    size, served = len(states.serving), routing.column >= 0
    column, farthest = routing.column[served], np.zeros(size)
    np.maximum.at(farthest, column, routing.distance[served])
    uses: dict[str, list[Any]] = {"load": np.bincount(column, routing.load[served], size).astype(float).tolist()}
    if problem.capacity is not None:
        uses["capacity"] = [each if each < np.inf else None for each in problem.capacity[states.serving].tolist()]
    uses |= {"clients": np.bincount(column, minlength=size).tolist(), "farthest": farthest.tolist()}
    if problem.origin is not None:
        uses["origin"] = (states.serving == problem.origin).tolist()
    return [dict(zip(uses, values, strict=True)) for values in zip(*uses.values(), strict=True)]


def _measures(problem: ProxyProblem, placement: np.ndarray, routing: Routing) -> dict[str, Any]:
    measures: dict[str, Any] = {**distance_measures(routing.distance, routing.load)}
    measures["total_distance"] = routing.travel if np.isfinite(routing.travel) else None
    measures["site_cost"] = float(problem.cost[placement].sum())
    if problem.settings.within is not None:
        measures["covered"] = routing.share_within(problem.settings.within)
    if problem.existing.any():
        measures["new_sites"] = problem.site_names(placement & problem.new)
        measures["closed_sites"] = problem.site_names(~placement & problem.existing & problem.counted)
    if problem.tree is not None:
        measures["tree"] = problem.tree.describe(problem.network.names)
    return measures

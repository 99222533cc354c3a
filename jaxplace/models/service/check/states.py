"""Who uses which site in each state, and how many servers that takes."""

from typing import NamedTuple

import numpy as np

from jaxplace.models.service.problem import SERVER_TOLERANCE, ServiceProblem
from jaxplace.queueing.open import delayed_late, late_probability

NONE = -1  # in place of a site or a client


class Routes(NamedTuple):
    """Each field is [client]."""

    site: np.ndarray  # int, a position among all the sites, or NONE
    trip: np.ndarray  # float, infinite with no site
    covered: np.ndarray  # bool


class Queues(NamedTuple):
    """Each field is [queue]. A queue is a site in a state."""

    site: np.ndarray
    period: np.ndarray
    down: np.ndarray  # the site that is down, or NONE
    rate: np.ndarray  # requests a second
    load: np.ndarray  # busy workers
    worst: np.ndarray  # the covered client of least slack, or NONE
    trip: np.ndarray  # its round trip; 0 if there is none

    def pick(self, chosen: np.ndarray) -> "Queues":
        return Queues(*(each[chosen] for each in self))


def nearest_two(problem: ServiceProblem, sites: np.ndarray) -> tuple[Routes, Routes]:
    """Each client's routes with all of some sites up, and with its own site down."""
    clients = np.arange(len(problem.clients))
    # A last column for clients that have no site. Of equal trips, `argmin` takes the first.
    trips, found = np.column_stack([problem.round_trips(sites), np.full(len(clients), np.inf)]), []
    for _ in range(2):
        column = trips.argmin(axis=1)
        trip = trips[clients, column]
        site = np.where(np.isfinite(trip), np.append(sites, NONE)[column], NONE)
        found.append(Routes(site, trip, problem.slack(trip, site) > problem.idle_time))
        trips[clients, column] = np.inf
    return found[0], found[1]


def without(down: int, first: Routes, second: Routes) -> Routes:
    """The routes with one site down."""
    moved = first.site == down
    return Routes(*(np.where(moved, other, own) for own, other in zip(first, second, strict=True)))


def queues_at(problem: ServiceProblem, sites: np.ndarray, routes: Routes, down: int = NONE) -> Queues:
    """The queues of some sites, given in rising order, in every period."""
    users = np.flatnonzero(np.isin(routes.site, sites))
    users = users[np.lexsort((-users, routes.trip[users]))]  # so that the last of a site's clients is the worst
    demands, periods = problem.demands[:, users], len(problem.demands)
    queue = (np.arange(periods)[:, None] * len(sites) + np.searchsorted(sites, routes.site[users])).ravel()
    rate = np.bincount(queue, demands.ravel(), periods * len(sites)).astype(float)
    last = np.full(len(rate), NONE)
    np.maximum.at(last, queue, np.where((demands > 0) & routes.covered[users], np.arange(len(users)), NONE).ravel())
    site, worst = np.tile(sites, periods), np.append(users, NONE)[last]
    return Queues(
        site=site,
        period=np.repeat(np.arange(periods), len(sites)),
        down=np.full(len(site), down),
        rate=rate,
        load=rate * problem.service_time[site] / 1000,
        worst=worst,
        trip=np.where(worst == NONE, 0.0, routes.trip[worst]),
    )


def all_queues(problem: ServiceProblem, sites: np.ndarray, first: Routes, second: Routes) -> Queues:
    """The queues with all sites up, and then those that a failure changes, if failures count."""
    parts = [queues_at(problem, sites, first)]
    for down in sites if problem.settings.survive else ():
        helpers = np.unique(second.site[(first.site == down) & (second.site != NONE) & (problem.demand > 0)])
        parts.append(queues_at(problem, helpers, without(down, first, second), down))
    return Queues(*map(np.concatenate, zip(*parts, strict=True)))


def lateness(problem: ServiceProblem, queues: Queues, servers: np.ndarray) -> np.ndarray:
    """Float [queue]: P(late) for the worst covered client, or 0 if there is none."""
    slack = problem.slack(queues.trip, queues.site).clip(0)
    late = late_probability(servers * problem.workers[queues.site], queues.load, slack)
    return np.where(queues.worst == NONE, 0.0, late)


def servers_needed(problem: ServiceProblem, queues: Queues) -> np.ndarray:
    """Float [queue]: doubles a step until the target is met, and then halves it."""
    by_utilisation = queues.load / (problem.max_utilisation * problem.workers)[queues.site]
    too_few = np.maximum(np.ceil(by_utilisation - SERVER_TOLERANCE), 1) - 1
    step = np.ones(len(too_few))
    slack, workers = problem.slack(queues.trip, queues.site).clip(0), problem.workers[queues.site]
    allowed = problem.late_share * -np.expm1(problem.idle_time - slack)  # ε, less what an idle site takes of it

    def too_late(servers: np.ndarray) -> np.ndarray:
        size = servers * workers
        return (queues.worst != NONE) & ((size <= queues.load) | (delayed_late(size, queues.load, slack) > allowed))

    while (late := too_late(too_few + step)).any():
        too_few, step = too_few + late * step, step + late * step
    while (step > 1).any():
        half = np.ceil(step / 2)
        too_few, step = too_few + (too_late(too_few + half) & (step > 1)) * half, half
    return too_few + 1

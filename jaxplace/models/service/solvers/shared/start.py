"""What is settled before any search, in NumPy: proofs that there is no plan, and a first plan."""

import numpy as np

from jaxplace.compute.shapes import padded
from jaxplace.errors import listing
from jaxplace.models.result import Answer
from jaxplace.models.service.check.coverage import least_coverage, shortfall
from jaxplace.models.service.check.states import NONE, Routes
from jaxplace.models.service.problem import SERVER_TOLERANCE, ServiceProblem
from jaxplace.models.service.solvers.shared.incumbent import Incumbent

LEAST_WIDTH = 24


def usable(problem: ServiceProblem) -> np.ndarray:
    """Bool [candidate]: all but the new sites, if `max_new` leaves no room for any beyond the required."""
    spent = problem.settings.max_new == (problem.required & ~problem.existing).sum()
    return (problem.existing | problem.required | (not spent))[problem.candidates]


def capacities(problem: ServiceProblem) -> np.ndarray:
    """Float [candidate]: the requests a second that a site could take at most."""
    busy = (problem.max_servers + 2 * SERVER_TOLERANCE) * problem.workers * problem.max_utilisation
    return (busy * 1000 / problem.service_time)[problem.candidates]


def covering(problem: ServiceProblem) -> np.ndarray:
    """Bool [client, candidate]."""
    return problem.slack(problem.candidate_trips, problem.candidates) > problem.idle_time


def fewest_sites(problem: ServiceProblem) -> int:
    """No plan has fewer. It is past the number of candidates if all of them together are too small."""
    peak = problem.demands.sum(axis=1).max()
    needed = np.searchsorted(np.cumsum(np.sort(capacities(problem))[::-1]), peak * (1 - 1e-12)) + 1
    return max(int(needed + problem.settings.survive) if peak else 0, int(problem.required.sum()))


def most_sites(problem: ServiceProblem) -> int:
    count, most = int(problem.candidates.sum()), problem.settings.max_new
    return count if most is None else min(count, int((problem.existing & problem.candidates).sum()) + most)


def settled(problem: ServiceProblem) -> Answer | None:
    """The answer where no search is needed: there is no demand, or it is plain that there is no plan."""
    if not problem.demand.any():
        return Answer(problem.site_names(problem.required), proven=True, reason="there is no demand")
    reason = _obstacle(problem)
    return Answer(None, proven=True, reason=reason) if reason else None


def _obstacle(problem: ServiceProblem) -> str | None:
    survive, allowed = problem.settings.survive, usable(problem)
    trips = np.where(allowed, problem.candidate_trips, np.inf)
    sites = "candidate" if allowed.all() else "site that max_new allows"

    def names(clients: np.ndarray) -> str:
        return listing([problem.clients[client] for client in np.flatnonzero(clients & (problem.demand > 0))])

    reached = np.isfinite(trips).sum(axis=1)
    if stranded := names(reached == 0):
        return f"no {sites} can serve {stranded}"
    if alone := names(reached <= survive):
        return f"only one {sites} can serve {alone}, so its failure cannot be survived"
    first, second = _quickest_two(problem, trips)
    if not (best := least_coverage(problem, first, second)).suffices(problem):
        # Where service times differ, a nearer but slower site may take a client from its quickest.
        same = not np.ptp(problem.service_time[problem.candidates])
        unbounded = most_sites(problem) >= allowed.sum() and problem.settings.max_servers is None
        hope = "could be met" if same and unbounded else "is the best to hope for"
        return f"even with every {sites} open, {shortfall(problem, best, first, second, hope)}"
    room = np.where(np.isfinite(trips), capacities(problem), 0)
    if heavy := names((room >= problem.demands.max(axis=0)[:, None]).sum(axis=1) <= survive):
        return f"max_servers leaves {'fewer than two sites' if survive else 'no site'} large enough for {heavy}"
    if (fewest := fewest_sites(problem)) > (most := most_sites(problem)):
        limit = f"there are only {most} candidates" if most == len(allowed) else f"max_new allows only {most}"
        why = "within max_servers " if np.isfinite(problem.max_servers[problem.candidates]).any() else ""
        return f"{why}the demand needs at least {fewest} sites, but {limit}"
    return None


def _quickest_two(problem: ServiceProblem, trips: np.ndarray) -> list[Routes]:
    """The sites that would answer each client soonest if idle. No placement covers more than these routes do."""
    sites, clients, routes = np.flatnonzero(problem.candidates), np.arange(len(trips)), []
    times = trips + problem.idle_time * problem.service_time[sites]
    covers = problem.slack(trips, sites) > problem.idle_time
    times[covers] -= 2 * problem.settings.target  # so that rounding cannot put another site before one that covers
    for _ in range(2):
        column = times.argmin(axis=1)
        found = np.isfinite(times[clients, column])
        trip = np.where(found, trips[clients, column], np.inf)
        routes.append(Routes(np.where(found, sites[column], NONE), trip, found & covers[clients, column]))
        times[clients, column] = np.inf
    return routes


def first_plan(incumbent: Incumbent) -> np.ndarray:
    """Offers a greedy cover and any warm start, and failing those every site. Returns where a search should begin."""
    problem, warm = incumbent.problem, incumbent.run.warm_start
    start = cover(problem)
    feasible = incumbent.offer(start)
    if warm is not None:
        given = np.flatnonzero((problem.placement(warm.sites or []) | problem.required)[problem.candidates])
        if incumbent.offer(given) or (not feasible and len(given)):
            start = given if incumbent.chosen is None else incumbent.chosen
    if incumbent.chosen is None and most_sites(problem) >= usable(problem).sum():
        incumbent.offer(np.flatnonzero(usable(problem)))
    return start


def cover(problem: ServiceProblem) -> np.ndarray:
    """Opens the site that reaches and covers most for its cost, until the coverage holds or no site would add to it."""
    candidates, wanted, most = problem.candidates, 1 + problem.settings.survive, problem.settings.max_new
    shares = (problem.demands / problem.demands.sum(axis=1, keepdims=True).clip(1e-300)).max(axis=0)
    links = np.isfinite(problem.candidate_trips), covering(problem)
    weights = (shares > 0) * 2.0, shares  # a client with no site comes before all else
    gains = [weight @ link for weight, link in zip(weights, links, strict=True)]
    counts, backers = np.zeros((2, len(shares)), int), np.full((2, len(shares)), NONE)
    price = (problem.cost + problem.server_cost)[candidates]
    price, new = price + 0.01 * price.mean() + 1e-300, ~problem.existing[candidates]
    chosen, pending = np.zeros(len(price), bool), np.flatnonzero(problem.required[candidates]).tolist()
    fewest = fewest_sites(problem)
    while True:
        for site in pending:
            chosen[site] = True
            for kind, link in enumerate(links):
                # Half of a client's worth goes with each of the two sites that it needs to survive a failure.
                served = np.flatnonzero(link[:, site] & (counts[kind] < wanted))
                gains[kind] -= weights[kind][served] @ link[served] / wanted
                counts[kind, served] += 1
            backers[counts[1, served] - 1, served] = site
        first, second = (Routes(each, np.zeros(len(each)), each != NONE) for each in backers)
        reached, covered = (counts[0, shares > 0] == wanted).all(), least_coverage(problem, first, second)
        done = reached and covered.suffices(problem)
        free = ~chosen & ~(new & (most is not None and (chosen & new).sum() >= most))
        gain = np.where(free, sum(gains) + (1e-3 if done else 0), 0)
        if (done and chosen.sum() >= fewest) or gain.max() < 1e-12:
            return np.flatnonzero(chosen)
        pending = [int((gain / price).argmax())]


def width_for(problem: ServiceProblem, count: int) -> int:
    """Slots for a search that starts from `count` sites."""
    wanted = max(count + count // 4 + 2, 2 * fewest_sites(problem))
    ample = min(int(problem.candidates.sum()), max(most_sites(problem), LEAST_WIDTH)) + 1
    return max(count, min(padded(wanted, sizes_per_doubling=2, least=LEAST_WIDTH), ample))


def in_slots(chosen: np.ndarray, width: int, empty: int) -> np.ndarray:
    return np.concatenate([chosen, np.full(width - len(chosen), empty)]).astype(np.int32)

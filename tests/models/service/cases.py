"""Random service problems, and an oracle that follows the definition state by state."""

import itertools
import math

import numpy as np

from jaxplace import Network, ServiceProblem


def small(trips, demand=100, **settings):
    """Clients a, b, ... and sites A, B, ..., with 20 ms of service and 200 ms to answer: round trips to 107.9 ms."""
    network = Network.from_matrix(trips, list("abcdefgh"[: len(trips)]), list("ABCDEFGH"[: len(trips[0])]))
    return ServiceProblem(network, demand=demand, **{"service_time": 20, "server_cost": 10, "target": 200} | settings)


def random_problem(seed, clients=12, sites=7, periods=2, survive=1, **settings):
    """With ties, unreachable pairs, clients that are idle in some periods, and settings that differ by site."""
    random = np.random.default_rng(seed)
    trips = random.integers(1, 9, (clients, sites)) * 15.0
    trips[random.random(trips.shape) < 0.1] = np.nan
    demands = np.round(random.lognormal(3.5, 1.5, (periods, clients)), 2) * (random.random((periods, clients)) < 0.85)
    demands[0, :2], demands[1:, 0] = (0, 5), 5
    names = [f"s{site}" for site in range(sites)]
    given = {
        "cost": random.integers(0, 60, sites),
        "service_time": random.choice([15, 20, 24], sites) if seed % 2 else 20,
        "workers": random.choice([1, 2, 8], sites),
        "server_cost": random.integers(5, 30, sites),
        "max_utilisation": random.choice([0.6, 0.9, 0.99], sites),
        "max_servers": random.integers(10, 60, sites) if seed % 3 == 0 else None,
        "request_cost": random.random(sites) / 10,
        "target": 200,
        "percentile": random.choice([95, 99]),
        "coverage": random.choice([0.6, 0.8, 1.0]),
        "required": names[:1] if seed % 4 == 1 else [],
        "rules": [{"clients": ["c1", "c2"], "sites": names[1:]}] if seed % 4 == 2 else None,
    }
    if seed % 5 == 3:
        given |= {"existing": names[:3], "max_new": 2}
    network = Network.from_matrix(trips, [f"c{client}" for client in range(clients)], names)
    return ServiceProblem(network, periods=demands, survive=survive, **given | settings)


def every_placement(sites):
    return np.array(list(itertools.product([False, True], repeat=sites)))


def least_servers(load, slack, workers, utilisation, late_share):
    blocked = 1.0
    for size in itertools.count(1):
        blocked = load * blocked / (size + load * blocked)
        if size % workers or size // workers < load / (utilisation * workers) - 1e-9:
            continue
        if slack is None:
            return size // workers
        waits, spare = blocked / (1 - load / size * (1 - blocked)), size - load - 1
        delayed = -math.expm1(-spare * slack) / spare if spare else slack
        if math.exp(-slack) * (1 + waits * delayed) <= late_share:
            return size // workers


def by_definition(problem, placement):
    """The cost, whether it is feasible, and the servers of each open site."""
    settings, opened = problem.settings, np.flatnonzero(placement).tolist()
    trips = problem.network.distances()
    if problem.rules:
        trips[~problem.rules.permitted()] = np.inf
    late_share, servers, cost = 1 - settings.percentile / 100, dict.fromkeys(opened, 1), problem.cost[opened].sum()
    feasible = not problem.rule_faults(placement)
    feasible &= settings.max_new is None or (placement & ~problem.existing).sum() <= settings.max_new
    for demand, down in itertools.product(problem.demands, [None, *opened * settings.survive]):
        rate, slacks, covered = dict.fromkeys(opened, 0.0), {site: [] for site in opened}, 0.0
        for client in np.flatnonzero(demand):
            trip, site = min(((trips[client, site], site) for site in opened if site != down), default=(math.inf, 0))
            if trip == math.inf:
                feasible = False
                continue
            rate[site] += demand[client]
            if (slack := (settings.target - trip) / problem.service_time[site]) > -math.log(late_share):
                slacks[site].append(slack)
                covered += demand[client]
        feasible &= covered >= settings.coverage * demand.sum() * (1 - 1e-12)
        for site in opened:
            load, slack = rate[site] * problem.service_time[site] / 1000, min(slacks[site], default=None)
            needed = least_servers(load, slack, int(problem.workers[site]), problem.max_utilisation[site], late_share)
            servers[site] = max(servers[site], needed)
            cost += (down is None) * problem.request_cost[site] * rate[site] / len(problem.demands)
    feasible &= all(count <= problem.max_servers[site] for site, count in servers.items())
    cost += sum(problem.server_cost[site] * count for site, count in servers.items())
    return cost, bool(feasible), {problem.sites[site]: count for site, count in servers.items()}

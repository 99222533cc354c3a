"""Small random problems, and oracles that share nothing with the solvers."""

import itertools

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from jaxplace import ProxyProblem

SITES, CLIENTS = 9, 12


def mixed(seed, **more):
    """Gaps in the matrix, clients without demand, and by turns an origin, site costs, rules, a free count, F."""
    random = np.random.default_rng(seed)
    matrix = random.integers(0, 30, (CLIENTS, SITES)) + (seed % 2) * random.random((CLIENTS, SITES))
    matrix[random.random(matrix.shape) < random.choice([0, 0.2, 0.55])] = np.inf
    keys = {"demand": random.integers(0, 4, CLIENTS), "sites": int(random.integers(1, 5))}
    if random.random() < 0.4:
        keys["origin"] = "0"
    if random.random() < 0.4:
        keys |= {"candidates": list("1234567"), "required": ["8"]}
    if random.random() < 0.5:
        keys["sites"] = "free"
    if random.random() < 0.4:
        keys["tradeoff"] = {"weight": random.uniform(0.2, 0.9), "alpha": random.choice([1, 1.5]), "beta": 1}
    elif random.random() < 0.8:
        keys["cost"] = random.integers(0, 40, SITES)
    return ProxyProblem(matrix, **keys | more)


def random_tree(seed, **keys):
    random = np.random.default_rng(seed)
    graph = nx.random_labeled_tree(SITES, seed=seed)
    nx.set_edge_attributes(graph, {edge: int(random.integers(0, 6)) for edge in graph.edges}, "distance")
    return ProxyProblem(graph, demand=random.integers(0, 5, SITES), **keys)


def plain_score(problem, placement):
    """The objective and whether it is feasible, client by client."""
    opened = [site for site in np.flatnonzero(placement) if site != problem.origin]
    serving = opened + [problem.origin] * (problem.origin is not None)
    travel = sum(
        demand * min((row[site] for site in serving), default=np.inf)
        for demand, row in zip(problem.demand, problem.distances, strict=True)
        if demand
    )
    objective = travel + sum(problem.cost[opened])
    if form := problem.settings.tradeoff:
        objective = form.weight * (travel / sum(problem.demand)) ** form.alpha
        objective += (1 - form.weight) * len(opened) ** form.beta
    allowed = set(np.flatnonzero(problem.required)) <= set(opened) <= set(np.flatnonzero(problem.candidates))
    return objective, bool(allowed and travel < np.inf and problem.count in (None, len(opened)))


def every_placement(problem):
    return np.array(list(itertools.product([False, True], repeat=len(problem.sites))))


def brute_force(problem):
    scores = (plain_score(problem, placement) for placement in every_placement(problem))
    return min((objective for objective, feasible in scores if feasible), default=None)


def textbook_optimum(problem):
    """By the program with a variable for each pair of a client and a site."""
    costs = problem.distances * problem.demand[:, None]
    clients, sites = costs.shape
    once = sparse.hstack([sparse.kron(sparse.eye(clients), np.ones((1, sites))), np.zeros((clients, sites))])
    if_open = sparse.hstack([sparse.eye(costs.size), -sparse.kron(np.ones((clients, 1)), sparse.eye(sites))])
    is_site = np.r_[np.zeros(costs.size), np.ones(sites)]
    rows = [LinearConstraint(once, 1, 1), LinearConstraint(if_open, ub=0)]
    rows.append(LinearConstraint(is_site, problem.count or 0, problem.count or sites))
    cost = np.r_[costs.ravel(), problem.cost]
    return milp(cost, constraints=rows, integrality=is_site, bounds=Bounds(0, 1), options={"mip_rel_gap": 0}).fun


def scattered(seed, nodes=500, **keys):
    points = np.random.default_rng(seed).random((nodes, 2)) * 1000
    return ProxyProblem(np.floor(np.linalg.norm(points[:, None] - points[None], axis=2)), **keys)


def planned(seed, capacities=False, **more):
    """Six sites and seven clients with many ties, under a random mix of a planner's objectives and rules."""
    random = np.random.default_rng(seed)
    matrix = random.integers(0, 12, (7, 6)).astype(float)
    matrix[random.random(matrix.shape) < random.choice([0, 0.15])] = np.inf
    demand = np.r_[random.integers(1, 5, 6), 0]
    keys = {"demand": demand, "sites": int(random.integers(2, 5)) if random.random() < 0.7 else "free"}
    keys["minimise"] = ["total", "worst", "p75", "uncovered", "cost"][seed % 5]
    if keys["minimise"] == "uncovered" or random.random() < 0.5:
        keys["within"] = int(random.integers(3, 9))
        if keys["minimise"] != "uncovered" and random.random() < 0.6:
            keys["coverage"] = 0.75
    options = [
        (0.4, {"survive": 1}),
        (0.3, {"existing": ["1", "2"], "max_new": int(random.integers(0, 3))}),
        (0.2, {"origin": "0"}),
        (0.2, {"required": ["5"]}),
        (0.2, {"rules": [{"clients": ["0", "1"], "sites": ["1", "2", "3", "4"]}]}),
        (0.5, {"cost": random.integers(0, 6, 6)}),
        (capacities, {"capacity": random.integers(4, 13, 6), "split": bool(random.random() < 0.5)}),
    ]
    for chance, option in options:
        keys |= option if random.random() < chance else {}
    return ProxyProblem(matrix, **keys | more)

import pytest

import jaxplace
from jaxplace.files.problem import from_document
from jaxplace.models.wan import generate


@pytest.fixture(scope="session")
def six():
    """Generated problems of one shape, with keys of `[wan]` or `[nodes]` changed."""

    def build(seed=0, nodes=None, **keys):
        document = generate.generate(seed, generate.Settings())
        return from_document(document | {"wan": document["wan"] | keys, "nodes": nodes or {}})

    return build


@pytest.fixture(scope="session")
def solved(six):
    problem = six()
    return problem, jaxplace.solve(problem)


@pytest.fixture(scope="session")
def square():
    """Problems on four nodes and four links, with one server and traffic to one node."""

    def build(pairs=("ab", "bc", "cd", "da"), server=None, **keys):
        defaults = {
            "capacity_budget": 7,
            "capacities": [{"capacity": 10, "cost": 1}, {"capacity": 20, "cost": 2}, {"capacity": 40, "cost": 3}],
            "traffic": [["a", "b", 3]],
            "servers": [{"name": "web", "requests": 1, "replies": 4, **(server or {})}],
        }
        return jaxplace.WanProblem(jaxplace.Network.from_links([tuple(link) for link in pairs]), **defaults | keys)

    return build


@pytest.fixture(scope="session")
def convex_delay():
    """The least mean delay by SLSQP over the flows on all simple paths; infinite if a linear program finds none."""
    import networkx
    import numpy as np
    from scipy.optimize import linprog, minimize

    def least(problem, placement, capacity):
        graph = networkx.MultiDiGraph()
        for arc, (tail, head) in enumerate(zip(problem.ends.ravel(), problem.ends[::-1].ravel(), strict=True)):
            graph.add_edge(tail, head, key=arc)
        wanted = [([a], [b], problem.traffic[a, b]) for a, b in np.argwhere(problem.traffic)]
        for hosts, requests, replies in zip(placement, problem.requests, problem.replies, strict=True):
            for node in np.flatnonzero(~hosts):
                wanted += [
                    ([node], np.flatnonzero(hosts), requests[node]),
                    (np.flatnonzero(hosts), [node], replies[node]),
                ]
        wanted = [each for each in wanted if each[2]]
        paths = [
            (row, [arc for *_, arc in path])
            for row, (sources, targets, _) in enumerate(wanted)
            for source in sources
            for target in targets
            for path in networkx.all_simple_edge_paths(graph, source, target)
        ]
        capacity = np.tile(capacity, 2)
        use, sums = np.zeros((len(capacity), len(paths))), np.zeros((len(wanted), len(paths)))
        for column, (row, arcs) in enumerate(paths):
            use[arcs, column], sums[row, column] = wanted[row][2] / capacity[arcs], 1
        start = linprog(
            np.r_[np.zeros(len(paths)), 1],
            A_ub=np.c_[use, -np.ones(len(use))],
            b_ub=np.zeros(len(use)),
            A_eq=np.c_[sums, np.zeros(len(sums))],
            b_eq=np.ones(len(sums)),
        )
        if start.fun > 1 - 1e-9:
            return np.inf

        def packets(shares):
            free = np.maximum(1 - use @ shares, 1e-9)
            return np.log((1 / free - 1).sum()), use.T @ free**-2 / (1 / free - 1).sum()

        rules = [
            {"type": "eq", "fun": lambda shares: sums @ shares - 1, "jac": lambda _: sums},
            {"type": "ineq", "fun": lambda shares: 1 - (1 - start.fun) / 50 - use @ shares, "jac": lambda _: -use},
        ]
        options = {"ftol": 1e-11, "maxiter": 500}
        bounds = [(0, 1)] * len(paths)
        found = minimize(packets, start.x[:-1], jac=True, bounds=bounds, constraints=rules, options=options)
        return np.exp(found.fun) / problem.offered

    return least

import itertools

import jax
import numpy as np
import pytest

from jaxplace.models.wan.kernel import deviation, leasing
from jaxplace.models.wan.kernel.designs import Designs
from jaxplace.models.wan.solvers.shared import bounds
from jaxplace.models.wan.solvers.shared.placements import Placements
from jaxplace.models.wan.solvers.shared.router import Router
from jaxplace.search.run import Run


def routed(problem, placements, options, steps):
    router = Router(problem, Run())
    return router.route(router.start(np.array(placements), np.array(options)), steps).routing


def test_routing_agrees_with_a_general_convex_solver(six, convex_delay):
    # Few pairs, since the convex solver has a variable for every path.
    traffic = [[f"n{node}", f"n{(node + 2) % 6}", 30] for node in range(6)]
    servers = [
        {"name": "web", "replicas": 2, "requests": {"n1": 40}, "replies": {"n3": 150}},
        {"name": "files", "requests": {"n0": 20}, "replies": {"n2": 140, "n5": 110}},
    ]
    problem, random = six(1, traffic=traffic, servers=servers), np.random.default_rng(0)
    placements = random.permutation(Placements(problem, np.inf).listed())[:8]
    options = random.choice(3, (8, 8), p=[0.7, 0.2, 0.1])
    routing = routed(problem, placements, options, 1000)
    expected = [convex_delay(problem, *design) for design in zip(placements, problem.capacity(options), strict=True)]
    assert np.isfinite(expected).sum() in range(3, 8)
    assert routing.fits[:8].tolist() == np.isfinite(expected).tolist()
    assert np.where(routing.fits, routing.delay, np.inf)[:8] / problem.offered == pytest.approx(expected, rel=2e-4)
    assert routing.bound[:8] / problem.offered == pytest.approx(expected, rel=1e-3)
    designs = Designs(placements, options, routing)
    assert (bounds.allowing_for_rounding(problem, designs)[:8] / problem.offered <= expected).all()
    for lane in np.flatnonzero(routing.fits[:8]):
        assert 0.999 < bounds.in_float64(problem, designs, lane) / problem.offered / expected[lane] <= 1 + 1e-9


@pytest.mark.parametrize(("rate", "fits"), [(15, True), (19.9, True), (20, False), (20.1, False), (1e6, False)])
def test_an_overloaded_shortest_path_is_relieved_or_shown_hopeless(square, convex_delay, rate, fits):
    problem = square(traffic=[["a", "b", rate]], server={"requests": 0, "replies": 0})
    placement = np.array([[True, False, False, False]])
    routing = routed(problem, [placement], [[0, 0, 0, 0]], 300)
    assert routing.fits[0] == fits
    assert np.isfinite(routing.bound[0]) == fits
    if fits:
        assert routing.delay[0] / rate == pytest.approx(convex_delay(problem, placement, [10] * 4), rel=1e-3)


def test_replicas_carry_no_transit_traffic(square):
    problem = square(traffic=[["a", "c", 8]], server={"replicas": 2, "requests": 0, "replies": 0})
    routing = routed(problem, [[[True, False, True, False]]], [[0, 0, 0, 0]], 50)
    assert routing.delay[0] == pytest.approx(4 * 4 / (10 - 4), rel=1e-5)


@pytest.mark.parametrize("commodities", [3, 64, 65, 150])
def test_flows_are_summed_over_any_number_of_commodities(commodities):
    flow = np.random.default_rng(0).random((2, commodities, 2), np.float32)
    assert np.asarray(jax.jit(deviation._total)(flow)) == pytest.approx(flow.sum(axis=1), rel=1e-5)


def test_leases_keep_the_budget_leave_no_upgrade_and_come_near_brute_force(six):
    problem, random = six(), np.random.default_rng(0)
    load = random.uniform(0, 110, (16, 128))
    every = np.array(list(itertools.product(range(3), repeat=8)))
    every = every[problem.lease_cost(every) <= problem.capacity_limit]

    def delay(options, lane):
        return (load[:, lane] / (np.tile(problem.capacity(options), 2) - load[:, lane])).sum(axis=-1)

    def assign(held):
        with jax.enable_x64():
            tables = problem.capacities, problem.lease_costs, problem.capacity_limit
            return np.asarray(jax.jit(leasing.assign)(*tables, load, np.full(128, 0.1, np.float32), held))

    best = np.array([every[delay(every, lane).argmin()] for lane in range(128)])
    chosen = assign(np.full((128, 8), -1))
    assert (problem.lease_cost(chosen) <= problem.capacity_limit).all()
    upgraded = np.minimum(chosen[:, None] + np.eye(8, dtype=int), 2)
    assert ((problem.lease_cost(upgraded) > problem.capacity_limit) | (chosen == 2)).all()
    assert np.mean([delay(chosen[lane], lane) / delay(best[lane], lane) for lane in range(128)]) < 1.02
    assert (assign(best) == best).all()

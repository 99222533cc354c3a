from functools import partial
from unittest import mock

import jax
import numpy as np
import pytest

import jaxplace
from jaxplace.compute.platforms import pretending
from jaxplace.models.wan.kernel import deviation, leasing
from jaxplace.models.wan.solvers.shared import anneal, branching
from jaxplace.models.wan.solvers.shared.answers import checked_objective
from jaxplace.models.wan.solvers.shared.placements import Placements
from jaxplace.models.wan.solvers.shared.router import Router
from jaxplace.search.run import Run


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
def test_kernels_lower_for_accelerators(six, platform):
    problem = six()
    router = Router(problem, Run())
    placements, options, routing = router.start(Placements(problem, np.inf).cheapest[None], np.zeros((1, 8), int))
    route = jax.export.export(jax.jit(partial(deviation.route, sweeps=6)), platforms=[platform])
    assert route(router.graph, placements, np.ones(options.shape, np.float32), routing).platforms == (platform,)
    with jax.enable_x64():
        assign = jax.export.export(jax.jit(partial(leasing.assign, upgrades=32)), platforms=[platform])
        lowered = assign(
            problem.capacities, problem.lease_costs, 1.0, routing.load.astype(float), routing.slack, options
        )
    assert lowered.platforms == (platform,)


def test_fixed_sweeps_route_and_lease_alike_and_grow_when_too_few(six):
    def designed(sweeps):
        router = Router(six(), Run())
        router.sweeps = sweeps
        placements = Placements(router.problem, np.inf).listed()
        designs = router.route(router.start(placements, np.ones((1, 8), int)), 4)
        return router.fetch(router.lease(designs)), router.sweeps

    on_cpu, _ = designed(None)
    with pretending("gpu", memory=1):  # which leaves the lanes of a CPU
        designs, sweeps = designed(3)
    assert sweeps == 6 and np.array_equal(designs.options, on_cpu.options)
    assert designs.routing.delay == pytest.approx(on_cpu.routing.delay, rel=1e-4)
    assert designs.routing.bound == pytest.approx(on_cpu.routing.bound, rel=1e-3)


def test_an_accelerator_proves_the_same_optimum(solved):
    problem, on_cpu = solved
    with pretending("gpu", memory=1):
        result = jaxplace.solve(problem, rounds=3)
    assert (result.status, result.objective) == ("optimal", pytest.approx(on_cpu.objective, rel=1e-4))


def test_an_accelerator_is_waited_for_once_in_32_routing_steps(six):
    with pretending("gpu", memory=1):
        router, random = Router(six(), Run()), np.random.default_rng(0)
    space = Placements(router.problem, router.problem.connection_limit)
    designs = anneal.first_designs(router, anneal.scatter(router, space, random))
    searches = (
        lambda: anneal.anneal(router, designs, space, random, 10, np.inf),
        lambda: branching.enumerate_designs(router, space.listed(), branching.GAP, 50, np.inf),
    )
    for search, closing in zip(searches, (1, 0), strict=True):
        with (
            mock.patch.object(router, "fetch", wraps=router.fetch) as fetch,
            mock.patch.object(router, "advance", wraps=router.advance) as advance,
        ):
            search()
        assert sum(call.args[1] for call in advance.call_args_list) >= 32 * (fetch.call_count - closing) > 0


def test_rounds_are_taken_again_when_paths_had_too_few_sweeps(six):
    with pretending("gpu", memory=1):
        router, random = Router(six(), Run()), np.random.default_rng(0)
    space = Placements(router.problem, router.problem.connection_limit)
    designs = anneal.first_designs(router, anneal.scatter(router, space, random))
    router.sweeps = 3
    designs = anneal.anneal(router, designs, space, random, 5, np.inf)
    assert router.sweeps == 6 and designs.routing.settled
    assert checked_objective(router) == pytest.approx(router.least, rel=1e-4)


def test_an_accelerator_searches_wider_within_its_memory_but_no_shorter(six):
    narrow = Router(six(), Run())
    for memory, lanes in ((2**31, 1024), (2**22, 256)):
        with pretending("gpu", memory):
            wide = Router(six(), Run())
        assert wide.lanes == lanes and anneal.default_rounds(wide) == anneal.default_rounds(narrow)


def test_routing_runs_alike_on_the_device_that_was_chosen(six):
    def routed():
        router = Router(six(), Run())
        return anneal.first_designs(router, Placements(router.problem, np.inf).listed()).routing

    with jax.default_device(jax.devices()[1]):
        moved = routed()
    assert moved.flow.devices() == {jax.devices()[1]} and np.array_equal(moved.delay, routed().delay)

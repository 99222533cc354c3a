from functools import partial

import jax
import numpy as np
import pytest

import jaxplace
from jaxplace.compute.platforms import Platform, pretending
from jaxplace.models.replica.arcs import Arcs
from jaxplace.models.replica.kernel import ascent, labelling, routes
from jaxplace.models.replica.kernel.prices import Concave, Steps
from jaxplace.models.replica.kernel.reach import Reach
from jaxplace.models.replica.solvers.shared import assign
from jaxplace.search.run import Run
from tests.models.replica.cases import ladder, random_problem

INDEX, ROW, TABLE = np.zeros(4, np.int32), np.ones(4), np.ones((4, 4))
STEPS = Steps(TABLE, TABLE, ROW[None], ROW[None])


def platforms(function, *arguments, **static):
    function = partial(function.__wrapped__, **static)
    with jax.enable_x64():
        return jax.export.export(
            jax.jit(lambda: jax.tree.leaves(function(*jax.device_put(arguments)))),
            platforms=("cuda", "tpu"),
        )().platforms


def test_routing_lowers_for_accelerators():
    arcs = Arcs(INDEX, INDEX, ROW, ROW)
    search = labelling.begin(INDEX, arcs, TABLE, TABLE, 8)
    assert platforms(labelling.advance, search, arcs, labelling.Rule(1.0, 1.0, False), 5, stride=4) == ("cuda", "tpu")
    assert platforms(labelling.join, search.labels, search.labels, ROW[:3], 1.0, stride=4) == ("cuda", "tpu")


def test_placement_lowers_for_accelerators():
    loads, queues = assign.Loads(ROW, ROW, ROW > 0), assign.Queues(np.int32(TABLE), TABLE)
    for prices in (STEPS, Concave(TABLE, TABLE)):
        assert platforms(assign.pick, loads, queues, prices, device=Platform("tpu", 2**30)) == ("cuda", "tpu")
    for places in (4, 2 * ascent.LONGEST_UNSORTED):
        market = ascent.Market(np.zeros((places, 4), np.int32), np.ones((places, 4)), ROW, ROW > 0, ROW)
        arguments = ascent.Ascent(ROW, ROW), market, STEPS, 0.1, 1.0
        assert platforms(ascent.ascend, *arguments, steps=5, at_once=True) == ("cuda", "tpu")


@pytest.mark.parametrize("solver", ["greedy", "polynomial", "auto"])
def test_an_accelerator_gives_the_same_answers(solver):
    for seed, keys in enumerate([{}, {"real": True, "cost": 25}, {"max_one_way": 5}, {"routing": "min_delay"}]):
        problem = random_problem(seed, **keys)
        on_cpu = jaxplace.solve(problem, solver)
        with pretending("gpu"):
            result = jaxplace.solve(problem, solver)
        assert (result.status, result.objective) == (on_cpu.status, pytest.approx(on_cpu.objective, rel=1e-12))
        assert solver == "auto" or result.flows == on_cpu.flows


def test_the_ascent_is_the_same_with_one_large_sum():
    random = np.random.default_rng(0)
    client = np.int32(random.permuted(np.indices((4, 4))[0], axis=0))
    market = ascent.Market(client, random.random((4, 4)), np.arange(1.0, 5), ROW < 0, 0 * ROW)
    with jax.enable_x64():
        looped, summed = (
            jax.tree.leaves(ascent.ascend(ascent.Ascent(3 * ROW, ROW), market, STEPS, 0.1, 1.0, steps=5, at_once=each))
            for each in (False, True)
        )
    for first, second in zip(looped, summed, strict=True):
        assert np.asarray(first) == pytest.approx(np.asarray(second), rel=1e-12)


def test_a_wide_batch_that_outgrows_memory_is_searched_in_parts(monkeypatch):
    reach, widths, search = Reach(ladder(6)), [], routes.Direction.search

    def watched(self, sites, *rest):
        widths.append(len(sites))
        return search(self, sites, *rest)

    [on_cpu] = routes.find_routes(reach, Run())
    monkeypatch.setattr(routes.Direction, "lanes", lambda *_: 32)
    monkeypatch.setattr(routes.Direction, "search", watched)
    with pretending("gpu", memory=1):
        [found] = routes.find_routes(reach, Run())
    assert widths == [32, 16] and np.array_equal(found.cost, on_cpu.cost) and found.paths(0, 6) == on_cpu.paths(0, 6)


def test_the_width_follows_the_device_and_the_problem():
    direction = routes._directions(Reach(ladder(2)), 0)[1]
    cases = [("cpu", 2**35, 500), ("gpu", 2**35, 500), ("gpu", 2**35, 40), ("gpu", 2**25, 500)]
    assert [direction.lanes(sites, Platform(kind, memory)) for kind, memory, sites in cases] == [16, 512, 64, 64]


def test_the_threads_search_on_the_device_that_was_chosen(monkeypatch):
    used, advance, problem = set(), labelling.advance, random_problem(0)

    def watched(*arguments, **static):
        search = advance(*arguments, **static)
        used.update(search.horizon.devices())
        return search

    usual = jaxplace.solve(problem, "greedy")
    monkeypatch.setattr(labelling, "advance", watched)
    with jax.default_device(jax.devices()[1]):
        assert jaxplace.solve(problem, "greedy").flows == usual.flows
    assert used == {jax.devices()[1]}

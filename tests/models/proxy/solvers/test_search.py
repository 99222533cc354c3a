"""The parts of `auto`, each against a plain computation."""

import itertools

import jax
import numpy as np
import pytest

from jaxplace.models.proxy.kernel import shortlist, swaps
from jaxplace.models.proxy.kernel.instance import reduce
from jaxplace.models.proxy.kernel.proof import CLOSED, OPEN, judge
from jaxplace.models.proxy.solvers.shared.crossover import best_child
from tests.models.proxy.cases import scattered


def instance_of(seed, nodes, **keys):
    problem = scattered(seed, nodes, **keys)
    return reduce(problem, problem.cost)


@pytest.mark.parametrize("keys", [{"sites": 8}, {"cost": 700}])
@pytest.mark.parametrize(("size", "depth"), [(64, 64), (256, 60)], ids=["table", "lists"])
def test_every_swap_step_improves_until_no_swap_can(keys, size, depth):
    instance = instance_of(0, 60, **keys)
    members, totals, moving = shortlist.filled(np.arange(8, dtype=np.int32), 16, size), [], True
    built = shortlist.build(instance, np.arange(60), size, depth, 1e4)
    with jax.enable_x64():
        while moving:
            totals.append(instance.total(members[members < size]))
            members, moving = jax.device_get(swaps.descend(built, members, instance.count is None, 1))
    assert len(totals) > 2 and (np.diff(totals) < 0).all()
    chosen = set(members[members < size].tolist())
    nothing = [None] * (instance.count is None)
    for leaving, entering in itertools.product([*chosen, *nothing], [*set(range(60)) - chosen, *nothing]):
        assert instance.total(np.array(list((chosen | {entering}) - {leaving, None}))) >= totals[-1]


@pytest.mark.parametrize("keys", [{"sites": 3}, {"cost": np.r_[[200] * 8, 5000]}])
def test_any_multipliers_give_a_bound_and_spare_every_better_placement(keys):
    instance, random = instance_of(1, 9, **keys), np.random.default_rng(0)
    sizes = [3] if instance.count else range(10)
    placements = [np.array(each, int) for size in sizes for each in itertools.combinations(range(9), size)]
    totals = np.array([instance.total(each) for each in placements])
    cutoff, fixed = np.sort(totals)[2], 0
    for _ in range(100):
        multipliers = instance.nearest(placements[totals.argmin()]) + random.random(9) * 300
        prices = instance.prices(multipliers, np.arange(9))
        proof = judge(multipliers.sum(), prices, np.zeros(9, np.int8), instance.count, cutoff)
        assert proof.bound <= totals.min() + 1e-9
        fixed += np.count_nonzero(proof.states)
        for index in np.flatnonzero(totals < cutoff):
            opened = np.isin(np.arange(9), placements[index])
            assert opened[proof.states == OPEN].all() and not opened[proof.states == CLOSED].any()
    assert fixed


def test_a_child_keeps_the_count_and_can_beat_both_parents():
    instance, random, gains = instance_of(2, 200, sites=60), np.random.default_rng(0), []
    for _ in range(20):
        order = random.permutation(200)
        mother, father = order[:60], order[12:72]
        child = best_child(instance, mother, father)
        assert len(set(child)) == 60
        gains.append(min(instance.total(mother), instance.total(father)) - instance.total(child))
    assert min(gains) >= 0 and max(gains) > 0

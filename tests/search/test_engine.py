import dataclasses
from functools import partial

import jax
import numpy as np
import pytest

from jaxplace.compute.platforms import pretending
from jaxplace.compute.randomness import derive
from jaxplace.search import evolve as evolving
from jaxplace.search import operators
from jaxplace.search.driver import Chunk
from jaxplace.search.evolve import evolve, evolve_batch
from jaxplace.search.generation import Operators
from jaxplace.search.plan import LabelSettings, Plan, places_for
from jaxplace.search.program import _halving, blank, knobs, program
from jaxplace.search.run import Run

PRICES = np.random.default_rng(0).permutation(40).astype(np.float32)
CHEAPEST = 0 + 1 + 2 + 3 + 4 + 5


def cheap_subset(prices):
    labels = len(prices)
    return Operators(
        start=partial(operators.random_labels, length=6, labels=labels),
        fitness=lambda genes: prices[genes].sum(0),
        mutate=partial(operators.creep, labels=labels),
        repair=partial(operators.distinct, labels=labels),
    )


def plan(prices=PRICES, **settings):
    return Plan(cheap_subset, prices, LabelSettings(**{"population": 16, "generations": 300} | settings), 6)


def summary(outcome):
    return outcome.population.tolist(), outcome.reason, [entry[1:] for entry in outcome.history]


def test_it_finds_the_optimum_and_reports_each_improvement():
    run = Run()
    outcome = evolve(plan(), run)
    assert PRICES[outcome.genes].sum() == CHEAPEST and outcome.generations == 300
    assert [(entry["step"], entry["objective"]) for entry in run.history] == summary(outcome)[2]
    assert run.history[0]["step"] == 0 and run.objective == CHEAPEST


def test_stop_rules():
    full = evolve(plan(), Run()).history
    reached = next(step for _, step, objective in full if objective <= 25)
    assert evolve(plan(target=25), Run()).generations == reached
    stalled = evolve(plan(plateau=5), Run())
    assert stalled.generations == stalled.history[-1][1] + 5 and "no improvement" in stalled.reason
    assert evolve(plan(generations=0), Run()).history[0][1:] == full[0][1:]
    assert evolve(plan(), Run(interrupted=True)).genes is None


def test_a_batch_vmapped_over_two_devices_gives_each_run_its_own_outcome():
    searches = [
        (plan(), 0),
        (plan(), 2**32 - 1),
        (plan(PRICES[::-1], generations=40, mutation_rate=0.5, mutation_schedule="halving"), 0),
        (plan(plateau=3), 1),
        (plan(generations=1500, step_schedule="halving", mutation_rate=0.002), 2),
    ]
    together = evolve_batch(searches, Run(), slots=8, width=2)
    assert list(map(summary, together)) == [summary(evolve(each, Run(seed))) for each, seed in searches]


def test_a_checkpoint_resumes_with_the_same_population_and_history(tmp_path):
    stopped = Run(checkpoint=tmp_path / "search.npz")
    stopped.watch = lambda progress: setattr(stopped, "interrupted", progress.fraction > 0.01)
    assert 0 < evolve(plan(), stopped).generations < 300
    assert summary(evolve(plan(), Run(checkpoint=stopped.checkpoint))) == summary(evolve(plan(), Run()))


def test_a_time_limit_lifts_the_budget():
    run = Run(time_limit=1000)
    assert evolve(plan(generations=None, plateau=1200), run).generations > Plan.budget


def test_halving_follows_the_thesis():
    chunk, settings = Chunk(0, 0, 0, 0.0, 0.0), knobs(plan(generations=8), 0)
    scales = jax.jit(jax.vmap(lambda generation: _halving(chunk, generation, settings)))(np.arange(1, 9))
    assert scales.tolist() == [1, 1, 1, 1, 0.5, 0.5, 0.25, 0.25]


def test_creep_moves_by_at_most_its_step_and_wraps():
    moved = jax.jit(partial(operators.creep, labels=10))(derive(0), np.ones((6, 200), np.int32), 1.0, 3.0)
    assert set(np.unique(moved)) == {8, 9, 0, 2, 3, 4}


@pytest.mark.parametrize("labels", [6, 9])
def test_distinct_keeps_every_label_and_replaces_only_repeats(labels):
    genes = np.random.default_rng(1).integers(labels, size=(6, 200), dtype=np.int32)
    mended = np.asarray(jax.jit(partial(operators.distinct, labels=labels))(derive(0), genes))
    for before, after in zip(genes.T, mended.T, strict=True):
        assert set(before) <= set(after) <= set(range(labels)) and len(set(after)) == 6
        assert (before != after).sum() == 6 - len(set(before))


def test_the_program_lowers_for_accelerators():
    batch = jax.tree.map(lambda leaf: np.stack([leaf] * 4), (PRICES, knobs(plan(), 0)))
    chunk = Chunk(*np.int32([0, 1, 0]), *np.float32([0, 0]))
    exported = jax.export.export(jax.jit(program(cheap_subset, 16, 4)), platforms=("cuda", "tpu"))
    assert exported((*batch, blank(plan(), 4)), chunk).platforms == ("cuda", "tpu")


def test_an_accelerator_s_branch_gives_the_same_outcomes():
    searches = [(plan(generations=45), 0), (plan(plateau=3), 1), (plan(generations=1100, mutation_rate=0.002), 2)]
    with pretending("gpu"):
        together = evolve_batch(searches, Run(), slots=4, width=2)
    assert list(map(summary, together)) == [summary(evolve(each, Run(seed))) for each, seed in searches]


def test_islands_follow_the_device():
    run = Run(time_limit=1000)
    run.watch = lambda progress: setattr(run, "interrupted", progress.objective is not None)
    with pretending("gpu", memory=2 * plan().memory):
        assert evolve(plan(generations=None), run).reason.endswith("of 4 populations")


def test_a_search_keeps_to_the_default_device_and_repeats_there(monkeypatch):
    used, drive = set(), evolving.drive

    def watched(*arguments, **keywords):
        state = drive(*arguments, **keywords)
        used.update(state.stopped.devices())
        return state

    usual = summary(evolve(plan(), Run()))
    monkeypatch.setattr(evolving, "drive", watched)
    with jax.default_device(jax.devices()[1]):
        assert summary(evolve(plan(), Run())) == usual
    assert used == {jax.devices()[1]}


def test_padded_populations_share_a_program_and_their_padding_never_counts():
    def padded(population, **settings):
        return dataclasses.replace(plan(population=population, **settings), pads=True)

    assert padded(9).shape == padded(15).shape != padded(17).shape
    for seed in range(8):
        outcome = evolve(padded(9, generations=0), Run(seed))
        assert outcome.population.shape == (6, 9) and outcome.history[0][2] == PRICES[outcome.population].sum(0).min()
    assert PRICES[evolve(padded(13), Run()).genes].sum() == CHEAPEST
    assert all(size <= places_for(size) < 2 * size for size in range(2, 2000))


def test_padding_is_filled_from_the_population():
    fill = jax.jit(operators.mirrored)
    filled = np.array([fill(derive(seed), 10, np.arange(16))[0] for seed in range(50)])
    assert (filled[:, :10] == np.arange(10)).all() and set(filled[:, 10:].ravel()) == set(range(10))

import chex
import jax
import numpy as np
import pytest

import jaxplace
from jaxplace import QueueProblem
from jaxplace.compute import devices
from jaxplace.compute.platforms import pretending
from jaxplace.models.queue.solvers import anneal
from jaxplace.models.queue.solvers.anneal import chains, jobs, rounds, sheets
from jaxplace.models.queue.solvers.anneal.sheets.regions import tilings
from jaxplace.models.queue.solvers.anneal.survey import survey
from jaxplace.models.queue.solvers.anneal.windows import Windows
from jaxplace.models.queue.solvers.anneal.windows.steps import _share
from jaxplace.search.run import Run
from tests.models.queue.cases import random_grid, random_network
from tests.queueing.examples import on_grid

GRID, NETWORK = random_grid(1, (7, 7)), random_network(1, 30)
BOTH = pytest.mark.parametrize("problem", [GRID, NETWORK], ids=["sheet", "window"])
VARIED = {"operating_cost": 0.7, "sampling": {"count": 3}, "scenario_share": 0.6}


def solve(problem, **settings):
    return jaxplace.solve(problem, "anneal", **{"chains": 2, "steps": 40} | settings)


def pieces(problem, placement):
    """Each piece of a pass, with what it claims to have gained and the placements before and after."""
    search, random = anneal.plan(problem, anneal.Settings(), Run()).fixed, np.random.default_rng(0)
    recipe = chains.Recipe(np.uint32(1), *np.float32([0.2, 0.06, 0.3, 0.5]))
    for cuts in search.method.cuts(placement, random):
        ends = jobs.anneal([jobs.Job(cut.chain, cut.piece, recipe, 20) for cut in cuts], Run())
        for cut, end in zip(cuts, ends, strict=True):
            before = placement.copy()
            rounds._take(placement, cut, [end], feasible=False)
            yield end.opening * [1, search.unit], end.score * [1, search.unit], before, placement.copy()


@pytest.mark.parametrize("problem", [random_grid(2, (7, 7), **VARIED), random_network(2, 20, **VARIED)])
def test_a_whole_piece_scores_as_the_checker_does(problem):
    [(opening, score, before, after)] = pieces(problem, problem.candidates.copy())
    for claimed, placement in ((opening, before), (score, after)):
        checked = jaxplace.check(problem, problem.site_names(placement))
        assert checked.feasible == (claimed[0] == 0) and claimed[1] == pytest.approx(checked.objective, rel=1e-5)
    assert score[0] == 0 and score[1] < opening[1]


@pytest.mark.parametrize("problem", [random_grid(3, (3, 200)), random_network(3, 120)], ids=["tiles", "windows"])
def test_pieces_of_a_large_problem_keep_it_feasible_and_gain_what_they_claim(problem, monkeypatch):
    monkeypatch.setattr(sheets, "WHOLE_UP_TO", 100)
    found = list(pieces(problem, problem.candidates.copy()))
    for opening, score, before, after in found:
        assert opening[0] == 0 and survey(problem, after).violation == 0
        assert problem.cost @ before - problem.cost @ after == pytest.approx(opening[1] - score[1], abs=1e-3)
    assert len(found) > 3 and found[-1][3].sum() < 0.5 * len(problem.sites)


@BOTH
def test_a_seed_repeats_as_on_an_accelerator(problem):
    runs = [solve(problem, seed=seed, chains=4, steps=3).sites for seed in range(3)]
    with pretending("gpu"):
        assert solve(problem, chains=4, steps=3).sites == runs[0]
    assert len(set(map(tuple, runs))) > 1


def test_it_runs_on_the_default_device_alone_to_the_same_end(monkeypatch):
    everywhere, used, scatter = solve(NETWORK).sites, set(), devices.scatter

    def watched(batch, length):
        placed = scatter(batch, length)
        used.update(jax.tree.leaves(placed)[0].devices())
        return placed

    monkeypatch.setattr(devices, "scatter", watched)
    with jax.default_device(jax.devices()[-1]):
        assert solve(NETWORK).sites == everywhere and used == {jax.devices()[-1]}


def test_chains_follow_the_device_only_under_a_time_limit():
    def count(run):
        plan = anneal.prepare(GRID, None, None, run, timed=run.time_limit is not None)
        return rounds._effort(plan.fixed, plan.start, plan.fixed.method.extent(plan.start.placement), run)[0]

    here = count(Run())
    assert count(Run(time_limit=9)) == len(devices.local_devices())
    with pretending("gpu"):
        assert count(Run()) == here and count(Run(time_limit=9)) >= 256
    with pretending("gpu", memory=2**22):
        assert count(Run(time_limit=9)) <= 16 * len(devices.local_devices())


def test_grids_of_about_one_size_share_their_programs(monkeypatch):
    solve(GRID)
    chex.clear_trace_counter()
    monkeypatch.setattr(chains, "_climate", chex.assert_max_traces(chains._climate, n=0))
    assert solve(on_grid(np.resize(GRID.demand, (9, 6)), capacity_rule="guaranteed", cost=2.0)).feasible


def test_runs_in_one_batch_end_as_they_do_alone():
    problems, settings = [GRID, random_grid(5, (7, 7)), NETWORK], anneal.Settings(chains=1, steps=2200)
    runs = [(problem, seed) for problem in problems for seed in (0, 1)]
    searches = [(anneal.plan(problem, settings, Run()), seed) for problem, seed in runs]
    for (problem, seed), ended in zip(runs, searches[0][0].search(searches, Run(), slots=6, width=1), strict=True):
        alone = solve(problem, seed=seed, chains=1, steps=2200)
        assert anneal.finish(problem, settings, ended).sites == alone.sites
        assert ended.steps == 2200 and ended.history[-1][2] == pytest.approx(alone.objective)


@pytest.mark.parametrize("solver", ["auto", "anneal"])
def test_a_sweep_batches_its_runs(solver, monkeypatch, tmp_path):
    alone = [solve(NETWORK, seed=seed, steps=100).objective for seed in range(3)]
    monkeypatch.setattr(anneal, "search", None)
    chosen = {"solver.name": solver, "solver.chains": 2, "solver.steps": 100}
    swept = jaxplace.sweep({"problem": NETWORK, "seeds": 3, "set": chosen}, tmp_path / "out")
    assert [row["objective"] for row in swept.rows] == alone


@BOTH
def test_an_interrupted_search_resumes_to_the_same_end(problem, tmp_path):
    settings, run = anneal.Settings(chains=1, steps=3000), Run(checkpoint=tmp_path / "state.npz")
    calls = iter(range(3))
    run.watch = lambda progress: setattr(run, "interrupted", next(calls, None) is None)
    assert 0 < anneal.search(problem, settings, run).steps < 3000
    resumed, straight = (anneal.search(problem, settings, Run(checkpoint=path)) for path in (run.checkpoint, None))
    assert (resumed.placement == straight.placement).all() and resumed.steps == 3000
    with pytest.raises(jaxplace.InputError, match="another problem"):
        anneal.search(problem, settings, Run(seed=1, checkpoint=run.checkpoint))


@BOTH
def test_it_stops_by_itself_or_fills_a_time_limit(problem):
    assert jaxplace.solve(problem).reason in ("the chains agree", "progress has ended")
    assert jaxplace.solve(problem, time_limit=0.3).seconds >= 0.3


def test_a_network_has_a_real_answer_before_any_step():
    run = Run()
    start = anneal.plan(random_network(3, 120), anneal.Settings(), run).start
    assert start.violation == 0 and start.placement.sum() < 100 and run.objective == start.cost


def test_few_servers_on_a_grid_go_in_a_window():
    problem = random_grid(0, (8, 8), service_rate=200, time_per_distance=0.004)
    assert isinstance(anneal.plan(problem, anneal.Settings(), Run()).fixed.method, Windows)
    assert solve(problem, steps=1000).objective < jaxplace.solve(problem, "greedy").objective


@BOTH
def test_with_no_demand_the_cheapest_site_is_open(problem):
    idle = QueueProblem(problem.network, demand=0, cost=problem.cost, **problem.settings.model_dump())
    assert solve(idle).objective == problem.cost.min()


@pytest.mark.parametrize("problem", [random_grid(2, (7, 7), **VARIED), NETWORK], ids=["sheet", "window"])
def test_its_programs_lower_for_accelerators_and_in_64_bit_mode(problem):
    plan, recipe = anneal.plan(problem, anneal.Settings(), Run(interrupted=True)), np.ones(4, np.float32)
    for cut in plan.fixed.method.samples(plan.start.placement):
        batch = jax.tree.map(lambda leaf: leaf[None], (cut.chain, cut.piece, chains.Recipe(np.uint32(0), *recipe)))
        with jax.enable_x64():
            traced = jax.jit(jobs._bound(True)).trace(batch, jobs._chunk(0, 1, 0, 1))
            assert "stablehlo.while" in traced.lower(lowering_platforms=("cuda", "tpu")).as_text()


def test_shares_are_exact():
    tied = np.arange(1, 200, dtype=np.int32)[:, None]
    whole = np.r_[0, 1, 49, 2**16, 10**7, np.random.default_rng(0).integers(1, 10**7, 50)] * tied
    demand = np.concatenate([whole, whole + 1, np.abs(whole - 1)], 1).astype(np.int32)
    assert (jax.jit(_share)(demand, tied) == -(-demand // tied)).all()


@pytest.mark.parametrize("radius", [4, 5, 6])
def test_tilings_cover_every_cell_and_keep_colours_apart(radius):
    cut, cells = tilings(40, 45, 48, 2048, radius), (np.arange(40)[:, None] * 48 + np.arange(45)).ravel()
    assert set(cells) == set(cut.core.ravel()) - {2047}
    for members, colour, around in zip(cut.members, cut.colour, cut.around, strict=True):
        assert sorted(members[members < 2047]) == list(cells)
        for region in np.flatnonzero((members < 2047).any(0)):
            others = around[:, region][around[:, region] < len(colour) - 1]
            assert others[colour[others] == colour[region]].tolist() == [region]

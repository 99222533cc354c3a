from itertools import product
from math import ceil

import numpy as np
import pytest

import jaxplace
from jaxplace import InputError
from jaxplace.models.queue.solvers import exact
from jaxplace.models.queue.solvers.exact import blocks, cpsat, frontier
from jaxplace.models.queue.solvers.exact.program import Program
from jaxplace.search.run import Run
from tests.models.queue.cases import brute_force, random_grid, random_network
from tests.queueing.examples import on_grid


def by_cpsat(problem):
    """The program alone, with no warm start to lean on: the optimum and the bound."""
    program = Program(problem)
    assert program.build(Run())
    found, bound, finished = cpsat.search(program, None, exact.Settings().budget, Run())
    assert finished
    if found is None:
        return None
    check = jaxplace.check(problem, problem.site_names(found))
    assert check.feasible and check.objective * (1 - 1e-9) <= bound <= check.objective * (1 + 1e-12)
    return check.objective


def test_the_papers_small_example(configs):
    problem = jaxplace.load(configs / "queue-2x3.toml")
    result = jaxplace.solve(problem, "exact")
    assert (result.status, result.objective, result.sites) == ("optimal", 5, ["r2c1", "r2c2"])
    assert brute_force(problem) == 5


def test_the_program_admits_just_what_the_companion_notes_program_does(configs):
    """The note's Y is a product of "nothing nearer is open" and a rounded-up share; V marks a positive Y."""
    from ortools.sat.python import cp_model

    problem, cells = jaxplace.load(configs / "queue-2x3.toml"), list(np.ndindex(2, 3))
    d = [[abs(a[0] - b[0]) + abs(a[1] - b[1]) + 1 for b in cells] for a in cells]
    six, admitted = range(6), 0
    for x in product([0, 1], repeat=6):
        y = np.zeros((6, 6), int)
        for i, j in product(six, six):
            if x[j] and not any(x[k] for k in six if d[i][k] < d[i][j]):
                y[i, j] = ceil(problem.demand[i] / sum(x[k] for k in six if d[i][k] == d[i][j]))
        farthest = np.maximum(1, ((y > 0) * d).max(0))
        allowed = any(x) and (y.sum(0) <= problem.capacity(np.arange(6), farthest)).all()
        program = Program(problem)
        program.build(Run())
        for variable, value in zip(program.opened, x, strict=True):
            program.model.add(variable == value)
        solver = cp_model.CpSolver()
        solver.parameters.num_workers = 1
        assert (solver.solve(program.model) == cp_model.OPTIMAL) == allowed
        admitted += allowed
    assert 0 < admitted < 64


FAMILIES = {
    "plain": lambda seed: random_grid(seed, (3, 4)),
    "heavy cells": lambda seed: random_grid(seed, (3, 4), 30),
    "real costs": lambda seed: random_grid(seed, (3, 4), cost=np.random.default_rng(seed).random(12) + 1 / 3),
    "rules": lambda seed: random_grid(seed, (3, 4), 9, required=["r1c1"], candidates=["r1c3", "r2c2", "r3c1", "r3c4"]),
    "scenarios and operating cost": lambda seed: random_grid(
        seed, (2, 4), sampling={"count": 3, "seed": seed}, scenario_share=0.6, operating_cost=2.0
    ),
    "network": lambda seed: random_network(seed, operating_cost=1.5),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_cpsat_equals_enumeration(family):
    for seed in range(3):
        problem = FAMILIES[family](seed)
        result = jaxplace.solve(problem, "exact", method="enumerate")
        assert result.status in ("optimal", "infeasible")
        assert by_cpsat(problem) == (pytest.approx(result.objective, rel=1e-9) if result.feasible else None)


def test_enumeration_equals_brute_force():
    problem = random_grid(0, (2, 4), sampling={"count": 3}, scenario_share=0.6, operating_cost=2.0)
    assert jaxplace.solve(problem, "exact").objective == pytest.approx(brute_force(problem), rel=1e-12)


def test_a_cell_too_heavy_for_its_own_server_is_shared_by_neighbours():
    problem = on_grid([[0, 40, 0]])
    assert not jaxplace.check(problem, problem.sites).feasible
    assert jaxplace.solve(problem).sites == ["r1c1", "r1c3"]


def test_infeasibility_that_no_single_cell_causes_is_proven():
    problem = on_grid([[20, 30, 20]])
    result = jaxplace.solve(problem, "exact")
    assert result.status == "infeasible" and "r1c2" in result.reason and "max_late_probability" in result.reason
    assert by_cpsat(problem) is None


def test_enumeration_out_of_time_keeps_its_warm_start_and_gives_a_bound():
    problem = FAMILIES["plain"](0)
    best = jaxplace.solve(problem, "exact")
    hurried = jaxplace.solve(problem, "exact", time_limit=1e-9, warm_start=best)
    assert (hurried.status, hurried.sites) == ("feasible", best.sites) and 0 < hurried.lower_bound <= best.objective


def test_a_prohibitive_cost_does_not_spoil_the_proof():
    problem = random_grid(0, (3, 4), 6, cost=np.r_[1e15, np.random.default_rng(0).random(11) + 1 / 3])
    best, program = jaxplace.solve(problem, "exact").objective, Program(problem)
    assert program.build(Run(), 2 * best)
    assert cpsat.search(program, None, exact.Settings().budget, Run())[1] == pytest.approx(best, rel=1e-9)


def test_enumeration_refuses_a_large_grid():
    with pytest.raises(InputError, match="up to 30 candidates"):
        jaxplace.solve(random_grid(0, (7, 7)), "exact", method="enumerate")


def narrow_grid(seed):
    """With a required cell and one that is no candidate; the heaviest are infeasible."""
    cells = [f"r{row}c{column}" for row in range(1, 4) for column in range(1, 7)]
    keys = {"required": [cells[seed]], "candidates": cells[: 9 + seed] + cells[10 + seed :]}
    return random_grid(seed, (3, 6), [8, 15, 22, 50][seed % 4], **keys)


@pytest.mark.parametrize("seed", range(8))
def test_the_frontier_search_equals_enumeration(seed, monkeypatch):
    problem = narrow_grid(seed)
    optimum = jaxplace.solve(problem, "exact", method="enumerate").objective or np.inf
    monkeypatch.setattr(frontier, "NEWEST", 5)
    monkeypatch.setattr(frontier, "WIDTHS", (8, 8, 16, 64))  # so that it forgets
    assert frontier.search(problem, np.inf, Run())[1] <= optimum * (1 + 1e-12)
    monkeypatch.setattr(frontier, "WIDTHS", (8, 8, 2**18))
    found, bound = frontier.search(problem, optimum + 0.5, Run())
    assert bound == pytest.approx(optimum, rel=1e-12)
    assert found is None if np.isinf(optimum) else jaxplace.check(problem, problem.site_names(found)).feasible
    assert frontier.search(problem, optimum, Run())[1] == pytest.approx(optimum, rel=1e-12)


def test_the_frontier_search_agrees_with_cpsat_past_its_memory():
    problem = random_grid(1, (3, 24), 20, cost=np.random.default_rng(1).integers(1, 4, 72))
    result = jaxplace.solve(problem, "exact")
    assert result.status == "optimal" and result.lower_bound == result.objective == by_cpsat(problem)


@pytest.mark.parametrize("seed", range(3))
def test_blocks_give_a_true_bound_that_is_worth_having(seed, monkeypatch):
    monkeypatch.setattr(blocks, "SIDE", 5)
    monkeypatch.setattr(blocks, "OVERLAP", 2)
    problem = random_grid(seed, (6, 6) if seed else (2, 15), 22)
    optimum = by_cpsat(problem)
    bound, all_solved = blocks.bound(problem, problem.candidates, 60, Run())
    assert all_solved and 0.6 * optimum < bound <= optimum


def test_blocks_share_out_each_cost_exactly():
    borne = np.zeros(47)
    for rows, before, through in blocks._spans(47):
        borne[rows] += np.round(7 * through) - np.round(7 * before)
    assert (borne == 7).all()

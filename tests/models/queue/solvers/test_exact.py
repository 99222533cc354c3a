from itertools import product
from math import ceil

import numpy as np
import pytest

import jaxplace
from jaxplace import InputError
from jaxplace.models.queue.solvers import exact
from jaxplace.models.queue.solvers.exact.program import Program
from jaxplace.search.run import Run
from tests.models.queue.cases import brute_force, random_grid, random_network
from tests.queueing.examples import on_grid


def by_cpsat(problem):
    """The program alone, with no warm start to lean on: the optimum and the bound."""
    program = Program(problem)
    assert program.build(Run())
    found, bound, finished = exact.search(program, None, exact.Settings(), Run())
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
    assert exact.search(program, None, exact.Settings(), Run())[1] == pytest.approx(best, rel=1e-9)


def test_enumeration_refuses_a_large_grid():
    with pytest.raises(InputError, match="up to 30 candidates"):
        jaxplace.solve(random_grid(0, (7, 7)), "exact", method="enumerate")

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from jaxplace.search import highs, highs_worker
from jaxplace.search.run import Run

COVER = highs.Program(np.array([3.0, 5.0]), np.array([[2.0, 4.0]]), row_lower=5, integral=True)


def market_split():
    """Easy to satisfy, and far too hard to prove."""
    weights = np.random.default_rng(0).integers(0, 100, (6, 50))
    matrix = np.hstack([weights, np.eye(6), -np.eye(6)])
    half, choice = weights.sum(axis=1) // 2, np.arange(62) < 50
    return highs.Program(1.0 * ~choice, matrix, half, half, upper=np.where(choice, 1, np.inf), integral=choice)


def test_proves_an_optimum_in_silence(capfd):
    outcome = highs.minimise(COVER, Run(), start=np.array([3.0, 0.0]), output_flag=True)
    assert outcome.proven and outcome.objective == outcome.bound == pytest.approx(8)
    assert outcome.values == pytest.approx([1, 1])
    assert capfd.readouterr() == ("", "")


def test_a_linear_program_has_duals():
    outcome = highs.minimise(highs.Program(COVER.cost, COVER.matrix, row_lower=5), Run())
    assert outcome.bound == pytest.approx(6.25) and outcome.duals == pytest.approx([1.25])


def test_proves_infeasibility():
    outcome = highs.minimise(highs.Program(COVER.cost, COVER.matrix, 5, 5, integral=True), Run())
    assert outcome.proven and outcome.values is None


def test_a_node_limit_repeats():
    first, second = (highs.minimise(market_split(), Run(), nodes=5) for _ in range(2))
    assert not first.proven and not first.failure and np.array_equal(first.values, second.values)


def test_an_interrupt_keeps_the_best_so_far():
    run, program = Run(), market_split()

    def interrupt(outcome):
        run.interrupted = outcome.values is not None

    outcome = highs.minimise(program, run, watch=interrupt)
    assert not outcome.proven and program.matrix @ outcome.values == pytest.approx(program.row_lower)


def test_the_public_interface_gives_the_same_answer():
    news = {}
    highs_worker.solve_plainly(highs._as_arrays(COVER), {"mip_rel_gap": 0.0}, np.inf, news.update)
    assert news["proven"] and news["objective"] == pytest.approx(8)


def test_the_public_interface_stops_by_itself():
    news = {}
    highs_worker.solve_plainly(highs._as_arrays(market_split()), {"mip_rel_gap": 0.0}, 0.05, news.update)
    assert news["proven"] is False


def test_a_bound_arrives_before_the_end():
    run, split = Run(), market_split()
    dear = replace(split, cost=split.cost + 1)

    def interrupt(outcome):
        run.interrupted = outcome.bound > 0 and outcome.values is not None

    outcome = highs.minimise(dear, run, watch=interrupt)
    assert not outcome.proven and 0 < outcome.bound < outcome.objective == pytest.approx(dear.cost @ outcome.values)


def test_the_worker_imports_before_it_starts_a_thread():
    script = f"""
import os, runpy, sys, threading
threading.Thread.start = lambda self: os._exit(7 if "scipy.optimize" in sys.modules else 1)
runpy.run_path({highs_worker.__file__!r}, run_name="__main__")
"""
    assert subprocess.run([sys.executable, "-c", script], stdin=subprocess.DEVNULL, check=False).returncode == 7

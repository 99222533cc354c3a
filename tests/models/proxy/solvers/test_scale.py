"""Sparse tables, many places, slow distances and other devices."""

import networkx as nx
import numpy as np
import pytest

import jaxplace
from jaxplace import Network, ProxyProblem
from jaxplace.compute.platforms import pretending
from jaxplace.models.proxy.solvers.shared import distances
from jaxplace.search import highs
from tests.models.proxy.cases import scattered


@pytest.mark.parametrize("keys", [{}, {"minimise": "p95"}])
def test_many_places_with_few_candidates(keys):
    latitude, longitude = np.random.default_rng(0).uniform(-60, 60, (2, 16_000))
    network = Network.from_places(range(16_000), latitude, longitude)
    problem = ProxyProblem(network, candidates=["0", "1", "2"], sites=2, **keys)
    best = min(jaxplace.check(problem, list(pair)).objective for pair in ("01", "02", "12"))
    result = jaxplace.solve(problem)
    assert (result.status, result.objective) == ("optimal", best)


def test_auto_serves_a_sparse_table_before_it_asks_highs(monkeypatch):
    random = np.random.default_rng(0)
    matrix = np.where(random.random((200, 200)) < 0.1, random.integers(1, 99, (200, 200)), np.inf)
    problem = ProxyProblem(matrix, sites=25)
    monkeypatch.setattr("jaxplace.models.proxy.solvers.auto.sampled", lambda *_: np.arange(25))  # it misses clients
    monkeypatch.setattr(highs, "minimise", None)
    monkeypatch.setattr("jaxplace.models.proxy.solvers.auto._improve", lambda *_: None)
    assert jaxplace.solve(problem).objective <= jaxplace.solve(problem, "greedy").objective


def test_a_time_limit_bounds_the_distances_and_nothing_is_then_proven(monkeypatch):
    monkeypatch.setattr(distances, "SHARE", 0)
    monkeypatch.setattr(distances, "LEAST", 4)
    problem = ProxyProblem(nx.cycle_graph(1500), sites=2, required=["7"], curve=2)
    result = jaxplace.solve(problem, "exhaustive", time_limit=600)
    assert (result.status, result.lower_bound, "7" in result.sites) == ("feasible", None, True)
    assert "of the 1,500 candidates" in result.reason and problem.candidates.all() and problem.paths is None
    assert [(row["status"], row["lower_bound"]) for row in result.curve] == [("feasible", None)] * 2


def test_a_proof_within_the_tolerance_states_a_bound_below_the_objective():
    result = jaxplace.solve(ProxyProblem(np.random.default_rng(0).random((9, 9)), sites=3))
    assert result.status == "optimal" and 0 < result.gap < 2e-9


@pytest.mark.parametrize(("solver", "sites"), [("auto", 8), ("exhaustive", 2)])
def test_an_accelerators_branches_give_the_same_answer(solver, sites):
    problem = scattered(0, 60, sites=sites)
    with pretending("gpu", 2**22):
        there = jaxplace.solve(problem, solver)
    assert (there.status, there.sites) == ("optimal", jaxplace.solve(problem, solver).sites)

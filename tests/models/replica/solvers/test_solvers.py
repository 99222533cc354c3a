import math
from collections import Counter

import numpy as np
import pytest

import jaxplace
from jaxplace import ReplicaProblem
from jaxplace.files.problem import from_document
from jaxplace.models.dispatch import execute
from jaxplace.models.replica import generate
from jaxplace.models.replica.kernel import ascent, mixes, routes
from jaxplace.models.replica.kernel.instance import Instance
from jaxplace.models.replica.kernel.reach import Reach
from jaxplace.models.replica.kernel.routes import find_routes
from jaxplace.models.replica.solvers import auto
from jaxplace.models.replica.solvers.shared import search
from jaxplace.models.replica.solvers.shared.assign import assign
from jaxplace.models.replica.solvers.shared.regions import region
from jaxplace.models.replica.solvers.shared.relaxation import Relaxation
from jaxplace.search.run import Run
from scripts import replica_figure
from tests.models.replica.cases import TYPES, ladder, network, optimum, random_problem, route_costs, site_prices

SOLVERS = ReplicaProblem.solvers
LOCAL_TYPES = [
    {"name": "small", "capacity": 3, "cost": [20, 31, 25, 40, 22, 28], "sites": ["n0", "n1", "n2", "n3", "n4"]},
    {"name": "large", "capacity": 11, "cost": 57, "sites": ["n1", "n4"]},
]
VARIANTS = [
    {},
    {"real": True, "cost": [0, 40, 5, 90, 10, 0]},
    {"candidates": ["n0", "n2", "n3"], "required": ["n5"], "cost": 15, "max_round_trip": 25},
    {"server_types": LOCAL_TYPES, "max_round_trip": 25},
    {"max_one_way": 4, "demand": [9, 0, 14, 0, 1, 3], "required": ["n1"]},
    {"request_bandwidth": 0, "reply_bandwidth": 0},
]


def instance_of(problem):
    return Instance(find_routes(Reach(problem), Run())[0])


def algorithm_2(problem):
    """As printed, trying every amount."""
    route, price, waiting = route_costs(problem), site_prices(problem), problem.demand.astype(int)
    flows = np.zeros(route.shape, int)
    while waiting.any():
        offers = []
        for site, load in enumerate(flows.sum(axis=1)):
            order = np.argsort(route[site], kind="stable")
            units = np.repeat(order, waiting[order])
            for amount, routing in enumerate(route[site, units].cumsum(), 1):
                ratio = (price[site, load + amount] - price[site, load] + routing) / amount
                offers.append((round(ratio, 9), site, -amount, units[:amount]))
        _, site, _, units = min(offers)
        taken = np.bincount(units, minlength=len(waiting))
        flows[site] += taken
        waiting -= taken
    return flows


@pytest.mark.parametrize("keys", [{}, {"cost": 25, "required": ["n2"]}, {"server_types": LOCAL_TYPES}], ids=list("abc"))
def test_greedy_is_algorithm_2(keys):
    for seed in range(5):
        problem = random_problem(seed, real=True, max_round_trip=25, **keys)
        assert np.array_equal(assign(instance_of(problem), Run())[0], algorithm_2(problem)[problem.usable])


@pytest.mark.parametrize("variant", range(len(VARIANTS)))
def test_solvers_against_an_independent_optimum(variant):
    for seed in range(2):
        problem = random_problem(seed, **VARIANTS[variant])
        best, results = optimum(problem), {solver: jaxplace.solve(problem, solver) for solver in SOLVERS}
        for solver in ("auto", "exact"):
            assert results[solver].status == "optimal" and results[solver].objective == pytest.approx(best)
            assert all((entry["lower_bound"] or 0) <= best + 1e-5 for entry in results[solver].history)
        harmonic = math.log(problem.demand.sum()) + 1
        assert best - 1e-5 <= results["greedy"].objective <= harmonic * best
        assert best - 1e-5 <= results["polynomial"].objective <= 2 * 1.1**2 * harmonic * best  # Lemma 1


def test_the_relaxation_is_exact_for_its_offers():
    problem = random_problem(3, **VARIANTS[1])
    instance = instance_of(problem)
    bound = Relaxation(instance, assign(instance, Run())[0]).climb(Run())
    value = bound.offer @ problem.demand
    for route, price in zip(route_costs(problem), site_prices(problem), strict=True):
        value += (price + np.r_[0, np.sort(np.repeat(route - bound.offer, problem.demand.astype(int))).cumsum()]).min()
    assert bound.value == pytest.approx(value) and 0.9 < value / optimum(problem) <= 1 + 1e-7


def test_long_shortlists_rank_clients_as_short_ones_do(monkeypatch):
    gain, demand = np.random.default_rng(0).integers(0, 4, (2, 8, 3)).astype(np.float32)
    by_pairs = ascent._load_ahead(*map(ascent.jnp.asarray, (gain, demand)))
    monkeypatch.setattr(ascent, "LONGEST_UNSORTED", 4)
    assert np.array_equal(ascent._load_ahead(gain, demand), by_pairs)


def test_a_region_changes_servers_at_few_sites_and_never_does_harm():
    instance = instance_of(random_problem(0, nodes=12))
    wasteful = np.diag(instance.demand)
    bound = Relaxation(instance, wasteful).climb(Run())
    part, undecided = region(instance, wasteful, bound, 0.1, 4, np.random.default_rng(0))
    flows = part.solve(bound, Run()).flows
    assert undecided > 4 and np.array_equal(flows.sum(axis=0), instance.demand)
    assert len(set(part.server_site[part.servers[0] != part.servers[1]])) <= 4
    assert instance.total(flows) < instance.total(wasteful)


@pytest.mark.parametrize(("solver", "limit"), [("exact", None), ("auto", 600)])
def test_what_the_work_budget_leaves_is_proven_later(monkeypatch, solver, limit):
    monkeypatch.setattr(search, "QUICK_PROOF_PAIRS", 0)
    problem = random_problem(0, nodes=12)
    budgeted, result = jaxplace.solve(problem), jaxplace.solve(problem, solver, time_limit=limit)
    assert (budgeted.status, budgeted.reason, result.status) == ("feasible", "work budget", "optimal")
    assert budgeted.lower_bound <= result.objective <= budgeted.objective
    assert budgeted.flows == jaxplace.solve(problem).flows


def test_lemma_2_concave_prices_split_no_load():
    for seed in range(5):
        flows = jaxplace.solve(random_problem(seed), "polynomial", epsilon=0.05).flows
        assert set(Counter(flow["client"] for flow in flows).values()) == {1}


@pytest.mark.parametrize("solver", SOLVERS)
def test_loads_and_delays_of_a_billion(solver):
    types = [kind | {"capacity": kind["capacity"] * 10**9 + 7} for kind in TYPES]
    small = random_problem(0)
    bandwidths = {"request_bandwidth": 0.3e-9, "reply_bandwidth": 1e-9}
    problem = random_problem(0, scale=10**9, demand=small.demand * 10**9, server_types=types, **bandwidths)
    result, best = jaxplace.solve(problem, solver), optimum(small)
    assert best - 1e-3 <= result.objective <= best * (1.00001 if solver in ("auto", "exact") else 1.5)


@pytest.mark.parametrize("solver", ["greedy", "polynomial"])
def test_a_billion_requests_on_small_servers(solver):
    result = jaxplace.solve(random_problem(0, demand=10**9 + 1), solver)
    assert result.objective == pytest.approx(6e9 * 5.5, rel=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
def test_nothing_to_serve_and_nothing_to_pay(solver):
    assert jaxplace.solve(random_problem(0, demand=0), solver).servers == {}
    assert jaxplace.solve(random_problem(0, demand=0, required=["n1"]), solver).servers == {"n1": {"small": 1}}
    free = [{"name": "free", "capacity": 2, "cost": 0}, *TYPES]
    assert jaxplace.solve(random_problem(0, server_types=free), solver).objective == 0


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_client_out_of_reach_is_named_with_the_bound_that_it_needs(solver):
    links = network(("a", "b", 3, 1), ("b", "a", 4.5, 1), ("a", "c", 1, 1), directed=True)
    keys = {"candidates": ["a"], "processing_time": 1, "server_types": TYPES}
    result = jaxplace.solve(ReplicaProblem(links, max_round_trip=8, **keys), solver)
    assert result.status == "infeasible" and "b needs 8.5" in result.reason and "c has no route" in result.reason
    assert jaxplace.solve(ReplicaProblem(links, max_round_trip=8.5, demand={"b": 1}, **keys), solver).feasible


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_interrupt_at_any_stage_still_gives_an_answer(solver):
    problem = random_problem(0, **VARIANTS[2])
    assert execute(problem, solver, {}, Run(interrupted=True)).status == "feasible"
    for patience in (1, 2, 4, 36):
        run, heard = Run(), []

        def watch(progress, run=run, heard=heard, patience=patience):
            heard.append(progress)
            run.interrupted = len(heard) >= patience

        run.watch = watch
        assert execute(problem, solver, {}, run).feasible


def test_auto_always_answers_where_paths_are_too_many(monkeypatch):
    monkeypatch.setattr(routes, "MAX_ROOM", 128)
    problem = ladder(8)
    with pytest.raises(jaxplace.InputError, match="use the polynomial solver"):
        jaxplace.solve(problem, "exact")
    result = jaxplace.solve(problem)
    assert (result.status, result.lower_bound) == ("feasible", None) and "polynomial" in result.reason
    monkeypatch.setattr(auto, "EPSILONS", ())
    result = jaxplace.solve(problem)
    assert (result.status, result.lower_bound) == ("feasible", None) and "quickest" in result.reason


@pytest.mark.parametrize("variant", [1, 3, 4])
def test_merged_mixes_keep_the_bound_true_and_the_proof_possible(monkeypatch, variant):
    monkeypatch.setattr(mixes, "MAX_REMAINDERS", 2)
    types = [{"name": f"t{size}", "capacity": size, "cost": 9 * size**0.8} for size in (1, 3, 13)]
    problem = random_problem(0, **VARIANTS[variant] | {"server_types": types})
    assert instance_of(problem).mixes[0].least_cost is not None
    result, best = jaxplace.solve(problem, "exact"), optimum(problem)
    assert result.status == "optimal" and result.objective == pytest.approx(best)
    assert all((entry["lower_bound"] or 0) <= best * (1 + 1e-9) for entry in result.history)


def test_a_warm_start_is_never_lost(monkeypatch):
    problem = random_problem(0, nodes=12)
    best = jaxplace.solve(problem)
    monkeypatch.setattr(search, "_close_the_gap", lambda *_: None)
    assert jaxplace.solve(problem).objective > best.objective
    assert jaxplace.solve(problem, warm_start=best).objective == pytest.approx(best.objective)
    assert jaxplace.solve(problem, warm_start=best.sites).feasible
    assert jaxplace.solve(random_problem(1, nodes=12, max_round_trip=5), warm_start=best).feasible


def test_the_generator_follows_the_paper():
    document = generate.generate(0, generate.Settings())
    links = document["network"]["file"]
    assert len({(link["source"], link["target"]) for link in links if link["source"] != link["target"]}) == 500
    assert {link["cost"] / (101 - link["delay"]) for link in links} == {1, 2, 3, 4, 5}
    assert document == generate.generate(0, generate.Settings()) != generate.generate(1, generate.Settings())
    assert len(from_document(generate.generate(0, generate.Settings(nodes=9, links=1))).sites) == 9


def test_the_figure_shows_what_separate_runs_give(tmp_path, capsys):
    replica_figure.main(["--networks", "1", "--nodes", "12", "--out", str(tmp_path / "figure.svg")])
    bound, cheapest, _ = map(float, capsys.readouterr().out.splitlines()[2].split())
    problem = from_document(generate.generate(0, generate.Settings(nodes=12, max_round_trip=bound)))
    assert cheapest == pytest.approx(jaxplace.solve(problem, "greedy").objective)
    assert "MinDelay" in (tmp_path / "figure.svg").read_text()


@pytest.mark.parametrize("name", ["small", "europe"])
def test_the_examples_are_solved_to_the_end(configs, name):
    assert jaxplace.solve(jaxplace.load(configs / f"replica-{name}.toml")).status == "optimal"


def test_the_reference_problem(shared):
    problem = jaxplace.load(shared / "problems" / "replica-20-d200.toml")
    assert jaxplace.solve(problem, "greedy").objective == pytest.approx(41230.9)
    assert jaxplace.solve(problem, "exact").objective == pytest.approx(40645.4)

import numpy as np
import pytest

from jaxplace import InputError
from jaxplace.compute import devices
from jaxplace.models.queue.check.loads import find_loads
from jaxplace.models.queue.check.predictions import real_mix
from jaxplace.models.queue.simulate import simulate
from jaxplace.queueing import events
from jaxplace.queueing.simulation import Settings, simulate_mix
from tests.queueing.examples import on_grid

CLASSES = [{"name": "gold", "share": 1, "delay": 0.06}, {"name": "free", "share": 2, "think_time": 0.3}]


@pytest.mark.parametrize(
    ("demand", "settings"),
    [
        ([[12, 6, 4]], {"time_per_distance": 0.2}),
        ([[15, 10, 6]], {"processors": 3, "service_rate": 20}),
        ([[9, 5, 4]], {"classes": CLASSES}),
        ([[18, 0, 0]], {"classes": CLASSES, "discipline": "priority"}),
        ([[5, 3, 2]], {"outstanding_requests": 3, "reply_share": 0.3}),
        ([[40, 20, 30]], {"service_rate": 290, "delay": 0.03, "outstanding_requests": 3}),
    ],
)
def test_every_model_agrees_with_its_prediction(demand, settings):
    simulation = simulate(on_grid(demand, **settings), ["r1c1"], confidence=0.999, replications=32, requests=20_000)
    assert simulation.agreement == 1
    for row in simulation.sites:  # narrow enough to mean something
        assert row["throughput_high"] - row["throughput_low"] < 0.06 * row["predicted_throughput"]
        assert row["late_probability_high"] - row["late_probability_low"] < 0.15
        assert 0.01 < row["predicted_late_probability"] < 0.9


def test_priority_on_a_large_site_only_moves_the_waiting():
    classes = [{"name": "gold", "share": 1}, {"name": "free", "share": 1}]
    problem = on_grid([[600]], service_rate=1150, classes=classes, discipline="priority")
    mix = real_mix(problem, find_loads(problem, np.ones(1, bool)))
    gold, free = simulate_mix(problem.servers, mix, Settings(replications=8)).throughput[0, 0]
    assert 300 * (gold + free) == pytest.approx(1150 * on_grid(service_rate=1150).utilisation(0, 600), rel=0.005)
    assert 1 / gold - 0.5 < 4 / 1150 < 40 / 1150 < 1 / free - 0.5


def test_intervals_cover_as_often_as_they_claim():
    problem = on_grid(np.random.default_rng(0).integers(15, 26, (10, 10)))
    assert 0.72 < simulate(problem, problem.sites, confidence=0.8, replications=8, requests=4000).agreement < 0.88


def test_fixed_times_give_the_worked_answer():
    # 30 clients who think for 25 service times always find four others ahead.
    (row,) = simulate(on_grid([[30]], delay=0.09), ["r1c1"], service="deterministic", think="deterministic").sites
    assert (row["throughput"], row["late_probability"]) == pytest.approx((50 / 30, 1.0), rel=1e-4)
    assert row["misses"] == "throughput, delay"


def test_uneven_service_breaks_the_promise_but_uneven_thinking_does_not():
    problem, quick = on_grid([[23]]), {"replications": 8, "confidence": 0.999}
    assert simulate(problem, ["r1c1"], service="lognormal", service_spread=2, **quick).sites_missing_targets == 1
    assert simulate(problem, ["r1c1"], think="pareto", think_spread=1.5, **quick).agreement == 1


@pytest.mark.parametrize(
    ("name", "spread"), [("exponential", 1), ("deterministic", 0), ("lognormal", 0.4), ("pareto", 0.4)]
)
def test_times_have_their_mean_and_spread(name, spread):
    times = np.asarray(events.unit_times(name, (np.arange(2**20, dtype=np.float32) + 0.5) / 2**20, np.float32(0.4)))
    assert (times.mean(), times.std()) == pytest.approx((1, spread), abs=5e-3)


def test_only_the_seed_changes_the_answer(monkeypatch):
    problem = on_grid([[20, 0, 0, 9]])
    first, other = (simulate(problem, ["r1c1", "r1c4"], seed=seed, requests=500, replications=4) for seed in (1, 2))
    one_device = devices.local_devices()[:1]
    monkeypatch.setattr(devices, "local_devices", lambda: one_device)
    assert simulate(problem, ["r1c1", "r1c4"], seed=1, requests=500, replications=4) == first
    assert first.sites != other.sites


def test_sites_without_clients_have_no_row():
    simulation = simulate(on_grid([[0, 0]]), ["r1c1"])
    assert (simulation.sites, simulation.events, simulation.agreement) == ([], 0, None)


@pytest.mark.parametrize(
    ("demand", "sites", "settings", "message"),
    [
        (5, [], {}, "no site is open"),
        (5, ["r1c1"], {"service": "normal"}, "service: should be 'exponential'"),
        (5, ["r1c1"], {"service_spread": 2}, "fixed spread"),
        (5, ["r1c1"], {"replication": 4}, "did you mean 'replications'"),
        (10**7, ["r1c1"], {}, "over the limit"),
    ],
)
def test_bad_requests(demand, sites, settings, message):
    with pytest.raises(InputError, match=message):
        simulate(on_grid([[demand]]), sites, **settings)

"""The simulator beside the same model in SimPy."""

import json
import random
import statistics
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import jaxplace
from jaxplace.models.queue.check.loads import find_loads
from jaxplace.models.queue.check.predictions import real_mix
from jaxplace.models.queue.simulate import simulate
from scripts.benchmarks.common import PROBLEMS, markdown_table, timed

_SIMPY_EVENTS = 1_000_000


def simpy_site(problem: Any, think_times: list[float], seconds: float, seed: int) -> tuple[int, float]:
    """Simulates one site. Returns its events and the P(late) of its farthest clients, who come first."""
    import simpy

    rate, delay = float(problem.servers.service_rate[0]), float(problem.servers.delay[0, 0])
    environment, draw = simpy.Environment(), random.Random(seed).expovariate
    server = simpy.Resource(environment)
    answered = watched = late = 0

    def client(think: float) -> Iterator[Any]:
        nonlocal answered, watched, late
        while True:
            yield environment.timeout(draw(1 / think))
            arrived = environment.now
            with server.request() as turn:
                yield turn
                yield environment.timeout(draw(rate))
            answered += 1
            if think == think_times[0]:
                watched += 1
                late += environment.now - arrived > delay

    for think in think_times:
        environment.process(client(think))
    environment.run(seconds)
    return 2 * answered, late / max(watched, 1)


def compare(label: str, problem: Any, sites: list[str], replications: int) -> list[list[Any]]:
    mix = real_mix(problem, find_loads(problem, problem.placement(sites)))
    thinks = [mix.think[mix.site == site].repeat(mix.clients[mix.site == site]).tolist() for site in range(len(sites))]
    seconds = _SIMPY_EVENTS / 2 / len(sites) / float(problem.servers.service_rate[0])
    runs, taken = timed(lambda: [simpy_site(problem, think, seconds, seed) for seed, think in enumerate(thinks)])
    events = sum(events for events, _ in runs)
    rows = [[label, "SimPy", events, taken, events / taken / 1e6, 1.0, statistics.mean(late for _, late in runs)]]
    for name in ("jaxplace, first call", "jaxplace, compiled"):
        ours, spent = timed(lambda: simulate(problem, sites, replications=replications))
        late = statistics.mean(row["late_probability"] for row in ours.sites)
        rows.append(
            ["", name, ours.events, spent, ours.events / spent / 1e6, ours.events / spent * taken / events, late]
        )
    exact = statistics.mean(row["predicted_late_probability"] for row in ours.sites)
    return [[*row, exact] for row in rows]


def simulation() -> str:
    paper = jaxplace.load(PROBLEMS / "queue-11x22.toml")
    placement = json.loads((PROBLEMS / "queue-11x22-steps.json").read_text(encoding="utf-8"))["unplugged"]
    large = jaxplace.QueueProblem(
        jaxplace.Network.from_grid(1, 1),
        demand=5000,
        service_rate=1000,
        think_time=5,
        time_per_distance=0,
        min_throughput=0.19,
        delay=0.1,
        max_late_probability=0.2,
    )
    rows = compare("11×22, the paper's 109 servers", paper, paper.site_names(np.ravel(placement)), 16)
    rows += compare("one server, 5,000 clients", large, ["r1c1"], 64)
    columns = ["Placement", "Simulator", "Events", "Seconds", "Million events/s", "× SimPy", "P(late)", "Exact P(late)"]
    return (
        "### Simulation\n\n"
        "The same sites, clients and exponential times in `jaxplace.simulate` and in SimPy, with a process per client "
        "and a `Resource` per server. An event is a request's arrival or its completion. SimPy uses one core and "
        "jaxplace all of them; jaxplace's time is the whole call, with set-up, predictions and intervals. P(late) is "
        "the mean over the sites, for their farthest clients.\n\n" + markdown_table(columns, rows)
    )


SECTIONS: dict[str, Callable[[], str]] = {"simulation": simulation}

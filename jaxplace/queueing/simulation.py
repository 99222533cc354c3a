"""Runs the event kernel over sites and replications, and turns its tallies into estimates with intervals."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from jaxplace.compute import devices
from jaxplace.errors import refuse_past
from jaxplace.queueing import events
from jaxplace.queueing.mix import Mix
from jaxplace.queueing.servers import Servers
from jaxplace.schema import Table

MAX_SLOTS = 2**20  # requests in circulation at one site
_SLOTS_A_CALL = 2**22
_STEPS_A_CALL = 2**22  # between looks at progress and Ctrl-C

Distribution = Literal["exponential", "deterministic", "lognormal", "pareto"]


class Settings(Table):
    """How to simulate. A spread is a standard deviation over its mean, for lognormal and Pareto times."""

    seed: int = Field(default=0, ge=0, lt=2**32)
    replications: int = Field(default=16, ge=2, le=10_000)
    requests: int | None = Field(default=None, ge=1, le=10**10)  # measured at each site in each replication
    confidence: float = Field(default=0.95, gt=0, lt=1)
    service: Distribution = "exponential"
    service_spread: float = Field(default=1.0, gt=0, le=10)
    think: Distribution = "exponential"
    think_spread: float = Field(default=1.0, gt=0, le=10)


class Estimates(NamedTuple):
    """For the farthest clients of each class. NaN where a site has none, or none of their requests was seen."""

    throughput: np.ndarray  # float [3, site, class]: the estimate and the ends of its interval
    late: np.ndarray  # float [3, site, class]
    events: int  # arrivals and completions, warm-up included


def simulate_mix(
    servers: Servers, mix: Mix, settings: Settings, progress: Callable[[float], None] | None = None
) -> Estimates:
    """Simulates every site that has clients."""
    sites, classes, replications = len(mix.kinds), len(servers.shares), settings.replications
    by_class = np.zeros((sites, classes), np.int64)
    np.add.at(by_class, (mix.site, mix.client_class), mix.clients * servers.requests.each)
    circulating = by_class.sum(axis=1)
    refuse_past(MAX_SLOTS, int(circulating.max()), "requests circulating at one simulated site", 60 * replications)
    refuse_past(10_000_000, sites * replications, "replications over all sites", 100 * classes)
    # Sites of a like size share a shape, and so a compiled program.
    slots = _power_of_two(np.maximum(by_class.max(axis=1) if servers.priority else circulating, 32))
    shapes = np.stack([slots, _power_of_two(servers.processors[mix.kinds])], axis=1)
    usual = min(20_000, max(2_000, 200_000_000 // (sites * replications)))
    jobs = []
    for shape in np.unique(shapes[circulating > 0], axis=0):
        alike = np.flatnonzero((shapes == shape[None, :]).all(axis=1) & (circulating > 0))
        most, block = int(circulating[alike].max()), events.block_steps(int(shape[0]))
        measured = settings.requests or max(usual, 12 * most)
        blocks = (math.ceil(max(measured / 10, 6 * most) / block), math.ceil(measured / block))
        lanes = (alike[:, None] * replications + np.arange(replications)[None, :]).ravel()
        jobs.append((lanes, (int(shape[0]), int(shape[1])), blocks, len(lanes) * sum(blocks) * block))

    total, done = sum(job[3] for job in jobs), 0

    def advanced(steps: int) -> None:
        nonlocal done
        done += steps
        if progress:
            progress(done / total)

    elapsed, sums = np.ones(sites * replications), np.zeros((sites * replications, 3, classes))
    for lanes, size, blocks, _ in jobs:
        elapsed[lanes], sums[lanes] = _run(servers, mix, settings, lanes, size, blocks, advanced)
    tally = events.Tally(elapsed.reshape(sites, replications, 1), sums.reshape(sites, replications, 3, classes))
    return Estimates(*_estimate(servers, mix, tally, settings.confidence), 2 * total)


def _run(
    servers: Servers,
    mix: Mix,
    settings: Settings,
    lanes: np.ndarray,
    shape: tuple[int, int],
    blocks: tuple[int, int],
    advanced: Callable[[int], None],
) -> events.Tally:
    """Warms up and measures lanes of one shape, a few at a time. A lane's number is site × replications + its own."""
    present = devices.local_devices()
    width = 256 if present[0].platform == "cpu" else 16_384  # on a CPU, what stays in the cache
    least = 32 if shape[0] <= 64 else 4  # idle lanes of small sites cost less than compiling another width
    width = min(width, max(1, _SLOTS_A_CALL // shape[0]), int(_power_of_two(max(len(lanes) / len(present), least))))
    width *= len(present)
    form = events.Form(settings.service, settings.think, servers.requests.each)
    advance, block = devices.spread(events.advancer(form), width), events.block_steps(shape[0])
    spreads = events.Spreads(
        *map(np.float32, (settings.service_spread, settings.think_spread, servers.requests.reply_share))
    )
    stride = max(1, min(1024, _STEPS_A_CALL // (width * block)))
    elapsed, sums = np.zeros(len(lanes)), np.zeros((len(lanes), 3, len(servers.shares)))
    for first in range(0, len(lanes), width):
        real = min(width, len(lanes) - first)
        fixed, state = devices.scatter(start(servers, mix, settings, np.resize(lanes[first:], width), shape), width)
        for begin, end in ((0, blocks[0]), (blocks[0], sum(blocks))):
            for number in range(begin, end, stride):
                stop = min(number + stride, end)
                state, tally = advance((fixed, state), spreads, np.int32(number), np.int32(stop))
                if begin:
                    elapsed[first : first + real] += np.asarray(tally.elapsed)[:real]
                    sums[first : first + real] += np.asarray(tally.sums)[:real]
                advanced(real * (stop - number) * block)
    return events.Tally(elapsed, sums)


def start(
    servers: Servers, mix: Mix, settings: Settings, lanes: np.ndarray, shape: tuple[int, int]
) -> tuple[events.Lanes, events.State]:
    """Lanes with every client thinking. `shape` is slots and processors."""
    (slots, processors), requests = shape, servers.requests.each
    levels = len(servers.shares) if servers.priority else 1
    think = np.full((len(lanes), levels, slots), np.inf, np.float32)
    watched, arrival = np.full(think.shape, -1, np.int32), think.copy()
    sites = lanes // settings.replications
    for site in np.unique(sites):
        rows = np.flatnonzero(sites == site)
        groups = np.arange(*np.searchsorted(mix.site, [site, site + 1]))
        farthest = groups[np.unique(mix.client_class[groups], return_index=True)[1]]
        for level in range(levels):
            own = groups[mix.client_class[groups] == level] if servers.priority else groups
            counts = mix.clients[own] * requests
            means = np.repeat(mix.think[own] * servers.service_rate[mix.kinds[site]], counts)
            think[rows, level, : len(means)] = means
            labels = np.where(np.isin(own, farthest), mix.client_class[own], -1)
            watched[rows, level, : len(means)] = np.repeat(labels, counts)
            # Staggered, or clients with a fixed think time would arrive in step for ever.
            for row in rows:
                stream = np.random.default_rng([settings.seed, lanes[row], level])
                arrival[row, level, : len(means)] = means * stream.standard_exponential(len(means))
    kinds = mix.kinds[sites]
    exists = np.arange(processors)[None, :] < servers.processors[kinds, None]
    keys = np.stack([np.full(len(lanes), settings.seed), lanes], axis=1).astype(np.uint32)
    deadline = np.minimum(servers.delay[kinds] * servers.service_rate[kinds, None], 1e30).astype(np.float32)
    buffers = np.zeros((len(lanes), math.ceil(slots / requests) if requests > 1 else 1, 2), np.float32)
    return (
        events.Lanes(keys, think, watched, deadline),
        events.State(arrival, np.where(exists, 0, np.inf).astype(np.float32), buffers),
    )


def _estimate(servers: Servers, mix: Mix, tally: events.Tally, confidence: float) -> tuple[np.ndarray, np.ndarray]:
    from scipy.special import stdtrit

    seen, late, response = np.moveaxis(tally.sums, 2, 0)  # each [site, replication, class]
    replications, farthest = seen.shape[1], mix.farthest()
    rate = servers.service_rate[mix.kinds]
    clients, think = np.full((2, len(rate), 1, seen.shape[2]), np.nan)
    places = mix.site[farthest], 0, mix.client_class[farthest]
    clients[places], think[places] = mix.clients[farthest], mix.think[farthest] * rate[mix.site[farthest]]
    quantile = stdtrit(replications - 1, (1 + confidence) / 2)

    def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
        value = top.sum(axis=1) / bottom.sum(axis=1)
        error = (top - value[:, None, :] * bottom).std(axis=1, ddof=1) / bottom.mean(axis=1) / math.sqrt(replications)
        return np.maximum(np.stack([value, value - quantile * error, value + quantile * error]), 0.0)

    # A cycle is a think time, whose mean is known, and a response. That is far less noisy than counting over the run,
    # but it overlooks a client who starves, and one whose requests queue in its own buffers.
    by_cycles = (seen.mean(axis=1, keepdims=True) >= 5 * clients) & (servers.requests.each == 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        throughput = ratio(seen, np.where(by_cycles, seen * think + response, clients * tally.elapsed))
        late = ratio(late, seen)
        # Replications that all see no late request, or only late ones, still leave room for the other kind.
        unseen = -math.log((1 - confidence) / 2) / seen.sum(axis=1)
    late[1], late[2] = np.minimum(late[1], np.maximum(1 - unseen, 0)), np.minimum(np.maximum(late[2], unseen), 1)
    return throughput * rate[None, :, None], late


def _power_of_two(values: np.ndarray | float) -> np.ndarray:
    return 2 ** np.ceil(np.log2(values)).astype(np.int64)

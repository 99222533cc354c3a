"""Simulates first-come, first-served queues with Poisson arrivals. A lane is one replication of one queue.

A lane's state is the sorted list of how long each worker stays busy (Kiefer and Wolfowitz). Times are in mean service
times and count from the latest arrival, which keeps float32 exact enough however long the run.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxplace.compute import devices, randomness
from jaxplace.compute.platforms import platform
from jaxplace.errors import InputError
from jaxplace.queueing.events import unit_times
from jaxplace.queueing.simulation import Settings

MAX_WORKERS = 2**14  # in one queue; a request costs a step for each
BLOCK = 256  # requests
_WORK_A_CALL = 2**28  # workers × requests, between looks at progress and Ctrl-C


class Lanes(NamedTuple):
    """Each field leads with [group, lane]. The lanes of a group run side by side."""

    key: Any  # uint32
    gap: Any  # the mean time between arrivals
    deadline: Any
    busy: Any  # float [group, worker, lane], in rising order; infinite for workers that a queue lacks


class Estimates(NamedTuple):
    late: np.ndarray  # float [3, queue]: the estimate and the ends of its interval
    response: np.ndarray  # float [3, queue], the mean of wait + service
    events: int  # arrivals and completions, warm-up included


def simulate_queues(
    workers: np.ndarray,
    load: np.ndarray,
    deadline: np.ndarray,
    settings: Settings,
    progress: Callable[[float], None] | None = None,
) -> Estimates:
    """Each argument is [queue]; every queue has some load."""
    from scipy.special import stdtrit

    if workers.max(initial=0) > MAX_WORKERS:
        raise InputError(f"a site has {workers.max():,.0f} workers, and simulate takes at most {MAX_WORKERS:,}")
    replications, jobs = settings.replications, []
    # Queues of a like size share a shape, and so a compiled program.
    sizes = 4 ** np.ceil(np.log2(workers.clip(16)) / 2).astype(int)
    for size in np.unique(sizes).tolist():
        alike = np.flatnonzero(sizes == size)
        # The requests that a queue takes to forget its start: to fill its workers, and to settle near saturation.
        memory = max(load[alike].max(), (1 - np.sqrt(min((load / workers)[alike].max(), 0.99))) ** -2)
        measured = settings.requests or max(20_000, 50 * memory)
        blocks = math.ceil(max(measured / 10, 10 * memory) / BLOCK), math.ceil(measured / BLOCK)
        jobs.append(((alike[:, None] * replications + np.arange(replications)[None, :]).ravel(), size, blocks))
    total, done = sum(len(lanes) * size * sum(blocks) for lanes, size, blocks in jobs), 0.0

    def advanced(work: float) -> None:
        nonlocal done
        done += work
        if progress:
            progress(done / total)

    means, seen = np.zeros((len(load) * replications, 2)), np.ones(len(load))
    for lanes, size, blocks in jobs:
        queues = lanes // replications
        means[lanes] = _run(lanes, (workers[queues], load[queues], deadline[queues]), size, blocks, settings, advanced)
        seen[queues] = replications * blocks[1] * BLOCK
    runs = means.reshape(len(load), replications, 2)
    error = stdtrit(replications - 1, (1 + settings.confidence) / 2) * runs.std(axis=1, ddof=1) / replications**0.5
    late, response = np.moveaxis(runs.mean(axis=1) + np.multiply.outer([0, -1, 1], error), 2, 0).clip(0)
    # Replications that all see no late request still leave room for some.
    late[2] = np.maximum(late[2], -math.log((1 - settings.confidence) / 2) / seen).clip(max=1)
    return Estimates(late, response, sum(2 * BLOCK * len(lanes) * sum(blocks) for lanes, _, blocks in jobs))


def _run(
    numbers: np.ndarray,
    queues: tuple[np.ndarray, ...],
    size: int,
    blocks: tuple[int, int],
    settings: Settings,
    advanced: Callable[[float], None],
) -> np.ndarray:
    """Float [lane, 2]: the share of late requests and the mean response, after a warm-up."""
    groups = len(devices.local_devices())
    width = platform().width(16, elements=size, bytes_each=16 * (size + BLOCK), most=2 * len(numbers) // groups + 1)
    program, sums = devices.spread(_advancer(settings.service), groups, threads=False), np.zeros((len(numbers), 2))
    stride = max(1, min(64, _WORK_A_CALL // (size * BLOCK * 16)))
    for first in range(0, len(numbers), groups * width):
        own = np.arange(first, first + groups * width).clip(max=len(numbers) - 1).reshape(groups, width)
        real, (workers, load, deadline) = min(own.size, len(numbers) - first), (each[own] for each in queues)
        busy = np.where(np.arange(size)[None, :, None] < workers[:, None, :], 0, np.inf)
        gap, deadline, busy = (
            each.astype(np.float32) for each in (1 / load.clip(1e-20), deadline.clip(max=1e30), busy)
        )
        lanes = devices.scatter(Lanes(numbers[own].astype(np.uint32), gap, deadline, busy), groups)
        for begin, end in ((0, blocks[0]), (blocks[0], sum(blocks))):
            for block in range(begin, end, stride):
                stop = min(block + stride, end)
                shared = np.uint32(settings.seed), np.float32(settings.service_spread), np.int32(block), np.int32(stop)
                lanes, tally = program(lanes, *shared)
                sums[first : first + real] += np.asarray(tally).reshape(-1, 2)[:real] * bool(begin)
                advanced(real * size * (stop - block))
    return sums / (blocks[1] * BLOCK)


@cache
def _advancer(service: str) -> Callable[..., tuple[Lanes, jax.Array]]:
    return partial(advance, service)


def advance(service: str, groups: Lanes, seed: Any, spread: Any, first: Any, stop: Any) -> tuple[Lanes, jax.Array]:
    """Runs blocks `first` to `stop`, and gives float [group, lane, 2]: late requests and the sum of responses."""

    def serve(busy: jax.Array, times: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        gap, duration = times
        response = jnp.maximum(busy[0] - gap, 0) + duration
        # The first worker leaves its place in the order, and takes a new one.
        busy = jnp.maximum(jnp.pad(busy, ((0, 1), (0, 0)), constant_values=jnp.inf) - gap[None], 0)
        return jnp.minimum(jnp.maximum(busy[:-1], response[None]), busy[1:]), response

    def run_group(lanes: Lanes) -> tuple[Lanes, jax.Array]:
        def block(number: jax.Array, carry: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
            keys = randomness.derive(seed, lanes.key, number)
            uniform = jax.vmap(lambda key: randomness.uniform(key, (2, BLOCK)), out_axes=2)(keys)
            times = -jnp.log(uniform[0]) * lanes.gap[None], unit_times(service, uniform[1], spread)
            busy, responses = lax.scan(serve, carry[0], times)
            late = (responses > lanes.deadline[None]).astype(jnp.float32)
            return busy, carry[1] + jnp.stack([late.sum(axis=0), responses.sum(axis=0)], axis=1)

        busy, sums = lax.fori_loop(first, stop, block, (lanes.busy, jnp.zeros((len(lanes.key), 2), jnp.float32)))
        return lanes._replace(busy=busy), sums

    return lax.map(run_group, groups)

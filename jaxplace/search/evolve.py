"""Runs genetic plans, one or a batch. Both go through the same program, so a run's outcome is the same either way."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from jaxplace.compute import devices
from jaxplace.compute.platforms import platform
from jaxplace.search.driver import Chunk, drive
from jaxplace.search.plan import Outcome, Plan
from jaxplace.search.program import LONGEST_CHUNK, Knobs, State, blank, knobs, program
from jaxplace.search.run import Run

SEED_STRIDE = 0x9E3779B9  # keeps a run's other populations clear of the seeds that users count through
MOST_ISLANDS = 1024  # on one device


def evolve(plan: Plan, run: Run) -> Outcome:
    """Runs one search, reporting each improvement to `run`."""
    return best_of(evolve_islands(plan, run))


def best_of(outcomes: list[Outcome]) -> Outcome:
    best = min(outcomes, key=lambda outcome: outcome.history[-1][2] if outcome.history else np.inf)
    return best if len(outcomes) == 1 else best._replace(reason=f"{best.reason} of {len(outcomes):,} populations")


def evolve_islands(plan: Plan, run: Run) -> list[Outcome]:
    """The outcome of each of a search's populations."""
    settings = plan.settings
    # A search that only the clock ends does not repeat anyway, so it has as many populations as fill the devices.
    timed_only = run.time_limit is not None and (settings.generations, settings.plateau, settings.target) == (None,) * 3
    count = width = 1
    if timed_only and (platform().accelerator or not plan.threads):
        width = platform().width(1, elements=plan.elements, bytes_each=plan.memory, most=MOST_ISLANDS)
        count = width * len(devices.local_devices())
    seeds = [(int(run.seed) + number * SEED_STRIDE) % 2**32 for number in range(count)]
    return evolve_batch([(plan, seed) for seed in seeds], run, slots=count, width=width, report=run.report)


def evolve_batch(
    searches: Sequence[tuple[Plan, int]],
    run: Run,
    *,
    slots: int = 1,
    width: int = 1,
    report: Callable[..., None] | None = None,
) -> list[Outcome]:
    """Runs (plan, seed) pairs of one shape, padded to `slots` runs, with `width` of them at once on each device."""
    plan = searches[0][0]
    by_clock = run.time_limit is not None and plan.settings.generations is None
    settings = [knobs(each, seed, by_clock) for each, seed in searches]
    rows = [(each.data, chosen) for (each, _), chosen in zip(searches, settings, strict=True)]
    rows += [(plan.data, settings[0]._replace(generations=np.int32(-1)))] * (slots - len(rows))
    # Dealt round like cards, so that long runs and padding fall evenly on the devices.
    order = np.arange(slots).reshape(-1, devices.sharing(slots)).T.ravel()
    place = np.argsort(order)[: len(searches)]
    fixed = devices.scatter(jax.tree.map(lambda *leaves: np.stack(leaves), *[rows[row] for row in order]), slots)
    advance_batch = devices.spread(program(plan.operators, plan.places, width), slots, threads=plan.threads)
    histories: list[Any] = [[] for _ in searches]
    seen: list[tuple[int, float]] = []  # the steps taken and the seconds, when last observed

    def advance(state: State, chunk: Chunk) -> State:
        return advance_batch((*fixed, state), chunk)

    def observe(state: State, taken: int, fraction: float) -> bool:
        now = run.elapsed
        first, began = seen.pop() if seen else (taken, now)
        seen.append((taken, now))
        if taken > first and np.asarray(state.improved)[place].max() >= first:
            chunk = np.asarray(state.history)[place][:, np.arange(first, taken) % LONGEST_CHUNK]
            known = [history[-1][2] if history else np.inf for history in histories]
            best = np.minimum.accumulate(np.column_stack([known, chunk]), axis=1)
            for offset, search in np.argwhere((best[:, 1:] < best[:, :-1]).T).tolist():
                seconds = began + (now - began) * (offset + 1) / (taken - first)
                histories[search].append((round(seconds, 4), first + offset, float(chunk[search, offset])))
                if report:
                    report(float(chunk[search, offset]), None, fraction, first + offset)
        run.report(fraction=fraction)
        return bool(np.asarray(state.stopped).all())

    state = drive(
        advance,
        devices.scatter(blank(plan, slots), slots),
        run,
        steps=None if by_clock else max(each.generations for each, _ in searches) + 1,
        observe=observe,
        identity=(fixed, [each.settings for each, _ in searches]),
        longest=LONGEST_CHUNK,
        memory=histories,
    )
    state = jax.device_get(state)
    return [
        _outcome(jax.tree.map(lambda leaf, row=row: leaf[row], state), chosen, history)
        for row, chosen, history in zip(place, settings, histories, strict=True)
    ]


def _outcome(state: State, settings: Knobs, history: list[Any]) -> Outcome:
    generations, objective = max(int(state.generation), 0), state.population.objective
    if not state.stopped:
        reason = f"the time limit passed after {generations:,} generations"
    elif objective <= settings.target:
        reason = f"reached the target in {generations:,} generations"
    elif generations < settings.generations:
        reason = f"no improvement in the last {settings.plateau:,} of {generations:,} generations"
    else:
        reason = f"completed {generations:,} generations"
    if state.generation < 0:
        return Outcome(None, generations, reason, [])
    best = np.asarray(state.population.best) if objective < np.inf else None
    genes = np.asarray(state.population.genes)[:, : settings.size]
    return Outcome(best, generations, reason, list(map(tuple, history)), genes, state.population.notes)

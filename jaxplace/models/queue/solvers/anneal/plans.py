"""Sets a search up, and takes any number of them through their rounds together."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxplace.models.queue.problem import QueueProblem
from jaxplace.models.queue.solvers.anneal import jobs, prices, rounds, sheets
from jaxplace.models.queue.solvers.anneal.rounds import Search, State
from jaxplace.models.queue.solvers.anneal.survey import fewest_servers, survey
from jaxplace.models.queue.solvers.anneal.windows import Windows, start
from jaxplace.models.queue.solvers.shared import answers
from jaxplace.search.driver import drive
from jaxplace.search.run import Run


class Ended(NamedTuple):
    placement: np.ndarray
    violation: float
    reason: str
    steps: int
    history: list[tuple[float, int, float]]


@dataclass(frozen=True, eq=False)
class Plan:
    """A search, but for its seed."""

    fixed: Search
    start: State

    @property
    def shape(self) -> Hashable:
        return self.fixed.method.shape, len(self.fixed.problem.demands)

    @property
    def elements(self) -> int:
        return self.fixed.method.extent(self.start.placement).elements * (self.fixed.chains or 4)

    @property
    def memory(self) -> int:
        return jobs.BYTES_PER_ELEMENT * self.elements

    def search(self, searches: Sequence[tuple[Any, int]], run: Run, *, slots: int, width: int) -> list[Ended]:
        return together(searches, run, alone=False)


def prepare(problem: QueueProblem, count: int | None, steps: int | None, run: Run, *, timed: bool = False) -> Plan:
    """Chooses the method, and finds a start with nothing to compile. A warm start stands in for it if it is better."""
    problem.refuse_if_too_large()
    unit, servers = rounds.typical_cost(problem, problem.candidates), fewest_servers(problem)
    if on_sheets := sheets.suit(problem, servers):
        placement, score = problem.candidates, (np.inf, np.inf)
    else:
        home = start.homes(problem)
        placement, now = start.first_placement(problem, home, servers, run)
        score, servers = (now.violation, now.cost), max(servers, placement.sum() / 2)
    if run.warm_start is not None and (warm := answers.starting_placement(problem, run, placement)).any():
        now = survey(problem, warm)
        placement, score = min((warm, (now.violation, now.cost)), (placement, score), key=lambda each: each[1])
    if not (problem.candidates & ~problem.required).any():
        score = survey(problem, placement)[-2:]
    if score[0] == 0:
        run.report(score[1])
    priced = prices.in_unit(prices.prices(problem), unit)
    method = sheets.Sheets(problem, priced, servers) if on_sheets else Windows(problem, priced, home, servers)
    if not run.over:
        jobs.compile_ahead(method.samples(placement))
    method.tabulate()
    donors = np.zeros((rounds.DONORS * (isinstance(method, sheets.Sheets) and method.whole), len(placement)), bool)
    return Plan(Search(problem, method, unit, count, steps, timed), State(placement, *score, donors))


def together(searches: Sequence[tuple[Plan, int]], run: Run, *, alone: bool) -> list[Ended]:
    """Runs (plan, seed) pairs. The checkpoint holds finished rounds, so a resumed search goes as it would have."""
    fixed, seeds = [plan.fixed for plan, _ in searches], [seed for _, seed in searches]
    latest = [plan.start for plan, _ in searches]
    histories: list[Any] = [[(0.0, 0, each.cost)] if each.violation == 0 else [] for each in latest]

    resumed = False

    def advance(_: list[State], __: object) -> list[State]:
        before = list(latest)
        going = [number for number, state in enumerate(before) if not rounds.ending(fixed[number], state)]
        walks = [rounds.next_round(fixed[number], before[number], seeds[number], run) for number in going]
        for number, state in zip(going, _in_step(walks, run), strict=True):
            latest[number] = state
        finished = all(latest[number].rounds > before[number].rounds for number in going)
        return list(latest) if finished or fixed[0].timed else before

    def observe(states: list[State], *_: object) -> bool:
        nonlocal resumed
        if not resumed:
            resumed, latest[:] = True, map(_plain, states)
        for state, history in zip(latest, histories, strict=True):
            if state.violation == 0 and (not history or state.cost < history[-1][2]):
                history.append((run.elapsed, state.steps, state.cost))
        best = latest[0].cost if alone and latest[0].violation == 0 else None
        run.report(best, fraction=min(map(rounds.fraction, fixed, latest)), step=latest[0].steps)
        return all(map(rounds.ending, fixed, latest))

    identity = (
        [(_identity(search), seed) for search, seed in zip(fixed, seeds, strict=True)] if run.checkpoint else None
    )
    drive(advance, list(latest), run, steps=None, observe=observe, identity=identity, memory=histories)
    return [
        Ended(state.placement, state.violation, _reason(search, state, run), state.steps, list(map(tuple, history)))
        for search, state, history in zip(fixed, latest, histories, strict=True)
    ]


def _plain(state: State) -> State:
    """A checkpoint holds numbers as arrays."""
    return State._make(each if np.ndim(each) else np.asarray(each).item() for each in state)


def _in_step(walks: list[rounds.Round], run: Run) -> list[State]:
    """Takes rounds to their ends, annealing together what they ask for."""
    found: dict[int, Any] = dict.fromkeys(range(len(walks)))
    ended = {}
    while found:
        asked, share = {}, 1.0
        for number, ends in found.items():
            try:
                asked[number], share = walks[number].send(ends)
            except StopIteration as stop:
                ended[number] = stop.value
        every = iter(jobs.anneal([job for some in asked.values() for job in some], run, share))
        found = {number: [next(every) for _ in some] for number, some in asked.items()}
    return [ended[number] for number in range(len(walks))]


def _reason(search: Search, state: State, run: Run) -> str:
    return rounds.ending(search, state) or answers.stop_reason(run, first_pass=not state.rounds)


def _identity(search: Search) -> Any:
    problem, method = search.problem, search.method
    capacity = (method.levels if isinstance(method, Windows) else method).capacity
    distances = problem.network.grid or problem.distances_between(
        np.arange(min(64, len(problem.clients))), problem.candidates
    )
    sites = problem.candidates, problem.required, problem.kinds
    return problem.demands, problem.scenarios_needed, sites, method.prices, capacity, distances, search[2:]

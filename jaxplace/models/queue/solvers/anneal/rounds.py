"""One search, round by round: a descent, then coolings that grow longer, until chains agree or progress has ended."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from jaxplace.compute import devices
from jaxplace.models.queue.problem import QueueProblem
from jaxplace.models.queue.solvers.anneal import chains
from jaxplace.models.queue.solvers.anneal.chains import Best, Cut, Extent, Recipe
from jaxplace.models.queue.solvers.anneal.jobs import FROZEN_STEPS, Job, width
from jaxplace.models.queue.solvers.anneal.sheets import Sheets
from jaxplace.models.queue.solvers.anneal.survey import survey
from jaxplace.models.queue.solvers.anneal.windows import Windows
from jaxplace.search.run import Run

# Temperatures and penalties are in units of a typical server's cost, or of that cost for each of its clients.
HOT, COLD = 0.2, 0.06
# Windows are packed tightest at a low heat, but that seldom forgets the start, so on a whole problem chains take turns.
PACKING, FORGETTING = 0.45, 1.6
PER_CLIENT, PER_SITE = 4.7, 0.5
FEWEST_STEPS, LONGEST = 150, 10  # steps; the longest cooling is so many times the first
PLAIN_ROUNDS, LENGTHENING = 4, 1.4  # later rounds are longer each time, and their chains draw their own recipes
GRAFTING_STEPS, DONORS = 100, 16
AGREEING, SETTLED, STALLED = 2, 2, 6  # chains that reach the best; rounds without a gain, with and without those
BUDGET = 6e9  # elements × steps of all chains, with no time limit: some ten seconds of one core
LEAST_WORK = 2.5e8  # small problems are rugged, and their rounds are cheap
SECONDS_PER_ELEMENT = 3e-9  # of a step on a slow core
TOLERANCE = 1e-6  # between costs, as a share of them


class Search(NamedTuple):
    """What does not change."""

    problem: QueueProblem
    method: Sheets | Windows
    unit: float  # of the method's prices
    chains: int | None
    steps: int | None
    timed: bool  # it fills the time limit


class State(NamedTuple):
    placement: np.ndarray  # bool [site]
    violation: float
    cost: float
    donors: np.ndarray  # bool [donor, site]: where the last chains ended, if they are to be grafted
    rounds: int = 0  # that were finished
    steps: int = 0  # of each chain
    work: float = 0.0
    agreeing: int = 0  # chains that reached this cost by themselves
    stalled: int = 0  # rounds since the last gain


# It yields jobs with their share of the time left, is sent what they found, and returns the next state.
Round = Generator[tuple[list[Job], float], list[Best], State]


def ending(search: Search, state: State) -> str | None:
    """Why the search is over, if it is."""
    if not (search.problem.candidates & ~search.problem.required).any():
        return "every candidate is required"
    if search.timed or state.rounds < 2:  # however large the problem, one cooling follows the descent
        return None
    if fraction(search, state) >= 0.95 if search.steps is None else state.steps >= search.steps:
        return "the work budget is spent"
    if search.steps is not None or state.work < LEAST_WORK:
        return None
    if state.agreeing >= AGREEING and state.stalled >= SETTLED and state.violation == 0:
        return "the chains agree"
    return "progress has ended" if state.stalled >= STALLED else None


def fraction(search: Search, state: State) -> float:
    return 0.0 if search.timed else min(1.0, state.steps / search.steps if search.steps else state.work / BUDGET)


def next_round(search: Search, state: State, seed: int, run: Run) -> Round:
    method, random = search.method, np.random.default_rng([seed, state.rounds])
    extent = method.extent(state.placement)
    count, steps = _effort(search, state, extent, run)
    placement, score, donors = state.placement.copy(), (state.violation, state.cost), state.donors
    ends: list[Best] = []
    left = extent.pieces
    for cuts in method.cuts(placement, random):
        copies, before = max(1, count // len(cuts)), placement.copy()
        recipes = iter(_recipes(search, state, copies * len(cuts), random))
        jobs = [Job(cut.chain, cut.piece, next(recipes), steps) for cut in cuts for _ in range(copies)]
        ends = yield jobs, 0.97 * len(cuts) / max(left, len(cuts))
        left -= len(cuts)
        for number, cut in enumerate(cuts):
            _take(placement, cut, ends[number * copies : (number + 1) * copies], score[0] == 0)
        if isinstance(method, Windows):  # the next windows are cut from its survey
            score = _confirmed(search, placement, before, score)
        if run.over:
            break
    if isinstance(method, Sheets):
        if len(donors) and state.rounds and not run.over:
            ended = np.repeat(placement[None], len(ends), 0)
            ended[:, cuts[0].sites] = [cuts[0].read(each.placed) for each in ends]
            donors = np.concatenate([ended, donors if state.rounds > 1 else np.resize(ended, donors.shape)])[:DONORS]
            cut = method.graft(placement, donors)
            jobs = [Job(cut.chain, cut.piece, each, GRAFTING_STEPS) for each in _recipes(search, state, 2, random)]
            _take(placement, cut, (yield jobs, 1.0), score[0] == 0)
        score = _confirmed(search, placement, state.placement, score)

    gained = score[0] < state.violation or score[1] < state.cost * (1 - TOLERANCE)
    free_cost = (score[1] - search.problem.cost @ search.problem.required) / search.unit
    afresh = [end for end, warmth in zip(ends, _warmth(search, state, len(ends)), strict=True) if warmth >= 1]
    agreeing = sum(bool(end.score[0] == 0 and end.score[1] <= free_cost * (1 + TOLERANCE)) for end in afresh)
    if run.over:  # a resumed search takes this round again
        return state._replace(placement=placement, violation=score[0], cost=score[1])
    return State(
        placement,
        *score,
        donors,
        rounds=state.rounds + 1,
        steps=state.steps + (steps or 0),
        work=state.work + _work(extent, count) * ((steps or 0) + FROZEN_STEPS),
        agreeing=(0 if gained else state.agreeing) + (agreeing if extent.pieces == 1 and state.rounds else 0),
        stalled=0 if gained else state.stalled + 1,
    )


def _effort(search: Search, state: State, extent: Extent, run: Run) -> tuple[int, int | None]:
    """The round's chains and their steps, or None for all the time that is left."""
    count = 4 if extent.pieces == 1 and extent.elements <= 2**16 and state.rounds else 2
    if search.timed:  # a run by the clock cannot repeat anyway, so it may as well fit the machine
        count = len(devices.local_devices()) * width(extent.elements)
    count = search.chains or count
    if not state.rounds:
        return count, 0
    growth = min(LENGTHENING ** min(max(state.rounds - PLAIN_ROUNDS, 0), 99), LONGEST)
    steps = int(extent.steps * growth)
    if search.steps is not None:
        left = search.steps - state.steps
        return count, left if left < 1.5 * steps else steps
    if search.timed:
        seconds = steps * _work(extent, count) / count * SECONDS_PER_ELEMENT
        if isinstance(search.method, Sheets):
            return count, None if 2 * seconds > run.remaining else steps
        return count, int(max(FEWEST_STEPS, steps * min(1, run.remaining / seconds / 2)))
    affordable = (BUDGET - state.work) / _work(extent, count)
    if isinstance(search.method, Windows):  # they gain more from being cut anew than from one long cooling
        return count, int(max(FEWEST_STEPS, min(steps, BUDGET / _work(extent, count) / 4)))
    return count, int(max(FEWEST_STEPS, affordable if affordable < 1.5 * steps else steps))


def _work(extent: Extent, count: int) -> float:
    return max(extent.elements, 2**13) * max(extent.pieces, count)  # a step costs something however small


def _recipes(search: Search, state: State, count: int, random: np.random.Generator) -> list[Recipe]:
    problem = search.problem
    server = typical_cost(problem, state.placement) / search.unit
    client = server * state.placement.sum() / max(problem.demands.sum(1).mean(), 1)
    # No one recipe suits every problem: nearly equal costs need less heat, and rugged little problems more.
    heat, strictness = random.uniform([[-0.5], [-0.4]], 0.6, (2, count)) * (state.rounds > PLAIN_ROUNDS)
    warmth = server * _warmth(search, state, count)
    columns = warmth * HOT * 4**heat, warmth * COLD * 3**heat, client * PER_CLIENT * 3**strictness
    values = np.array([*columns, server * PER_SITE * 3**strictness], np.float32).T
    return [
        Recipe(key, *row) for key, row in zip(random.integers(2**32, size=count, dtype=np.uint32), values, strict=True)
    ]


def _warmth(search: Search, state: State, count: int) -> np.ndarray:
    if isinstance(search.method, Sheets):
        return np.ones(count)
    turn = (np.arange(count) + state.rounds) % 2 > 0
    return np.where(turn & search.method.holds(state.placement), FORGETTING, PACKING)


def typical_cost(problem: QueueProblem, placement: np.ndarray) -> float:
    """Of an open site. The geometric mean is not thrown by one dear site that cannot be avoided."""
    cost = problem.cost + problem.operating_cost
    paid = problem.candidates & ~problem.required & (cost > 0)
    typical = next((cost[some] for some in (paid & placement, paid) if some.any()), np.ones(1))
    return float(typical[0] * np.exp(np.log(typical / typical[0]).mean()))


def _take(placement: np.ndarray, cut: Cut, ends: list[Best], feasible: bool) -> None:
    """Puts the best of a piece's chains into the placement, unless it is worse."""
    best = min(ends, key=lambda end: tuple(end.score))
    (violation, cost), (was_violation, was_cost) = best.score, best.opening
    # A piece may see overload where there is none, and must not pay to be rid of it.
    mended = violation < was_violation and not feasible
    if np.isfinite(cost) and (mended or (violation <= was_violation and cost <= was_cost * (1 + chains.ROUNDING))):
        placement[cut.sites] = cut.read(best.placed)


def _confirmed(
    search: Search, placement: np.ndarray, before: np.ndarray, score: tuple[float, float]
) -> tuple[float, float]:
    """The placement's exact violation and cost. It is put back as it was if that was better."""
    problem, method = search.problem, search.method
    if not placement.any():  # there is no demand, but a placement needs a server
        placement[np.where(problem.candidates, problem.cost, np.inf).argmin()] = True
    now = method.survey(placement) if isinstance(method, Windows) else survey(problem, placement)
    if (now.violation, now.cost) <= (score[0], score[1] * (1 + 1e-12)):
        return now.violation, now.cost
    placement[:] = before
    return score

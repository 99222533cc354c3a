"""Turns a solver's best placement into an answer, and says why where there is no feasible one."""

import numpy as np

from jaxplace.errors import listing
from jaxplace.models.queue.check import check
from jaxplace.models.queue.kernel import neighbours
from jaxplace.models.queue.problem import QueueProblem
from jaxplace.models.result import Answer
from jaxplace.search.run import Run

MOST_SUSPECTS = 2000  # clients examined for a quick proof; the heaviest are enough
MOST_SUSPECT_PAIRS = 1_000_000
FALLBACK = "so this is a fallback"


def answer(problem: QueueProblem, placement: np.ndarray, feasible: bool, reason: str, proven: bool = False) -> Answer:
    """`placement` is the best found, which may be a near miss. Its faults are then named."""
    sites = problem.site_names(placement)
    faults = [] if feasible else check(problem, Answer(sites)).faults
    if not faults:
        return Answer(sites, proven=proven and feasible, reason=reason)
    more = f"; and {len(faults) - 3} more" if len(faults) > 3 else ""
    lead = "no placement is feasible" if proven else f"no feasible placement was found ({reason})"
    return Answer(None, proven=proven, reason=f"{lead}. In the nearest miss, {'; '.join(faults[:3])}{more}")


def cost_of(problem: QueueProblem, placement: np.ndarray) -> float:
    """The checker's objective, or infinity if the placement fails."""
    checked = check(problem, Answer(problem.site_names(placement)))
    return checked.objective if checked.feasible else np.inf


def stop_reason(run: Run, otherwise: str = "the work budget is spent", *, first_pass: bool = False) -> str:
    """`first_pass` says that the solver had not yet been once over all the sites."""
    if not run.over:
        return otherwise
    return "the time limit was reached" + (f" before one full pass, {FALLBACK}" if first_pass else "")


def starting_placement(problem: QueueProblem, run: Run, otherwise: np.ndarray) -> np.ndarray:
    """The run's warm start, made to keep the problem's rules on sites."""
    placement = otherwise if run.warm_start is None else problem.placement(run.warm_start.sites)
    return (placement & problem.candidates) | problem.required


def obstacle(problem: QueueProblem) -> Answer | None:
    """A proof of infeasibility, if some clients overload their servers even with no one else about."""
    heaviest = problem.demands.max(0)
    if problem.network.grid:
        at_home = problem.capacity(np.arange(len(problem.sites)), np.ones(len(problem.sites))) * problem.candidates
        heaviest = np.where(heaviest > at_home, heaviest, 0)
    if not heaviest.any():
        return None
    count = np.clip(MOST_SUSPECT_PAIRS // neighbours.longest_list(problem), 1, MOST_SUSPECTS)
    suspects = np.zeros(len(heaviest), bool)
    suspects[np.argsort(-heaviest, kind="stable")[:count]] = True
    suspects &= heaviest > 0
    pairs = neighbours.pairs(problem, suspects)
    most = _most_servable(problem, pairs)
    hopeless = suspects & (problem.demands > most)
    if (~hopeless.any(1)).sum() >= problem.scenarios_needed:
        return None
    clients = np.flatnonzero(hopeless.any(0))
    worst = clients[heaviest[clients].argmax()]
    distances = problem.distances_between([worst], problem.candidates)[0]
    site, name = int(np.flatnonzero(problem.candidates)[distances.argmin()]), problem.clients[worst]
    if np.isfinite(distances.min()):
        cause = (
            f"{name} has demand {heaviest[worst]:,}, but its nearest servers could take at most {most[worst]:,} "
            f"between them; the target at fault is {problem.binding(site, float(distances.min()))}"
        )
    else:
        cause = f"{name} cannot reach any candidate site"
    names = listing([problem.clients[client] for client in clients])
    return Answer(None, proven=True, reason=f"no placement can serve {names}: {cause}")


def _most_servable(problem: QueueProblem, pairs: neighbours.Pairs) -> np.ndarray:
    """Int [client]: the most that k tied sites could take, which is k times the k-th greatest ψ among them."""
    group = np.cumsum((np.diff(pairs.client, prepend=-1) != 0) | (np.diff(pairs.level, prepend=-1) != 0))
    order = np.lexsort((-pairs.capacity, group))
    tied = np.arange(len(group)) - np.searchsorted(group, group) + 1
    # A required site draws the client, so nothing farther can serve it.
    last_level = np.full(len(problem.clients), np.iinfo(int).max)
    np.minimum.at(last_level, pairs.client[problem.required[pairs.site]], pairs.level[problem.required[pairs.site]])
    most = np.zeros(len(problem.clients), int)
    np.maximum.at(most, pairs.client, tied * pairs.capacity[order] * (pairs.level <= last_level[pairs.client]))
    return most

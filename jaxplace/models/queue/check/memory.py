"""The checker's own capacities and utilisations, kept with the problem: a sweep asks for the same ones often."""

import numpy as np

from jaxplace.models.queue.problem import QueueProblem

FEW = 4096  # questions; with more, keeping the answers costs more than it saves
MOST_KEPT = 100_000
TABLED_KINDS, TABLED_LOADS = 4, 256


def capacity(problem: QueueProblem, sites: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """`problem.capacity` for int [open] and float [scenario, open]."""
    known = problem.remembered(_no_capacities)
    if distances.size > FEW or len(known) > MOST_KEPT:
        return problem.capacity(sites[None, :], distances)
    keys = (problem.kinds[sites] + 1j * distances).ravel().tolist()
    if missing := list(set(keys) - known.keys()):
        found = problem.table(np.real(missing).astype(int), np.imag(missing))
        known.update(zip(missing, found.tolist(), strict=True))
    return np.reshape([known[key] for key in keys], distances.shape) * ~problem.too_far(sites[None, :], distances)


def utilisation(problem: QueueProblem, sites: np.ndarray, loads: np.ndarray) -> np.ndarray:
    """`problem.utilisation` for int [open] and int [scenario, open]."""
    if len(problem.servers.processors) > TABLED_KINDS or loads.max() >= TABLED_LOADS or problem.servers.priority:
        return problem.utilisation(sites[None, :], loads)
    return problem.remembered(_utilisations)[problem.kinds[sites][None, :], loads]


def _no_capacities(problem: QueueProblem) -> dict[complex, int]:
    """By kind + distance × i."""
    return {}


def _utilisations(problem: QueueProblem) -> np.ndarray:
    """One whole table, so that no digit depends on what was checked before."""
    kinds = np.arange(len(problem.servers.processors))
    return problem.table.utilisation(kinds[:, None], np.arange(TABLED_LOADS)[None, :])

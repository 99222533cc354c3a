"""Priority service as an explicit Markov chain. A request in service is never interrupted.

Time is counted in mean service times. A state lists the groups of the requests in service, and of those in each
priority level's queue in order of arrival.
"""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.special import pdtr

_MOST_JUMPS = 50_000
_OTHER, _TAGGED = -1, -2  # labels for requests whose return does not matter, and for the one being followed
_SERVICE = -1  # the cause of a transition that is no arrival


class State(NamedTuple):
    serving: tuple[int, ...]  # sorted
    queues: tuple[tuple[int, ...], ...]


_GONE = State((), ())  # the tagged request has been answered


def is_small(
    counts: np.ndarray, levels: np.ndarray, processors: int, think: np.ndarray, deadline: float, most_states: int
) -> bool:
    """Whether the chain is surely within `most_states`, and not so stiff that P(late) would take too many jumps."""
    log_states = math.log(math.comb(len(counts) + processors - 1, processors))
    for level in set(levels.tolist()):
        sizes = (counts[levels == level] + 1).tolist()
        orders = math.lgamma(sum(sizes) + 1) - sum(math.lgamma(size + 1) for size in sizes)
        log_states += orders if len(sizes) > 1 else math.log(sizes[0])
    jumps = (processors + np.sum(counts / np.maximum(think, 1e-100))) * min(deadline, 100.0)
    return log_states <= math.log(most_states) and jumps <= _MOST_JUMPS / 2


class Graph(NamedTuple):
    """States and transitions, without their rates."""

    number: dict[State, int]
    moves: np.ndarray  # int [4, transition]: from, to, the arriving group or _SERVICE, and in how many ways

    def generator(self, think: np.ndarray) -> sparse.csr_array:
        """The transposed generator matrix."""
        source, target, cause, ways = self.moves
        rates = ways / np.append(think, 1.0)[cause]
        places = np.concatenate([target, source]), np.concatenate([source, source])
        return sparse.csr_array((np.concatenate([rates, -rates]), places), shape=(len(self.number),) * 2)


class Chain:
    """The chain of groups with these sizes and priority levels, level 0 first. Think times are float [group]."""

    def __init__(self, counts: tuple[int, ...], levels: tuple[int, ...], processors: int) -> None:
        self.counts, self.levels, self.processors = counts, levels, processors
        self.graph = self._explore([State((), ((),) * (max(levels) + 1))], max(levels) + 1)
        self._waits: dict[int, tuple[Graph, np.ndarray]] = {}

    @cached_property
    def _present(self) -> np.ndarray:
        """Int [state, group]: requests at the server."""
        everyone = (sum(state.queues, state.serving) for state in self.graph.number)
        return np.array([[requests.count(group) for group in range(len(self.counts))] for requests in everyone])

    def arrivals(self, think: np.ndarray) -> np.ndarray:
        """Float [state, group]: the long-run rate at which one client of a group arrives to find a state."""
        generator = self.graph.generator(think)
        size = generator.shape[0]
        # One balance equation is redundant, and gives way to the sum of the probabilities.
        system = sparse.vstack([generator[:-1], np.ones((1, size))], format="csc")
        probability = spsolve(system, np.append(np.zeros(size - 1), 1.0), permc_spec="MMD_AT_PLUS_A")
        thinking = 1 - self._present / np.array(self.counts)[None, :]
        return np.maximum(probability, 1e-300)[:, None] * thinking / think[None, :]

    def late(self, think: np.ndarray, arrivals: np.ndarray, group: int, deadline: float) -> float:
        """P(late) for a group: follows one request from its arrival, by uniformisation."""
        graph, entries = self._wait(self.levels[group])
        mass = np.bincount(entries, arrivals[:, group], len(graph.number)) / arrivals[:, group].sum()
        generator = graph.generator(think)
        rate = -generator.diagonal().min()
        jumps = rate * deadline
        answered = [0.0]  # by each jump; _GONE is state 0
        while len(answered) < min(jumps + 10 * math.sqrt(jumps) + 30, _MOST_JUMPS) and mass.sum() > 1e-18:
            mass += generator @ mass / rate
            answered.append(mass[0])
            mass[0] = 0.0
        return float(np.dot(answered[1:], pdtr(np.arange(len(answered) - 1), jumps)) + mass.sum())

    def _wait(self, level: int) -> tuple[Graph, np.ndarray]:
        """The chain that a tagged request of this level lives through, and where it enters from each state."""
        if level not in self._waits:
            entries = []
            for serving, queues in self.graph.number:
                # Only better levels can still overtake, so only their clients need names.
                labels = tuple(sorted(group if self.levels[group] < level else _OTHER for group in serving))
                waiting = State(labels, (*queues[:level], (_OTHER,) * len(queues[level])))
                entries.append(self._join(waiting, _TAGGED, level))
            graph = self._explore([_GONE, *entries], level)
            self._waits[level] = graph, np.array([graph.number[entry] for entry in entries])
        return self._waits[level]

    def _explore(self, starts: Iterable[State], arriving_levels: int) -> Graph:
        states = list(dict.fromkeys(starts))
        number, moves = {state: position for position, state in enumerate(states)}, []
        for source, state in enumerate(states):  # the list grows as new states turn up
            for after, cause, ways in self._transitions(state, arriving_levels):
                if after not in number:
                    number[after] = len(states)
                    states.append(after)
                moves.append((source, number[after], cause, ways))
        return Graph(number, np.array(moves).T)

    def _transitions(self, state: State, arriving_levels: int) -> Iterator[tuple[State, int, int]]:
        serving, queues = state
        if not queues:
            if serving:
                yield _GONE, _SERVICE, 1
            return
        for group, (count, level) in enumerate(zip(self.counts, self.levels, strict=True)):
            if level < arriving_levels and (thinking := count - serving.count(group) - queues[level].count(group)):
                yield self._join(state, group, level), group, thinking
        best = next((level for level, queue in enumerate(queues) if queue), None)
        for group in set(serving):
            position = serving.index(group)
            after = State(serving[:position] + serving[position + 1 :], queues)
            if best is not None:
                shorter = (*queues[:best], queues[best][1:], *queues[best + 1 :])
                after = self._join(State(after.serving, shorter), queues[best][0], best)
            yield after, _SERVICE, serving.count(group)

    def _join(self, state: State, group: int, level: int) -> State:
        serving, queues = state
        if len(serving) == self.processors:
            return State(serving, (*queues[:level], (*queues[level], group), *queues[level + 1 :]))
        # Once the tagged request is in service, nothing else bears on it.
        return State((_TAGGED,), ()) if group == _TAGGED else State(tuple(sorted((*serving, group))), queues)


chain_of = lru_cache(maxsize=128)(Chain)

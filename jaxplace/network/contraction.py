"""Shortest paths from many starts, several times quicker than a search from each.

Nodes with few neighbours are taken out, a level at a time, and shortcuts keep the distances among the rest. What is
left is a small core, whose distances are tabled. A path then climbs from its start, crosses the core, and descends;
and the descent is the same few array operations for a whole block of starts.
"""

from typing import Any, NamedTuple

import numpy as np

_MOST_NEIGHBOURS = 24  # beyond this, a node's shortcuts cost more than taking it out saves
_MOST_LEVELS = 60


class _Arcs(NamedTuple):
    source: np.ndarray
    target: np.ndarray
    length: np.ndarray

    def where(self, kept: np.ndarray) -> "_Arcs":
        return _Arcs(self.source[kept], self.target[kept], self.length[kept])


def shortest_graph(source: np.ndarray, target: np.ndarray, length: np.ndarray, nodes: int) -> Any:
    """Sparse [node, node]. It would add up parallel arcs, so only the shortest is kept."""
    from scipy.sparse import csr_array

    arcs = _shortest(_Arcs(source, target, length), nodes)
    return csr_array((arcs.length, (arcs.source.astype(np.int32), arcs.target.astype(np.int32))), (nodes, nodes))


class Contraction:
    """Lengths must be whole numbers that add exactly, so that the order of a sum cannot matter."""

    def __init__(self, graph: Any) -> None:
        count, given = graph.shape[0], graph.tocoo()
        arcs = _Arcs(given.row.astype(np.int64), given.col.astype(np.int64), given.data)
        levels, upward, downward, arcs = _take_out(arcs, count)
        core = np.setdiff1d(np.arange(count), np.concatenate([np.arange(0), *levels]))
        # Nodes are numbered core first, then level by level downwards, and within a level by their arcs from above.
        entering = [np.bincount(each.target, minlength=count) for each in downward]
        levels = [
            level[np.argsort(-counts[level], kind="stable")] for level, counts in zip(levels, entering, strict=True)
        ]
        self.rank = np.argsort(np.concatenate([core, *levels[::-1]]))  # int [node]
        self.size = len(core)
        exact_in_single = 2 * np.sort(given.data)[-count:].sum() < 1 << 24
        self.dtype = np.float32 if exact_in_single else np.float64
        self.core = shortest_graph(*self._ranked([arcs]), self.size)
        self.upward = shortest_graph(*self._ranked(upward), count)
        self.descent = [step for each in downward[::-1] for step in self._steps(self._ranked([each]))]
        self.table = np.empty((0, self.size), self.dtype)
        self.tabled = 0  # how many rows are filled

    def fill_table(self, rows: int) -> None:
        """Adds some rows to the core's table. It must be whole before `search`."""
        from scipy.sparse.csgraph import dijkstra

        if not self.tabled:
            self.table = np.empty((self.size, self.size), self.dtype)
        starts = np.arange(self.tabled, min(self.tabled + rows, self.size))
        self.table[starts] = dijkstra(self.core, indices=starts)
        self.tabled += len(starts)

    def search(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Float [start, end]."""
        from scipy.sparse.csgraph import dijkstra

        climbed = dijkstra(self.upward, indices=self.rank[starts]).astype(self.dtype, copy=False)
        for row in climbed[:, : self.size]:
            entries = np.flatnonzero(row < np.inf)
            lengths = row[entries]
            # Most entries are no use, since the way through the nearest one reaches them as soon.
            if len(entries) > 2:
                nearest = lengths.argmin()
                kept = lengths[nearest] + self.table[entries[nearest], entries] > lengths
                kept[nearest] = True
                entries, lengths = entries[kept], lengths[kept]
            row[:] = (self.table[entries] + lengths[:, None]).min(axis=0, initial=np.inf)
        found = np.ascontiguousarray(climbed.T)
        for nodes, above, length in self.descent:
            through = found.take(above, axis=0)
            through += length
            np.minimum(found[nodes], through, out=found[nodes])
        return found.take(self.rank[ends], axis=0).T

    def _ranked(self, parts: list[_Arcs]) -> _Arcs:
        source, target, length = (np.concatenate([np.arange(0), *(each[at] for each in parts)]) for at in range(3))
        return _Arcs(self.rank[source], self.rank[target], length.astype(float))

    def _steps(self, arcs: _Arcs) -> list[tuple[slice, np.ndarray, np.ndarray]]:
        """A level's first arc into each node, then its second, and so on. The nodes that have one lie side by side."""
        arcs = arcs.where(np.argsort(arcs.target, kind="stable"))
        turn = np.arange(len(arcs.target)) - np.searchsorted(arcs.target, arcs.target)
        turns = (arcs.where(turn == each) for each in range(turn.max(initial=-1) + 1))
        return [
            (slice(each.target[0], each.target[-1] + 1), each.source, each.length[:, None].astype(self.dtype))
            for each in turns
        ]


def _take_out(arcs: _Arcs, count: int) -> tuple[list[np.ndarray], list[_Arcs], list[_Arcs], _Arcs]:
    """Each level's nodes, the arcs up from them and down to them, and the arcs of the core."""
    levels: list[np.ndarray] = []
    upward, downward = [], []
    left, ties = np.ones(count, bool), np.random.default_rng(0).permutation(count)
    while len(levels) < _MOST_LEVELS:
        leaving, entering = (np.bincount(ends, minlength=count) for ends in (arcs.source, arcs.target))
        neighbours = np.maximum(leaving, entering)
        # No two nodes of a level are neighbours: of two, the one with more arcs waits.
        order, chosen = neighbours * count + ties, left & (neighbours <= _MOST_NEIGHBOURS)
        chosen[np.where(order[arcs.source] > order[arcs.target], arcs.source, arcs.target)] = False
        if chosen.sum() <= left.sum() // 100:
            break
        up, down = arcs.where(chosen[arcs.source]), arcs.where(chosen[arcs.target])
        # Arcs are sorted by source, so each arc down to a node meets a run of arcs up from it.
        runs = leaving[down.target]
        first = np.repeat(np.arange(len(runs)), runs)
        second = np.repeat(np.searchsorted(up.source, down.target) - runs.cumsum() + runs, runs) + np.arange(len(first))
        shortcuts = down.source[first], up.target[second], down.length[first] + up.length[second]
        others = arcs.where(~chosen[arcs.source] & ~chosen[arcs.target])
        arcs = _shortest(_Arcs(*map(np.concatenate, zip(others, shortcuts, strict=True))), count)
        left &= ~chosen
        levels.append(np.flatnonzero(chosen))
        upward.append(up)
        downward.append(down)
    return levels, upward, downward, arcs


def _shortest(arcs: _Arcs, count: int) -> _Arcs:
    """Sorted by source, with no loops, and with the shortest of each pair's arcs."""
    arcs = arcs.where(arcs.source != arcs.target)
    keys = arcs.source.astype(np.int64) * count + arcs.target
    order = np.argsort(keys, kind="stable")
    first = np.flatnonzero(np.diff(keys[order], prepend=-1))
    kept = arcs.where(order[first])
    return kept._replace(length=np.minimum.reduceat(arcs.length[order], first)) if len(first) else kept

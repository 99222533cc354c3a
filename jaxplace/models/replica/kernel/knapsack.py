"""The cheapest mix of server types for one load, by branch and bound, where a list for all loads would be too long.

Types are settled from the largest to the smallest. What is left of the load costs at least the best rate among the
smaller types, so few counts of each can beat a good mix, unless prices are nearly in proportion to capacities.
"""

import numpy as np

MOST_BRANCHES = 2**18  # over all types; past this, only the most promising are followed
SAVING = 1 - 1e-12  # a mix must be cheaper by this factor to count as better


def cheapest_mix(capacity: np.ndarray, cost: np.ndarray, load: float, known: np.ndarray) -> np.ndarray:
    """Int [type], no dearer than the `known` mix. A type that is not on offer costs infinity, and none is free."""
    kinds = np.flatnonzero(np.isfinite(cost))
    kinds = kinds[np.argsort(-capacity[kinds], kind="stable")]
    best = known.copy()
    # A narrow pass makes the wide one short.
    for width in (64, max(64, MOST_BRANCHES // len(kinds))):
        found = _search(capacity[kinds], cost[kinds], int(load), SAVING * (best[kinds] @ cost[kinds]), width)
        if found is not None:
            best[kinds] = found
    return best


def _search(size: np.ndarray, price: np.ndarray, load: int, to_beat: float, width: int) -> list[int] | None:
    """Counts that cost less than `to_beat`, if `width` branches for each type hold any."""
    left, spent, choices = np.array([load]), np.zeros(1), []
    for kind in range(len(size) - 1):
        rate = (price / size)[kind + 1 :].min()
        room = to_beat - spent - left * rate
        fewest, enough = np.zeros(len(left)), -(-left // size[kind])
        # What each server of this type adds to the bound, until the load is covered.
        extra = price[kind] - size[kind] * rate
        most = np.minimum(enough, (to_beat - spent) // price[kind])
        if extra > 0:
            most = np.minimum(most, room // extra)
        elif extra < 0:
            fewest = np.maximum(room // extra, 0)
        spans = np.maximum(most - fewest + 1, 0)
        if not spans.any():
            return None
        spans = np.minimum(spans, width if spans.sum() <= width else width // np.count_nonzero(spans)).astype(int)
        first = (fewest if extra > 0 else most - spans + 1).astype(int)
        parent = np.repeat(np.arange(len(left)), spans)
        count = np.repeat(first - (spans.cumsum() - spans), spans) + np.arange(len(parent))
        left, spent = np.maximum(left[parent] - count * size[kind], 0), spent[parent] + count * price[kind]
        choices.append((parent, count))
    smallest = -(-left // size[-1])
    total = spent + smallest * price[-1]
    if total[branch := total.argmin()] >= to_beat:
        return None
    counts = [smallest[branch]]
    for parent, count in reversed(choices):
        counts.append(count[branch])
        branch = parent[branch]
    return counts[::-1]

"""Rounds lengths up to a few sizes, so that problems of similar size share compiled programs."""


def padded(length: int, *, sizes_per_doubling: int = 4, least: int = 8) -> int:
    """The next of a few evenly spaced sizes between powers of two. Four to a doubling waste at most a quarter."""
    if length <= least:
        return least
    step = max(1, (1 << (length - 1).bit_length() - 1) // sizes_per_doubling)
    return -(-length // step) * step

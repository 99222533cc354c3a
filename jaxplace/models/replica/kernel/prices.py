"""What servers cost at every site, in the two forms that the kernels take."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np


def stack(rows: list[np.ndarray], sites: int) -> np.ndarray:
    """Float [entry, site] from a list for each site. Short lists and missing sites are filled by repeating."""
    entries = max(8, 1 << (max(map(len, rows)) - 1).bit_length())
    return np.stack([np.resize(rows[site % len(rows)], entries) for site in range(sites)], axis=1).astype(float)


class Steps(NamedTuple):
    """The true price: some remainder, topped up with bulk servers. `cost` includes that of opening the site."""

    capacity: Any  # float [remainder, site]
    cost: Any  # float [remainder, site]
    bulk_capacity: Any  # float [1, site]
    bulk_cost: Any  # float [1, site]

    def laps(self, load: Any) -> tuple[Any, Any]:
        """Float [remainder, site]: the most bulk servers that stay within `load` [site], and the fewest that reach it.

        XLA may multiply by a reciprocal, which makes 49 / 49 less than 1. Products of whole numbers are exact.
        """
        short = load[None] - self.capacity
        nearest = jnp.round(short / self.bulk_capacity)
        return nearest - (nearest * self.bulk_capacity > short), nearest + (nearest * self.bulk_capacity < short)

    def least_rate(self) -> Any:
        """Float [site]: no load costs less per unit."""
        return self.bulk_cost[0] / self.bulk_capacity[0]

    def topped_up(self, count: Any) -> tuple[Any, Any]:
        """The capacity and the cost [remainder, site] with `count` bulk servers."""
        return self.capacity + count * self.bulk_capacity, self.cost + count * self.bulk_cost

    def price(self, load: Any) -> Any:
        return self.topped_up(jnp.maximum(self.laps(load)[1], 0))[1].min(axis=0)

    def stops(self, low: Any, high: Any) -> list[tuple[Any, Any]]:
        """The loads in (low, high] at which cost per unit can be least, with their prices.

        Along one remainder's jumps the ratio is monotone, so only the first and the last count, and `high` itself.
        """
        first = jnp.maximum(self.laps(low)[0] + 1, 0)
        counts = first, *(jnp.maximum(count, first) for count in self.laps(high))
        return [(jnp.minimum(load, high[None]), price) for load, price in map(self.topped_up, counts)]


class Concave(NamedTuple):
    """The least of some lines."""

    intercept: Any  # float [line, site]
    slope: Any  # float [line, site]

    def price(self, load: Any) -> Any:
        return (self.intercept + self.slope * load[None]).min(axis=0)

    def least_rate(self) -> Any:
        return self.slope.min(axis=0)

    def stops(self, low: Any, high: Any) -> list[tuple[Any, Any]]:
        """By Lemma 2, a client's load need not be split."""
        return [(high[None], self.price(high)[None])]

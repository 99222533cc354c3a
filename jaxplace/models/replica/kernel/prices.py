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

    def laps(self, load: Any) -> Any:
        """Float [remainder, site]: the bulk servers, and the fraction of one, that it takes to reach `load` [site]."""
        return (load[None] - self.capacity) / self.bulk_capacity

    def topped_up(self, count: Any) -> tuple[Any, Any]:
        """The capacity and the cost [remainder, site] with `count` bulk servers."""
        return self.capacity + count * self.bulk_capacity, self.cost + count * self.bulk_cost

    def price(self, load: Any) -> Any:
        return self.topped_up(jnp.maximum(jnp.ceil(self.laps(load)), 0))[1].min(axis=0)

    def stops(self, low: Any, high: Any) -> list[tuple[Any, Any]]:
        """The loads in (low, high] at which cost per unit can be least, with their prices.

        Along one remainder's jumps the ratio is monotone, so only the first and the last count, and `high` itself.
        """
        first = jnp.maximum(jnp.floor(self.laps(low)) + 1, 0)
        counts = first, jnp.maximum(jnp.floor(self.laps(high)), first), jnp.maximum(jnp.ceil(self.laps(high)), first)
        return [(jnp.minimum(load, high[None]), price) for load, price in map(self.topped_up, counts)]


class Concave(NamedTuple):
    """The least of some lines."""

    intercept: Any  # float [line, site]
    slope: Any  # float [line, site]

    def price(self, load: Any) -> Any:
        return (self.intercept + self.slope * load[None]).min(axis=0)

    def stops(self, low: Any, high: Any) -> list[tuple[Any, Any]]:
        """By Lemma 2, a client's load need not be split."""
        return [(high[None], self.price(high)[None])]

"""A shortlist: some of an instance's sites, laid out for the search kernels."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxplace.compute.shapes import padded
from jaxplace.models.proxy.kernel.instance import Instance, blocks, in_threads

IN_BOUNDS: dict[str, Any] = {"mode": "promise_in_bounds", "wrap_negative_indices": False}
DENSE_RATIO = 4  # a listed cost takes about this many times as long as one of a full table


class Shortlist(NamedTuple):
    """Each client's cheapest sites, or all of them. Cutting a list short can only understate a total.

    Clients and sites are padded, so that problems of like size share a compiled program.
    """

    costs: Any  # float64 [rank, client]
    listed: Any  # int32 [rank, client], the site of each cost; None if row r is site r
    ceiling: Any  # float64 [client], the cost of everything beyond a client's list
    fees: Any  # float64 [site], infinite for padding
    grain: Any  # float64; sums of its multiples are exact, so the order of a scatter cannot change them

    def spread(self, by_site: jax.Array) -> jax.Array:
        """[site] to [rank, client], or to something that broadcasts to it."""
        if self.listed is None:
            return by_site[:, None]
        return by_site.at[self.listed].get(**IN_BOUNDS)

    def collect(self, entries: jax.Array) -> jax.Array:
        """Sums [rank, client] to [site]."""
        if self.listed is None:
            return entries.sum(axis=1)
        sums = jnp.zeros(len(self.fees), entries.dtype)
        return sums.at[self.listed].add(entries, **IN_BOUNDS)

    def open_costs(self, members: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The costs of the open sites, among infinities, and the slot of each. An empty slot holds len(fees)."""
        size, slots = len(self.fees), jnp.arange(len(members), dtype=jnp.int32)
        if self.listed is None:
            rows = self.costs.at[members].get(mode="clip")
            return jnp.where((members < size)[:, None], rows, jnp.inf), slots[:, None]
        slot = self.spread(jnp.full(size, -1, jnp.int32).at[members].set(slots, mode="drop"))
        return jnp.where(slot >= 0, self.costs, jnp.inf), slot


def filled(values: np.ndarray, size: int, fill: Any = 0) -> np.ndarray:
    return np.concatenate([values, np.full(size - len(values), fill, values.dtype)])


def build(instance: Instance, sites: np.ndarray, size: int, depth: int, scale: float) -> Shortlist:
    """The shortlist of `sites`, padded to `size`, with lists of `depth` or in full. `scale` is about a good total."""
    clients = len(instance.fallback)
    width, dense = padded(clients, sizes_per_doubling=4 if clients > 256 else 2, least=64), size <= DENSE_RATIO * depth
    grain = 2.0 ** (np.ceil(np.log2(scale or 1.0)) - 48)
    costs, ceiling = np.zeros((size if dense else depth, width)), filled(instance.fallback, width)
    listed = None if dense else np.zeros((depth, width), np.int32)
    kept = min(len(sites), len(costs))
    costs[kept:, :clients] = instance.fallback
    if listed is None or kept == len(sites):
        costs[:kept, :clients] = instance.costs[sites]
        if listed is not None:
            listed[:] = np.arange(depth)[:, None]
    else:

        def fill(part: slice) -> None:
            rows = np.ascontiguousarray(instance.costs[sites, part].T)
            near = np.argpartition(rows, depth, axis=1)[:, : depth + 1]
            near_costs, part = np.take_along_axis(rows, near, axis=1), slice(part.start, part.start + len(rows))
            listed[:, part], costs[:, part], ceiling[part] = near[:, :-1].T, near_costs[:, :-1].T, near_costs[:, -1]

        in_threads(fill, blocks(clients, len(sites)))
    fees = filled(instance.fees[sites], size, np.inf)
    costs, ceiling, fees = (np.floor(values / grain) * grain for values in (costs, ceiling, fees))
    with jax.enable_x64():
        return jax.device_put(Shortlist(costs, listed, ceiling, fees, np.float64(grain)))

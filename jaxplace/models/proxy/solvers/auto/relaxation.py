"""The Lagrangian relaxation of a whole instance: its multipliers, the sites that they rule out, and the shortlist."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

import jax
import numpy as np

from jaxplace.compute.platforms import platform
from jaxplace.compute.shapes import padded
from jaxplace.models.proxy.kernel import shortlist, swaps
from jaxplace.models.proxy.kernel.ascent import Ascent, Climb, ascend
from jaxplace.models.proxy.kernel.instance import blocks
from jaxplace.models.proxy.kernel.proof import CLOSED, FREE, judge
from jaxplace.models.proxy.solvers.shared.additions import recentred
from jaxplace.models.proxy.solvers.shared.incumbent import Incumbent

SMALL_CORE = 256
COMPILE_WORK = 10**9
MAX_CALLS = 50  # of the swap kernel, for one placement
SITES_PER_MEMBER = 8
CALL_WORK = 10**8  # list entries that one call of a kernel may visit, so that the clock is read often


class Relaxation:
    """The kernels work on a shortlist of promising sites. Pricing all sites in float64 then bounds the whole."""

    def __init__(self, incumbent: Incumbent, random: np.random.Generator) -> None:
        self.incumbent, self.instance, self.random = incumbent, incumbent.instance, random
        size = len(self.instance.fees)
        self.states = np.full(size, FREE, np.int8)
        self.prices, self.shares = random.random(size), np.zeros(size)  # at first, any sites will do
        self.size, self.depth, self.work = 0, 0, 0.0
        self.sites = np.zeros(0, int)
        self.slots, self.stride = 0, platform().steps_per_wait  # asked here, since threads do not inherit it
        self.use, self.level = np.zeros(size), 0.0  # fading shares, and the price at which a site is worth opening
        self.shortfall = 0.0  # how far the sites outside the shortlist lowered the last bound, as a share of the total
        self.recent: deque[np.ndarray] = deque(maxlen=4)  # the last placements that swaps led to
        first, second = self.instance.two_nearest(self.incumbent.chosen)
        typical = (self.incumbent.total - self.instance.constant) / len(first)
        second = np.minimum(second, 3 * (first + typical))
        self.multipliers = first + 0.3 * (second - first)
        self.strides = np.maximum((first + second) / 2, 1e-3 * np.minimum(typical, self.instance.fallback))

    @property
    def complete(self) -> bool:
        """Whether the shortlist holds every site that is not ruled out."""
        return (self.states[self.sites] != CLOSED).sum() == (self.states != CLOSED).sum()

    def focus(self, breadth: int = 1) -> None:
        """Chooses the shortlist: the best placement, the sites lately in use, and then the cheapest by price."""
        instance, chosen = self.instance, self.incumbent.chosen
        merit = np.where(self.states == CLOSED, -1.0, np.where(self.use > 0.005, self.use, 0))
        merit[chosen] = 2
        alive = int((merit >= 0).sum())
        # A few sites among thousands each have many near equals, which need room too.
        room_for_equals = len(chosen) >= 16 and len(merit) > 8 * SMALL_CORE
        wanted = max(SITES_PER_MEMBER * len(chosen), SMALL_CORE * (2 if room_for_equals else 1))
        size = padded(min(alive, breadth * wanted), sizes_per_doubling=2, least=64)
        # A new shape must be compiled, so the size only shrinks by much, and once the work done makes that cheap.
        if size <= self.size and (self.size < 4 * size or self.work < COMPILE_WORK):
            size = self.size
        # Underpriced sites come in clumps, so they are drawn at random: the lowest alone would all be of one clump.
        excess = self.prices - self.level
        excess *= np.where(excess < 0, self.random.random(len(excess)), 1)
        sites = np.sort(np.lexsort((excess, -merit))[: min(size, alive)])
        reach = np.maximum(1.1 * self.multipliers, instance.nearest(chosen))
        within = sum((instance.costs[sites[part]] < reach).sum(axis=0) for part in blocks(len(sites), len(reach)))
        depth, needed = self.depth, np.quantile(within, 0.998 if breadth == 1 else 1)
        # While the shortlist is a small part of the sites left, a few short lists matter less than compiling again.
        outgrown = (np.quantile(within, 0.95) if alive > 4 * size and breadth == 1 else needed) >= depth
        if size != self.size or outgrown:
            depth = size if size <= SMALL_CORE else padded(int(1.3 * needed) + 4, sizes_per_doubling=2, least=16)
        room = len(chosen) if instance.count is not None else len(chosen) * 3 // 2 + 4
        shape = size, depth, min(size, max(self.slots, padded(room, sizes_per_doubling=1, least=16)))
        reshaped = shape != (self.size, self.depth, self.slots)
        if reshaped or not np.isin(sites, self.sites).all() or 3 * len(sites) < 2 * len(self.sites):
            self.sites, (self.size, self.depth, self.slots) = sites, shape
            self.shortlist = shortlist.build(instance, sites, size, depth, self.incumbent.total)
        if reshaped:
            self._compile()

    def _compile(self) -> None:
        """Compiles both kernels at once, in threads, so that the run can go on or end meanwhile."""
        device, pool = jax.default_device.value, ThreadPoolExecutor(2)

        def call(kernel: Callable[..., Any], *arguments: Any) -> None:
            with jax.default_device(device):
                kernel(*arguments)

        ascent = pool.submit(call, self._ascend, self.multipliers, self.states[self.sites], Climb(0, 1.0, 1.0, 0.0))
        self.swaps_compiled = pool.submit(call, self._descend, np.full(self.slots, self.size, np.int32), 0)
        pool.shutdown(wait=False)
        self._await(ascent)

    def _await(self, job: Future[None]) -> None:
        run = self.incumbent.run
        while run.whole:  # later parts of the run need the same program, so only the end of it all stops the wait
            run = run.whole
        while not run.over and wait([job], timeout=0.02).not_done:
            pass

    @property
    def step_work(self) -> float:
        """About what one pass over the shortlist costs, in list entries."""
        return (
            5000
            + 20 * self.size
            + self.shortlist.costs.size / (shortlist.DENSE_RATIO if self.shortlist.listed is None else 1)
        )

    def ascend(self, multipliers: np.ndarray, states: np.ndarray, steps: int, first: float, last: float) -> Ascent:
        """One call of the kernel. `states` and what is returned are by the shortlist's sites, without padding."""
        target = float(self.incumbent.cutoff - self.instance.constant)
        ascent = self._ascend(multipliers, states, Climb(steps, float(first), float(last), target))
        self.work += (20 + ascent.steps) * self.step_work
        sites = slice(len(self.sites))
        return Ascent(ascent.multipliers[: len(multipliers)], ascent.prices[sites], ascent.shares[sites], *ascent[3:])

    def _ascend(self, multipliers: np.ndarray, states: np.ndarray, climb: Climb) -> Ascent:
        width, count = self.shortlist.costs.shape[1], -1 if self.instance.count is None else self.instance.count
        by_client = shortlist.filled(multipliers, width), shortlist.filled(self.strides, width)
        with jax.enable_x64():
            states = shortlist.filled(states, self.size, CLOSED)
            return jax.device_get(
                ascend(self.shortlist, *by_client, states, count, climb, slots=self.slots, stride=self.stride)
            )

    def _descend(self, members: np.ndarray, steps: int) -> tuple[np.ndarray, bool]:
        with jax.enable_x64():
            free = self.instance.count is None
            return jax.device_get(swaps.descend(self.shortlist, members, free, steps, stride=self.stride))

    def climb(self, steps: int, first: float, last: float, breadth: int = 1) -> bool:
        """Raises the multipliers on a new shortlist, then prices every site left. False if the search is done."""
        if self.incumbent.done:
            return False
        self.focus(breadth)
        calls = -(-steps // max(100, int(CALL_WORK // self.step_work)))
        rates = np.geomspace(first, last, calls + 1) * max(1, min(3 * self.shortfall, 0.03) / first)
        for call in range(calls):
            if self.incumbent.run.over:
                return False
            ascent = self.ascend(self.multipliers, self.states[self.sites], steps // calls, *rates[call : call + 2])
            self.multipliers = ascent.multipliers
        self.shares[:] = 0
        self.shares[self.sites] = ascent.shares
        self.use = np.maximum(self.use / 10, self.shares)
        self.level = float(np.quantile(ascent.prices[ascent.shares > 0], 0.5)) if ascent.shares.any() else 0.0
        alive = np.flatnonzero(self.states != CLOSED)
        self.prices[alive] = self.instance.prices(self.multipliers, alive)
        self.work += len(alive) * len(self.multipliers) / 2
        self.strides = np.maximum(self.strides, self.multipliers / 2)
        base = self.instance.constant + float(self.multipliers.sum())
        proof = judge(base, self.prices, self.states, self.instance.count, self.incumbent.cutoff)
        self.states = proof.states
        self.shortfall = (self.instance.constant + ascent.value - proof.bound) / self.incumbent.total
        self.incumbent.raise_bound(proof.bound)
        return not self.incumbent.done

    def try_rounding(self, shares: np.ndarray, noise: float = 0.0) -> None:
        """Opens the shortlist's sites with the largest `shares`, give or take some noise, then tries swaps."""
        count = round(shares.sum()) if self.instance.count is None else self.instance.count
        noisy = shares * np.exp(noise * self.random.standard_normal(len(shares)))
        members = np.argsort(-noisy, kind="stable")[: min(count, self.slots)].astype(np.int32)
        members, moving = shortlist.filled(members, self.slots, self.size), True
        work = 10 * self.step_work
        self._await(self.swaps_compiled)
        for _ in range(MAX_CALLS):
            if not moving or self.incumbent.done:
                break
            members, moving = self._descend(members, int(np.clip(CALL_WORK // work, self.stride, 50)))
            self.work += 10 * work
        chosen = self.sites[members[members < self.size]]
        if not self.complete:  # swaps cannot see the sites outside the shortlist
            chosen = recentred(self.instance, chosen, self.incumbent.run)
        self.recent.appendleft(chosen)
        self.incumbent.cross(chosen)

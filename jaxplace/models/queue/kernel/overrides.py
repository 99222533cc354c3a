"""Tables under the overrides of `evaluate`. Plain values make another problem; traced ones fill tables that fit any."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxplace.errors import InputError, refuse_past
from jaxplace.models.overrides import Doubtful, is_traced
from jaxplace.models.population import kept
from jaxplace.models.queue.kernel import neighbours, tables, traced_settings
from jaxplace.models.queue.kernel.list_tables import Layout
from jaxplace.models.queue.kernel.lists import Lists, padding, rows
from jaxplace.models.queue.kernel.stencil import Stencil, stencil, tabled, types
from jaxplace.models.queue.kernel.tables import Tables
from jaxplace.models.queue.kernel.traced_settings import CAPACITY_KEYS, SPEED_KEYS
from jaxplace.models.queue.problem import QueueProblem

KEYS = ("demand", "cost", "operating_cost", "scenario_share", *CAPACITY_KEYS)
MAX_TRACED_CAPACITIES = 4_000_000  # for one set of targets


class Asked(NamedTuple):
    """Which of the things that shape the tables are traced."""

    demand: bool
    capacity: bool
    cut: bool  # whether lists and rings end where ψ is zero


def overridden(problem: QueueProblem, cost: Any = None, **overrides: Any) -> Tables | Doubtful:
    traced = {key: value for key, value in overrides.items() if is_traced(value)}
    plain = {key: value for key, value in overrides.items() if key not in traced}
    if "demand" in traced and (problem.scenario_names or not problem.demands.all()):
        # Tables for one scenario in which every client has a list.
        problem = problem.varied(1, **plain) if plain else problem.remembered(QueueProblem.varied, 1)
    elif plain:
        problem = problem.varied(**plain)
    if not traced:
        found, sound = kept(problem, tables.host_tables), True
    else:
        found, sound = _traced_tables(problem, traced)
    return Doubtful(found if cost is None else found._replace(cost=jnp.asarray(cost, float)), sound)


def _traced_tables(problem: QueueProblem, traced: dict[str, Any]) -> tuple[Tables, Any]:
    settings = {key: value for key, value in traced.items() if key in CAPACITY_KEYS}
    priced, scenarios = "operating_cost" in traced or problem.operating_cost.any(), len(problem.demands)
    forgiving = scenarios > 1 and ("scenario_share" in traced or problem.scenarios_needed < scenarios)
    asked = Asked("demand" in traced, bool(settings), not (forgiving and priced))
    demands, sound = _whole(traced["demand"]) if asked.demand else (None, True)
    build = _stencil if problem.network.grid and (asked.capacity or tables.suits_stencil(problem)) else _lists
    layout, fits = build(problem, asked, demands, settings)
    found = tables.tables_around(problem, layout, tables.frame(problem, False), priced=False)
    if priced:
        weight = jnp.asarray(traced.get("operating_cost", problem.operating_cost), float)
        speeds = {key: value for key, value in settings.items() if key in SPEED_KEYS}
        running = traced_settings.operating(problem, speeds, asked.demand)
        found = found._replace(operating=running._replace(weight=jnp.broadcast_to(weight, len(problem.sites))))
    if (share := traced.get("scenario_share")) is not None:
        if share.ndim:
            raise InputError("should be one number", "scenario_share")
        # The slack is that of `scenarios_needed`, or what the share's own precision may be off by.
        slack = max(1e-9, 2 * scenarios * float(jnp.finfo(jnp.result_type(share, float)).eps))
        found = found._replace(counted=jnp.arange(scenarios) < jnp.maximum(share * scenarios - slack, 1))
        sound &= (share > 0) & (share <= 1)
    return found, sound & fits


def _whole(demand: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Unsigned [1, client], as narrow as the given type proves to be safe, and whether each value fitted."""
    if jnp.issubdtype(demand.dtype, jnp.integer) and demand.dtype.itemsize < 4:
        return demand.astype(f"uint{8 * demand.dtype.itemsize}")[None], jnp.bool_(True)
    return demand.astype(jnp.uint32)[None], (demand.astype(float) < 2.0**32).all()


def _loads_fit(demands: jax.Array, sharing: int) -> jax.Array:
    """Whether 32 bits hold the load of a site that so many clients can reach. The margin covers float32's rounding."""
    each = demands.astype(jnp.float32)
    return jnp.minimum(each.sum(), each.max() * sharing) < 0.999 * 2**32


def _stencil(problem: QueueProblem, asked: Asked, demands: Any, settings: dict[str, Any]) -> tuple[Stencil, Any]:
    assert problem.network.grid
    grid, sound = problem.network.grid, jnp.bool_(True)
    if asked.capacity:
        (examples, kind), count = _alike(problem, settings), sum(grid) - 1
        refuse_past(MAX_TRACED_CAPACITIES, count * len(examples), "capacities for traced settings", 100)
        distances = np.arange(1.0, count + 1)[:, None]
        capacity, sound = traced_settings.capacities(problem, settings, examples, distances)
        in_use = np.bincount(kind[problem.candidates], minlength=len(examples)) > 0
        rings = jnp.maximum(((capacity > 0) & in_use[None]).any(1).sum(dtype=jnp.int32), 1) if asked.cut else None
        capacity = capacity[:, :, None] if len(examples) == 1 else capacity[:, kind].reshape(-1, *grid)
        layout = Stencil(None, capacity, rings)
    else:
        layout = kept(problem, _unbounded_rings, asked.cut)
    count = len(layout.capacity)
    if demands is None:
        narrow, wide = types(int(problem.demands.max()), int(problem.demands.sum(1).max()), count)
        demands = problem.demands
    else:
        heaviest = int(jnp.iinfo(demands.dtype).max)
        narrow, wide = types(heaviest, min(heaviest * demands.size, 2**32 - 1), count)
        sound &= _loads_fit(demands, neighbours.cells_within(count))
    capacity = jnp.minimum(layout.capacity.astype(jnp.uint32), np.uint32(np.iinfo(wide).max)).astype(wide)
    return Stencil(tabled(demands.astype(narrow).reshape(-1, *grid), count), capacity, layout.rings), sound


def _unbounded_rings(problem: QueueProblem, cut: bool) -> Stencil:
    """A stencil whose ψ is cut to no type's size."""
    assert problem.network.grid
    capacity = neighbours.ring_capacities(problem, cut).reshape(-1, *problem.network.grid)
    return stencil(np.full((1, 1, 1), 2**31), capacity)._replace(shares=None)


def _lists(problem: QueueProblem, asked: Asked, demands: Any, settings: dict[str, Any]) -> tuple[Lists, Any]:
    by_site = any(value.ndim for value in settings.values())
    lists, asking = problem.remembered(_open_lists, asked, by_site)
    sound = jnp.bool_(True) if demands is None else _loads_fit(demands, demands.size)
    if asking is not None:
        capacity, sound_settings = traced_settings.capacities(problem, settings, asking.sites, asking.distances)
        capacity, sound = jnp.append(capacity, 0).astype(jnp.uint32), sound & sound_settings
        lists = lists._replace(capacity=rows(capacity, asking.by_site))
        if asked.cut:
            # Each list ends, as a problem's own would, at the last level at which a site can serve.
            pad, serves = padding(lists.site_levels.dtype), rows(capacity, asking.by_client) > 0
            levels = jnp.where(serves, lists.site_levels.astype(np.int32), -1).max((0, 1))
            lists = lists._replace(
                site_levels=jnp.where(lists.site_levels <= levels[None, None], lists.site_levels, pad)
            )
    demands = jnp.asarray(lists.demands if demands is None else demands, jnp.uint32)
    unlisted = (lists.site_levels[0, 0] == padding(lists.site_levels.dtype))[None]
    lost = jnp.where(unlisted, demands, 0)
    return lists._replace(demands=demands - lost, lost=lost.sum(1, dtype=jnp.uint32)), sound


class Asking(NamedTuple):
    """The distinct capacities that lists need, and where each goes. One past the last stands for padding."""

    sites: np.ndarray  # int [capacity]
    distances: np.ndarray  # float [capacity]
    by_client: np.ndarray  # int [block, entry, client]
    by_site: np.ndarray  # int [block, entry, site]


def _open_lists(problem: QueueProblem, asked: Asked, by_site: bool) -> tuple[Lists, Asking | None]:
    """Lists with 32-bit loads, and whole if ψ is traced."""
    pairs = neighbours.pairs(problem, cut=asked.cut and not asked.capacity)
    layout = Layout(pairs, len(problem.clients), problem.candidates)
    lists = layout.lists(problem.demands, np.uint32)
    if not asked.capacity:
        return lists, None
    kind = np.arange(len(problem.sites)) if by_site else neighbours.alike(problem)[1]
    keys = np.unique(pairs.distance, return_inverse=True)[1] * len(kind) + kind[pairs.site]
    _, first, place = np.unique(keys, return_index=True, return_inverse=True)
    refuse_past(MAX_TRACED_CAPACITIES, len(first), "capacities for traced settings", 100)
    none = np.int32(len(first))
    where = layout.by_client(place, none), layout.by_site(place, none)
    return lists, Asking(pairs.site[first], pairs.distance[first], *where)


def _alike(problem: QueueProblem, settings: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    everyone = np.arange(len(problem.sites))
    return (everyone, everyone) if any(value.ndim for value in settings.values()) else neighbours.alike(problem)

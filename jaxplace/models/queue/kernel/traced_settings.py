"""ψ and utilisation under queue settings that are traced.

Like clients have formulas in JAX. For the rest, and for the settings that shape those formulas, the host is called.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxplace.errors import InputError
from jaxplace.models.population import kept
from jaxplace.models.queue.kernel import tables
from jaxplace.models.queue.problem import QueueProblem
from jaxplace.queueing.formulas import Processors, measures
from jaxplace.queueing.tables import has_like_clients, targets_of, traced_capacities

SHAPING_KEYS = ("processors", "outstanding_requests", "reply_share")
SPEED_KEYS = ("service_rate", "think_time", "time_per_distance", *SHAPING_KEYS)  # utilisation rests on these
CAPACITY_KEYS = (*SPEED_KEYS, "min_throughput", "delay", "max_late_probability", "max_distance")
MOST_TABLED_LOADS = 2**20  # over all kinds of site
_RANGES = {"service_rate": (1e-9, 1e12), "delay": (1e-30, 1e30), "max_late_probability": (1e-30, 1)}


def capacities(problem: QueueProblem, settings: dict[str, Any], sites: np.ndarray, distances: np.ndarray) -> tuple:
    """Int32 ψ, and whether the settings are in range. Sites, int [column], broadcast against distances."""
    targets = {key: value for key, value in settings.items() if key != "max_distance"}
    found, sound = _by_targets(problem, targets, sites, distances)
    if (limit := settings.get("max_distance")) is None:
        return found * ~problem.too_far(sites, distances), sound
    sound &= (jnp.where(problem.candidates, limit, 0) >= problem.nearest).any()
    limit = (limit[sites] if limit.ndim else limit).astype(jnp.result_type(limit, float))
    # Compared in the limit's own precision, with room for the rounding of distances, a limit of 0.7 admits 0.7.
    within = (distances * (1 - 2.0**-40)).astype(limit.dtype) <= limit.reshape((1,) * (found.ndim - 1) + (-1,))
    return found * within, sound


def operating(problem: QueueProblem, speeds: dict[str, Any], any_load: bool) -> Any:
    """What `Tables.operating` holds: a table if one fits every load, else a way to work utilisations out."""
    if not speeds:
        sites = np.unique(problem.kinds, return_index=True)[1]
        if not any_load:
            return kept(problem, tables.operating)
        if problem.utilisation(sites, MOST_TABLED_LOADS // len(sites) // 2).min() >= 1 - 1e-12:
            return kept(problem, tables.operating, np.inf)
    if not _has_formulas(problem, speeds) or np.ptp(problem.servers.processors):
        return _AskedOfHost(None, speeds, _Host(problem))
    own = targets_of(problem.servers, problem.kinds)
    rate, think, per_distance = (jnp.asarray(speeds.get(key, getattr(own, key)), float) for key in SPEED_KEYS[:3])
    rate, think = (
        jnp.broadcast_to(each, len(problem.sites)) for each in (rate, think + per_distance * problem.nearest)
    )
    return _ByFormula(None, rate, think, Processors.of(int(problem.servers.processors[0])))


class _ByFormula(NamedTuple):
    weight: Any  # float [site]
    rate: Any  # float [site]
    think: Any  # float [site], at the nearest distance
    processors: Processors | None

    def busy(self, load: jax.Array) -> jax.Array:
        load, rate, think = jnp.broadcast_arrays(load.astype(float), self.rate[:, None], self.think[:, None])
        return measures(load, rate, think, jnp.ones_like(load), self.processors).utilisation


@jax.tree_util.register_static
@dataclass(frozen=True)
class _Host:
    problem: QueueProblem = field(repr=False)

    def ask(self, method: str, shape: Any, settings: dict[str, Any], sites: np.ndarray, values: Any) -> jax.Array:
        """A method of the problem under other settings, or -1 if those are refused."""

        def answer(settings: dict[str, Any], traced: Any) -> np.ndarray:
            # The shortest decimal of a float32 is the number that was meant.
            meant = {key: np.asarray(value).astype(str).astype(float) for key, value in settings.items()}
            try:
                changed = self.problem.varied(**meant, **({"max_distance": None} if method == "capacity" else {}))
            except InputError:
                return np.full(shape.shape, -1, shape.dtype)
            given = values if traced is None else np.asarray(traced).astype(np.int64)
            return getattr(changed, method)(sites, given).astype(shape.dtype)

        traced = None if isinstance(values, np.ndarray) else values  # distances must not pass through float32
        return jax.pure_callback(answer, shape, settings, traced, vmap_method="sequential")


class _AskedOfHost(NamedTuple):
    weight: Any  # float [site]
    speeds: dict[str, Any]
    host: _Host

    def busy(self, load: jax.Array) -> jax.Array:
        shape = jax.ShapeDtypeStruct(load.shape, self.weight.dtype)
        return self.host.ask("utilisation", shape, self.speeds, np.arange(len(load))[:, None], load)


def _has_formulas(problem: QueueProblem, settings: dict[str, Any]) -> bool:
    # A lone class may have targets of its own, which an override of the common ones must leave alone.
    return has_like_clients(problem.servers) and not problem.class_names and not settings.keys() & set(SHAPING_KEYS)


def _by_targets(problem: QueueProblem, settings: dict[str, Any], sites: np.ndarray, distances: np.ndarray) -> tuple:
    servers, kinds = problem.servers, problem.kinds[sites]
    if not settings:
        return jnp.asarray(problem.table(kinds, distances), jnp.int32), jnp.bool_(True)
    if not _has_formulas(problem, settings):
        shape = jax.ShapeDtypeStruct(np.broadcast_shapes(sites.shape, distances.shape), np.int32)
        found = _Host(problem).ask("capacity", shape, settings, sites, distances)
        return jnp.maximum(found, 0), (found >= 0).all()
    # P(late) is settled once for each set of targets, so targets that are all alike should stay one set.
    kinds = kinds if np.any(kinds) else np.zeros(1, int)
    targets, sound = targets_of(servers, kinds), jnp.bool_(True)
    for key, value in settings.items():
        least, most = _RANGES.get(key, (0, 1e12))
        value = value.astype(jnp.result_type(value, float))
        fits = (value >= least) & (value <= most)
        sound &= (fits | ~problem.candidates if value.ndim else fits).all()
        value = jnp.where(fits, value, 1)  # so that no search runs on NaN
        targets = targets._replace(**{key: _as_meant(value[sites] if value.ndim else value)})
    found = jnp.zeros(np.broadcast_shapes(sites.shape, distances.shape), jnp.int32)
    for count in np.unique(servers.processors[kinds]).tolist():
        with_count = traced_capacities(distances, targets, problem.settings.capacity_rule, count)
        found = jnp.where(np.broadcast_to(servers.processors[kinds] == count, found.shape), with_count, found)
    return found, sound


def _as_meant(value: jax.Array) -> jax.Array:
    """Float64: the decimal of up to seven digits that a float32 stands for, so that a target just met stays met."""
    if value.dtype != jnp.float32:
        return value
    with jax.enable_x64():
        exact = value.astype(jnp.float64)
        scale = 10.0 ** (6 - jnp.floor(jnp.log10(jnp.maximum(exact, 1e-30))))
        decimal = jnp.round(exact * scale) / scale
        return jnp.where(decimal.astype(jnp.float32) == value, decimal, exact)

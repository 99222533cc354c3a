"""`jaxplace.measures` and `jaxplace.capacity`: their arguments checked, then pure JAX."""

import numbers
from itertools import zip_longest
from typing import Any

import chex
import jax
import jax.numpy as jnp
import numpy as np

from jaxplace.errors import InputError, suggest
from jaxplace.queueing import formulas, psi
from jaxplace.queueing.formulas import Measures, Processors
from jaxplace.queueing.servers import MAX_PROCESSORS

RULES = ("guaranteed", "paper")
_MAY_BE_INFINITE = ("distance", "delay")


def measures(clients: Any, *, service_rate: Any, think_time: Any, delay: Any, processors: int = 1) -> Measures:
    """The `throughput`, `late_probability` and `utilisation` of a server whose clients all have this mean think time.

    All but `processors` broadcast. Works under `jit`, `vmap` and `grad`.
    """
    given = _floats(clients=clients, service_rate=service_rate, think_time=think_time, delay=delay)
    return _measures(given, _processors(processors))


def capacity(
    distance: Any,
    *,
    service_rate: Any,
    think_time: Any,
    time_per_distance: Any,
    min_throughput: Any,
    delay: Any,
    max_late_probability: Any,
    processors: int = 1,
    nearest: Any = 1,
    capacity_rule: str = "guaranteed",
) -> jax.Array:
    """ψ: the most clients that a server can take when the farthest is at `distance`, up to 10^9.

    All numbers but `processors` broadcast. Works under `jit` and `vmap`.
    """
    if capacity_rule not in RULES:
        raise InputError(f"there is no rule {capacity_rule!r:.60}{suggest(str(capacity_rule), RULES)}", "capacity_rule")
    distance, *targets = _floats(
        distance=distance,
        service_rate=service_rate,
        think_time=think_time,
        time_per_distance=time_per_distance,
        min_throughput=min_throughput,
        delay=delay,
        max_late_probability=max_late_probability,
        nearest=nearest,
    )
    return _capacity(distance, psi.Targets(*targets), capacity_rule == "paper", _processors(processors))


_capacity = jax.jit(psi.capacity)


@jax.jit
def _measures(given: list[jax.Array], processors: Processors | None) -> Measures:
    clients, rate, think, delay = jnp.broadcast_arrays(*given)
    return formulas.measures(clients, rate, think, delay, processors)


def _processors(count: Any) -> Processors | None:
    if isinstance(count, bool) or not isinstance(count, numbers.Integral) or not 1 <= int(count) <= MAX_PROCESSORS:
        raise InputError(f"should be one whole number from 1 to {MAX_PROCESSORS}, not {count!r:.60}", "processors")
    return Processors.of(int(count))


def _floats(**given: Any) -> list[jax.Array]:
    """Arrays of JAX's default float type that broadcast. Values are checked unless they are traced."""
    arrays = {}
    for name, value in given.items():
        if not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value)):
            value = _checked(name, value)
        arrays[name] = jnp.asarray(value, float)
    axes = zip_longest(*(each.shape[::-1] for each in arrays.values()), fillvalue=1)
    shape = tuple(next((length for length in axis if length != 1), 1) for axis in axes)[::-1]
    for name, array in arrays.items():
        try:
            chex.assert_is_broadcastable(array.shape, shape)
        except AssertionError:
            raise InputError(f"its shape {list(array.shape)} does not broadcast to {list(shape)}", name) from None
    return list(arrays.values())


def _checked(name: str, value: Any) -> np.ndarray:
    try:
        array = np.asarray(value, float)
    except (TypeError, ValueError):
        raise InputError(f"should be a number or an array of them, not {value!r:.60}", name) from None
    wanted, fine = "a finite number from 0", np.isfinite(array) & (array >= 0)
    if name in _MAY_BE_INFINITE:
        wanted, fine = "0 or more", array >= 0
    elif name == "service_rate":
        wanted, fine = "a finite number above 0", fine & (array > 0)
    elif name == "max_late_probability":
        wanted, fine = "a probability above 0 and at most 1", (array > 0) & (array <= 1)
    if not fine.all():
        raise InputError(f"should be {wanted}, not {array[~fine].flat[0]:g}", name)
    return array

"""What the command sets before JAX starts, and the call that does the same for a program."""

import os
import sys
import warnings

from jaxplace.compute import cache
from jaxplace.compute.devices import usable_cores


def configure() -> None:
    """Does what the command does: a CPU device for each core, and traced and compiled programs kept on disk.

    Call it before any JAX computation. Whatever is already set in JAX's options or environment variables stands.
    """
    if "xla_force_host_platform_device_count" not in os.environ.get("XLA_FLAGS", ""):
        try:
            _default("jax_num_cpu_devices", usable_cores(), unset=-1)
        except RuntimeError:
            warnings.warn("JAX has started with one CPU device; call jaxplace.configure() sooner", stacklevel=2)
    _default("jax_persistent_cache_min_compile_time_secs", 0, unset=1)
    jax = sys.modules.get("jax")
    chosen = jax.config.jax_compilation_cache_dir if jax else os.environ.get("JAX_COMPILATION_CACHE_DIR")
    if folder := cache.open_cache(chosen):
        _default("jax_compilation_cache_dir", folder, unset=None)


def prepare_command() -> None:
    """A program that runs commands inside its own process keeps its own set-up of JAX."""
    if "jax" not in sys.modules:
        configure()


def _default(option: str, value: object, unset: object) -> None:
    """JAX reads the environment when it is imported, which the command puts off for as long as it can."""
    if (jax := sys.modules.get("jax")) is None:
        os.environ.setdefault(option.upper(), str(value))
    elif option.upper() not in os.environ and getattr(jax.config, option) == unset:
        jax.config.update(option, value)

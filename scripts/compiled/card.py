"""An NVIDIA A100 with 80 GB, described well enough for XLA to compile for it where there is none."""

from functools import cache
from typing import Any

import jax
import numpy as np
from jax.experimental import topologies

from scripts.compiled.program import Program

MEMORY = 85 * 10**9
_HARDWARE = {
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "cuda_compute_capability": "{ major: 8 }",
    "device_memory_size": MEMORY,
    "memory_bandwidth": 2039 * 10**9,
    "l2_cache_size": 40 * 2**20,
    "shared_memory_per_core": 164 * 2**10,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 163 * 2**10,
    "registers_per_core_limit": 2**16,
    "registers_per_block_limit": 2**16,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
}


@cache
def _device() -> Any:
    hardware = " ".join(f"{key}: {value}" for key, value in _HARDWARE.items())
    description = (
        f'device_description_str: "A100" platform_name: "CUDA" gpu_device_info {{ {hardware} }} '
        "dnn_version_info { major: 9 minor: 8 }"
    )
    return topologies.get_topology_desc(platform="cuda", topology="1x1x1", target_config=description).devices[0]


def compile_for_card(program: Program) -> tuple[str, int]:
    """The compiled program's text, and the bytes of scratch memory that it needs."""
    on_card = jax.sharding.make_single_device_sharding(_device())

    def described(leaf: Any) -> jax.ShapeDtypeStruct:
        if isinstance(leaf, jax.ShapeDtypeStruct):
            return jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=on_card)
        kind = jax.typeof(leaf)
        return jax.ShapeDtypeStruct(np.shape(leaf), kind.dtype, sharding=on_card, weak_type=kind.weak_type)

    with jax.enable_x64(program.x64):
        inputs = jax.tree.map(described, (program.arguments, dict(program.keywords)))
        compiled = jax.jit(lambda given, named: program.function(*given, **named)).lower(*inputs).compile()
    return compiled.as_text(), compiled.memory_analysis().temp_size_in_bytes

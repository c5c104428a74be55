"""An NVIDIA T4, as on Colab, which XLA can compile for without having one."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.experimental import topologies
from jax.sharding import Mesh, NamedSharding, PartitionSpec

# From NVIDIA's description of the card, under the names of XLA's GpuDeviceInfoProto.
_T4 = {
    "core_count": 40,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.59,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 1024,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 64 * 2**10,
    "shared_memory_per_core": 64 * 2**10,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "l2_cache_size": 4 * 2**20,
    "memory_bandwidth": 320 * 10**9,
    "device_memory_size": 15 * 2**30,
}
MEMORY = int(_T4["device_memory_size"])


@functools.cache
def mesh() -> Mesh:
    fields = " ".join(f"{name}: {value}" for name, value in _T4.items())
    card = f"gpu_device_info {{ {fields} cuda_compute_capability {{ major: 7 minor: 5 }} }}"
    found = topologies.get_topology_desc(
        platform="cuda",
        topology="1x1x1",
        target_config=f'{card} platform_name: "CUDA" device_description_str: "T4"',
    )
    return Mesh(np.array(found.devices), ("tiles",))


def compiled(function: Callable[..., Any], *arguments: Any) -> str:
    """The program as the T4 would run it, in the text form of HLO."""
    on_the_card = NamedSharding(mesh(), PartitionSpec())
    shapes = jax.tree.map(
        lambda part: jax.ShapeDtypeStruct(part.shape, part.dtype, sharding=on_the_card), arguments
    )
    return jax.jit(function, out_shardings=on_the_card).lower(*shapes).compile().as_text()

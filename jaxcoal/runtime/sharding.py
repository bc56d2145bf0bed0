"""One large fit over several devices. The data are split; the sampler runs on all alike."""

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

AXIS = "data"


def mesh_of(devices: tuple[jax.Device, ...]) -> Mesh | None:
    """None if there is nothing to split over."""
    return Mesh(np.array(devices), (AXIS,)) if len(devices) > 1 else None


def along(mesh: Mesh, axis: int) -> NamedSharding:
    """Split along this axis, over the first axis of the mesh."""
    return NamedSharding(mesh, PartitionSpec(*[None] * axis, mesh.axis_names[0]))


def place(array: np.ndarray, sharding: NamedSharding) -> jax.Array | np.ndarray:
    """Give each device its part for good, where this process can reach them all.

    Host code reads these arrays too, and cannot read another process's part. With several
    processes they therefore stay on the host, and each call takes the parts from there.
    """
    return jax.device_put(array, sharding) if sharding.is_fully_addressable else array

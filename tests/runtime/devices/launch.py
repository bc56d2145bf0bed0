"""Run one of `cases` in a process of its own, as the devices are fixed when JAX starts."""

import sys

import jax
import numpy as np


def main(out, case, devices, port=None, rank=None):
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_num_cpu_devices", int(devices))
    if port is not None:
        address = f"127.0.0.1:{port}"
        jax.distributed.initialize(
            address,
            num_processes=2,
            process_id=int(rank),
            coordinator_bind_address=address,
            cluster_detection_method="deactivate",
        )
    assert jax.device_count() == int(devices) * (1 if port is None else 2)
    from tests.runtime.devices import cases

    np.savez(out, **getattr(cases, case)("all"))


if __name__ == "__main__":
    main(*sys.argv[1:])

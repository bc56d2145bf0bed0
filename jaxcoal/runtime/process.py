"""Settings that hold for a whole process. Only one of our own may make them, never the library."""

import gc
import os

# Compiles a sampler's small loops as one function each, which about halves their cost. XLA takes
# it only from the environment, and only before JAX first computes.
SMALL_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=10000000"


def tune_process() -> None:
    """For the command and for a batch's workers, as they start."""
    # Importing JAX makes a million lasting objects. Searching them for garbage, again and again,
    # would take a large part of a short run.
    gc.set_threshold(200_000, 20, 100)
    flags = os.environ.get("XLA_FLAGS", "")
    if "xla_backend_extra_options" not in flags:
        os.environ["XLA_FLAGS"] = f"{flags} {SMALL_LOOPS}".strip()

"""How code runs: compilation, devices, threads and checkpoints. No statistics."""

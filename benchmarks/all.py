"""Every speed benchmark, on whatever device JAX finds.

Run as `python -m benchmarks.all [--quick] [--device cpu|gpu] [--list] [NAME ...]`. It prints the
machine first, so that its whole output can be quoted. The accuracy benchmarks are left out.
"""

import argparse
import os
import shlex
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# Each benchmark's arguments: always, and further ones for a quick run.
BENCHMARKS: dict[str, tuple[list[str], list[str]]] = {
    "trees": ([], []),
    "first_run": ([], []),
    "sequential_steps": ([], ["--quick"]),
    "thinning": (["scenarios", "hcv", "influenza"], ["--quick"]),
    "popsicle": ([], ["--quick"]),
    "local_trees": ([], ["--quick"]),
    "hmm_speed": ([], ["--quick"]),
    "spectrum_speed": ([], ["--quick"]),
    "two_populations": (["speed"], []),
    "dical": (["job"], ["--quick"]),
    "tajima_speed": ([], ["--quick"]),
    "alignments": (["speed"], ["dengue4", "--seconds", "120"]),
    "readers": ([], ["--quick"]),
    "batch": ([], ["--quick"]),
}


def run(words: list[str], environment: dict[str, str]) -> bool:
    """Whether `python -m WORDS` succeeded. A process each, so that none warms up the next."""
    print(f"\n$ python -m {shlex.join(words)}", flush=True)
    began = time.perf_counter()
    status = subprocess.call([sys.executable, "-m", *words], cwd=ROOT, env=environment)
    print(f"({'FAILED after ' if status else ''}{time.perf_counter() - began:.0f} s)", flush=True)
    return not status


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--quick", action="store_true", help="smaller sizes")
    parser.add_argument("--device", choices=["cpu", "gpu"], help="insist on this one")
    parser.add_argument("--list", action="store_true", help="only print the commands")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {min(unknown)}")
    commands = {
        name: [f"benchmarks.{name}", *always, *(quick if arguments.quick else [])]
        for name, (always, quick) in BENCHMARKS.items()
        if name in (arguments.names or BENCHMARKS)
    }
    if arguments.list:
        print("\n".join(f"python -m {shlex.join(words)}" for words in commands.values()))
        return
    # Some benchmarks start the command while they hold the device themselves.
    environment = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false", **os.environ}
    if arguments.device == "cpu":
        environment["JAX_PLATFORMS"] = "cpu"
    insist = ["--device", arguments.device] if arguments.device else []
    if not run(["jaxcoal", "doctor", *insist], environment):
        sys.exit(2)
    if failed := [name for name, words in commands.items() if not run(words, environment)]:
        sys.exit(f"\nFailed: {', '.join(failed)}")


if __name__ == "__main__":
    main()

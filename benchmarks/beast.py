"""BEAST 1 on a dated alignment: its least effective sample size per CPU second.

Run as `python -m benchmarks.beast [--shared DIR] [--seconds CPU] [--seed N] [NAME ...]`. It needs
Debian's beast-mcmc and libhmsbeagle1v5, or $BEAST_CLASSPATH and BEAGLE on Java's library path.
"""

import argparse
import gzip
import os
import resource
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxcoal.inference.mcmc.diagnostics import ess_and_rhat

NAMES = ("dengue4", "rsv2", "ebola81")
ABSENT = "BEAST is not installed (apt-get install beast-mcmc libhmsbeagle1v5)"
# Debian's launcher leaves out some that the skygrid needs.
JARS = [
    Path("/usr/share/beast-mcmc/beast.jar"),
    *(
        Path(f"/usr/share/java/{name}.jar")
        for name in (
            *("mtj", "netlib-java", "jlapack-blas", "jlapack-lapack", "jlapack-xerbla", "f2jutil"),
            *("jebl", "jam", "jdom1", "colt", "commons-math", "beagle"),
        )
    ),
]
# Logged columns that are no parameters.
DENSITIES = ("state", "joint", "likelihood", "prior", "skygrid")
BURN_IN, LEAST_ROWS, RELIABLE_ESS = 0.1, 20, 100


class Speed(NamedTuple):
    """One chain's bulk effective sample sizes by column, and all the CPU seconds that it took."""

    ess: dict[str, float]
    seconds: float

    @property
    def per_second(self) -> float:
        """The least effective sample size per CPU second."""
        return min(self.ess.values()) / self.seconds

    def __str__(self) -> str:
        slowest = min(self.ess, key=self.ess.__getitem__)
        doubt = "; too short a run to trust" if self.ess[slowest] < RELIABLE_ESS else ""
        return (
            f"{self.per_second:.3g} ESS per CPU s "
            f"({self.ess[slowest]:,.0f} of {slowest} in {self.seconds:,.0f} s{doubt})"
        )


def beast_speed(name: str, shared: Path, seconds: int, seed: int = 1) -> Speed | None:
    """Run reference/beast/NAME_skygrid.xml.gz for so many CPU seconds. None if BEAST is absent.

    The first tenth of the chain is dropped, and its time is counted. So is that of Java's start,
    which makes a run of under a few minutes unfair to BEAST.
    """
    if (command := launcher()) is None:
        return None
    xml = gzip.decompress((shared / f"reference/beast/{name}_skygrid.xml.gz").read_bytes())
    with tempfile.TemporaryDirectory() as place:
        folder = Path(place)
        (folder / "run.xml").write_bytes(xml)
        used = run_for([*command, "-seed", str(seed), "run.xml"], folder, seconds)
        said = (folder / "screen.txt").read_text(errors="replace")
        # Without BEAGLE it would be an unfairly slow peer.
        if used < 0.9 * seconds or "Using BEAGLE resource" not in said:
            raise RuntimeError(f"BEAST stopped early, or ran without BEAGLE:\n{said[-2000:]}")
        (log,) = folder.glob("*.log")
        return Speed(effective_sizes(log.read_text()), used)


def class_path() -> str | None:
    """BEAST's jars, if they and Java are installed."""
    debian = os.pathsep.join(map(str, JARS)) if all(jar.exists() for jar in JARS) else None
    return (os.environ.get("BEAST_CLASSPATH") or debian) if shutil.which("java") else None


def launcher() -> list[str] | None:
    """The command that starts BEAST, if it is installed."""
    if not (jars := class_path()):
        return None
    # Threads that collect garbage or share out sites would only add to its CPU time.
    java = ["java", "-XX:+UseSerialGC", "-cp", jars]
    return [*java, "dr.app.beast.BeastMain", "-threads", "0", "-beagle_threading_off"]


def run_for(command: list[str], folder: Path, seconds: int) -> float:
    """Run until the kernel ends it at the limit, and return the CPU seconds of all its threads."""
    with (
        (folder / "screen.txt").open("wb") as screen,
        subprocess.Popen(command, cwd=folder, stdout=screen, stderr=screen) as child,
    ):
        resource.prlimit(child.pid, resource.RLIMIT_CPU, (seconds, seconds))
        usage = os.wait4(child.pid, 0)[2]
    return usage.ru_utime + usage.ru_stime


def effective_sizes(log: str) -> dict[str, float]:
    """Of each parameter in a log, whose last line may have been cut short."""
    lines = log.split("\n")[:-1]
    header, *rows = [line.split() for line in lines if line.strip() and line[0] != "#"] or [[]]
    rows = rows[int(BURN_IN * len(rows)) :]
    if len(rows) < LEAST_ROWS:
        raise RuntimeError(f"BEAST logged only {len(rows)} states. Give it more seconds.")
    ess = np.nan_to_num(ess_and_rhat(np.array(rows, dtype=float)[None])[0])
    return {name: x for name, x in zip(header, ess.tolist(), strict=True) if name not in DENSITIES}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    parser.add_argument("--seconds", type=int, default=600, help="of CPU time, for each data set")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"there is no data set {min(unknown)}")
    if not (arguments.shared / "reference/beast").is_dir():
        parser.error(f"{arguments.shared} holds no reference/beast; give --shared")
    for name in arguments.names or NAMES:
        speed = beast_speed(name, arguments.shared, arguments.seconds, arguments.seed)
        print(f"{name}: BEAST {speed}" if speed else f"{name}: skipped. {ABSENT}", flush=True)


if __name__ == "__main__":
    main()

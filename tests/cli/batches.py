"""Running `jaxcoal batch` as a process, and looking at what it leaves."""

import csv
import ipaddress
import subprocess
import sys
import time
from contextlib import contextmanager

import psutil

from tests.small_data import newick

# Popsicle compiles nothing, so these tests spend their time on the batch and not on the fits.
CHEAP = ("--method", "popsicle", "--bootstrap", "20", "--no-reports")


def write_inputs(folder, count):
    """Files of ten loci each, and their paths."""
    paths = [folder / f"set{index:02d}.nwk" for index in range(count)]
    for index, path in enumerate(paths):
        path.write_text("\n".join(newick(6, 100 * index + locus + 1) for locus in range(10)))
    return paths


@contextmanager
def started(*arguments):
    command = [sys.executable, "-m", "jaxcoal", "batch", *map(str, arguments)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def run(*arguments):
    """The exit status and the errors."""
    with started(*arguments) as process:
        errors = process.communicate(timeout=600)[1]
        return process.returncode, errors


def wait_until(condition):
    deadline = time.monotonic() + 600
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def table(out):
    with (out / "status.csv").open(newline="") as file:
        return {row["name"]: row for row in csv.DictReader(file)}


def results(out):
    """Each finished result's identity on the disk, which any rewriting would change."""
    records = (path for path in out.glob("*/run.json") if not path.parent.name.startswith("."))
    return {path.parent.name: (path.stat().st_ino, path.stat().st_mtime_ns) for path in records}


def listens_only_on_loopback(process):
    family = [process, *process.children(recursive=True)]
    sockets = [each for member in family for each in member.net_connections()]
    hosts = [each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN]
    return all(ipaddress.ip_address(host).is_loopback for host in hosts)

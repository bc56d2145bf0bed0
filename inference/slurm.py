"""Run a batch on SLURM, through dask-jobqueue.

    python inference/slurm.py --interface ib0 --jobs 20 --queue short manifest.csv --out results

All other arguments go to `jaxcoal batch`. Inputs and results must be on a shared file system.
If the jobs reach their time limit first, stop this and run it again: it resumes.

Workers on other nodes must reach the scheduler, so it listens on the interface that you name.
Dask runs any code that it is sent, so every connection needs a certificate made for this run.
Without `--interface` nothing is submitted, the scheduler stays on loopback, and the job script is
printed.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

from dask_jobqueue import SLURMCluster

# Halves the cost of a sampler's small loops on a CPU, as on `jaxcoal batch`'s own workers.
XLA_FLAGS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=10000000"


def make_cluster(arguments: argparse.Namespace) -> SLURMCluster:
    """Each job is one worker with one core, and with `--gpu` one card."""
    where = {"interface": arguments.interface} if arguments.interface else {"host": "127.0.0.1"}
    return SLURMCluster(
        cores=1,
        processes=1,
        memory=arguments.memory,
        walltime=arguments.walltime,
        queue=arguments.queue,
        account=arguments.account,
        job_extra_directives=["--gres=gpu:1"] if arguments.gpu else [],
        job_script_prologue=[f"export XLA_FLAGS={XLA_FLAGS}"],
        interface=arguments.interface,
        security=True if arguments.interface else None,
        shared_temp_directory=str(Path.home()),
        worker_extra_args=["--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
        scheduler_options=where | {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


def credentials(cluster: SLURMCluster) -> dict[str, str]:
    """This run's certificate, as Dask's configuration for the command."""
    prefix, security = "DASK_DISTRIBUTED__COMM__TLS__", cluster.security
    return {
        f"{prefix}CA_FILE": security.tls_ca_file,
        f"{prefix}CLIENT__CERT": security.tls_client_cert,
        f"{prefix}CLIENT__KEY": security.tls_client_key,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("--interface", help="the cluster's network, such as ib0")
    parser.add_argument("--jobs", type=int, default=4)
    parser.add_argument("--queue")
    parser.add_argument("--account")
    parser.add_argument("--memory", default="4GB")
    parser.add_argument("--walltime", default="02:00:00")
    parser.add_argument("--gpu", action="store_true", help="one GPU for each job")
    arguments, batch = parser.parse_known_args()

    with make_cluster(arguments) as cluster:
        if not arguments.interface:
            print(cluster.job_script())
            sys.exit(0)
        cluster.scale(jobs=arguments.jobs)
        batch += ["--scheduler", cluster.scheduler_address]
        batch += ["--device", "gpu" if arguments.gpu else "cpu"]
        command = [sys.executable, "-m", "jaxcoal", "batch", *batch]
        status = subprocess.call(command, env=os.environ | credentials(cluster))
    sys.exit(status)

"""Measures how soon Ctrl-C ends each command."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager

from timing import figure

SECONDS_BEFORE_CTRL_C = 9
LONG = "--episodes 20000"
COMMANDS = (
    "demo",
    "solve --n-users 200 --horizon 200000",
    "evaluate index --env DualConnQueue-v0 --n-users 200 --horizon 500 --episodes 20",
    "evaluate mpc --suite multi-ap-large --horizon 500",
    "play --horizon 900",
    f"export optimal --minari dualconn/long-v0 {LONG}",
    "reproduce",
)
PARALLEL_COMMANDS = (
    "train --algo group --seeds 0,1 --out run",
    "train --resume run",
    f"benchmark cen slsqp {LONG}",
    "benchmark index --env DualConnQueue-v0 --n-users 200 --horizon 500 --episodes 20",
    "dataset d.npz --n-users 100 --episodes 15000",
)


def seconds_to_stop(words, folder):
    """Start a command, interrupt it, and return the seconds that it then takes to end.

    This fails if the command ends too early, for instance because its run was still locked.
    """
    with subprocess.Popen(
        [sys.executable, "-m", "dualconn_train", *words],
        cwd=folder,
        env=os.environ | {"MINARI_DATASETS_PATH": folder},
        stderr=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        time.sleep(SECONDS_BEFORE_CTRL_C / (2 if words == ["reproduce"] else 1))
        assert process.poll() is None, process.stderr.read()
        process.send_signal(signal.SIGINT)
        began = time.perf_counter()
        said = process.communicate()[1]
        assert "Traceback" not in said, said
        return time.perf_counter() - began


@contextmanager
def cluster_client():
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, **local)
    with cluster, Client(cluster) as client:
        yield client


def seconds_until_idle(client):
    """Time an empty task on each worker. It cannot start before the worker's last task ends."""
    began = time.perf_counter()
    client.gather([client.submit(int, workers=[x], pure=False) for x in client.nthreads()])
    return time.perf_counter() - began


def interrupts():
    """Seconds from Ctrl-C to the end of a long command, and of its tasks on Dask"""
    yield "Command", "Local", "On Dask"
    with tempfile.TemporaryDirectory() as here, tempfile.TemporaryDirectory() as there:
        for command in COMMANDS:
            yield command, figure(seconds_to_stop(command.split(), here)), ""
        with cluster_client() as client:
            for command in PARALLEL_COMMANDS:
                words = command.split()
                local = seconds_to_stop([*words, "--workers", "2"], here)
                on_dask = seconds_to_stop([*words, "--scheduler", client.scheduler.address], there)
                yield command, figure(local), figure(on_dask + seconds_until_idle(client))

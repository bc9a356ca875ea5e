"""A cluster is reached only safely, and its tasks stop when nobody wants them any more."""

import json
import runpy
import signal
import subprocess
import sys
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import dask
import distributed
import pytest

from dualconn_train.jobs import execution
from dualconn_train.jobs.cluster import credentials_saved
from dualconn_train.runs import folder as runs
from processes import hear_ctrl_c, started, wait_for

RECIPE = Path(__file__).parents[3] / "examples/cluster/on_slurm.py"


@pytest.fixture(autouse=True)
def own_home(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))


def power_on(address):
    return dict(execution.run({"power": partial(pow, 2, 5)}, None, address))


def test_the_recipe_admits_its_owner_and_nobody_else(tmp_path, monkeypatch, capsys):
    """The recipe runs as it is, with a local cluster in place of SLURM's."""

    class Local(distributed.LocalCluster):
        def __init__(self, security, protocol, scheduler_options, **slurm):
            local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
            options = {"security": security, "protocol": protocol, **local}
            super().__init__(n_workers=1, processes=False, **options)

        def scale(self, n=None, jobs=None):
            """It has its one worker already. Closing scales it to 0, which must stop that one."""
            if jobs is None:
                super().scale(n)

    def while_it_runs(prompt):
        address = capsys.readouterr().out.split()[-1]
        assert address.startswith("tls://127.0.0.1:") and power_on(address) == {"power": 32}
        (file,) = tmp_path.rglob("*.json")
        assert file.stat().st_mode & 0o077 == 0
        monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "stranger"))
        with pytest.raises(PermissionError, match="no TLS credentials"):
            power_on(address)
        # A stranger may know the scheduler's certificate, but has only a key of their own.
        stranger = distributed.Security.temporary()
        stranger.tls_ca_file = json.loads(file.read_text())["tls_ca_file"]
        with credentials_saved(address, stranger), pytest.raises(ConnectionError):
            power_on(address)
        checked.append(address)

    checked = []
    monkeypatch.setitem(sys.modules, "dask_jobqueue", SimpleNamespace(SLURMCluster=Local))
    monkeypatch.setattr(sys, "argv", ["on_slurm.py", "compute", "lo"])
    monkeypatch.setattr("builtins.input", while_it_runs)
    runpy.run_path(str(RECIPE), run_name="__main__")
    assert checked and not list(tmp_path.rglob("*.json"))


@pytest.mark.parametrize(
    "address",
    ["tcp://192.0.2.1:8786", "login1:8786", "ws://[2001:db8::1]:80", "127.0.0.1.example.org:1"],
)
def test_a_plain_connection_over_a_network_needs_the_users_word(address, monkeypatch):
    def connect(address, **options):
        raise OSError("it was tried")

    monkeypatch.setattr("dualconn_train.jobs.cluster.Client", connect)
    with pytest.raises(PermissionError, match="not a tls:// address"):
        power_on(address)
    allowed = dask.config.set({"distributed.comm.require-encryption": False})
    with allowed, pytest.raises(ConnectionError, match="it was tried"):
        power_on(address)


def test_tasks_stop_when_their_client_stops_or_is_killed(cluster, tmp_path):
    code = """
import pathlib, sys, time
from functools import partial
from dualconn_solvers.support import interrupts
from dualconn_train.jobs import execution
def task(file):
    file.touch()
    try:
        while True:
            interrupts.check()
            time.sleep(0.01)
    finally:
        file.unlink()
tasks = {i: partial(task, pathlib.Path(f"{i}.running").resolve()) for i in range(5)}
list(execution.run(tasks, None, sys.argv[1]))
"""
    address, workers = cluster
    for how in (signal.SIGINT, signal.SIGKILL):
        with ExitStack() as stack:
            client = started(stack, [sys.executable, "-c", code, address], cwd=tmp_path)
            wait_for(lambda: len(list(tmp_path.glob("*.running"))) == 2)
            client.send_signal(how)
            wait_for(lambda: not list(tmp_path.glob("*.running")))
            client.wait()
        assert power_on(address) == {"power": 32}
    assert all(worker.poll() is None for worker in workers)


def test_ctrl_c_stops_training_on_a_cluster_and_frees_the_run(cli, cluster, tmp_path):
    command = [
        sys.executable,
        "-m",
        "dualconn_train",
        "train",
        "--algo=group",
        "--steps=10000000000",
    ]
    command += ["--n-users=2", "--out=run", "--scheduler", cluster[0]]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=hear_ctrl_c
    ) as process:
        wait_for(lambda: runs.last_progress(tmp_path / "run"))
        process.send_signal(signal.SIGINT)
        said = process.communicate()[1]
    assert "--resume run" in said and "Traceback" not in said
    wait_for(lambda: not (tmp_path / "run/.dualconn.lock").exists())
    assert all(worker.poll() is None for worker in cluster[1])


def test_a_scheduler_without_workers_is_not_waited_for_in_silence(cluster, tmp_path):
    address, workers = cluster
    for worker in workers:
        worker.kill()
    with ExitStack() as stack:
        command = [sys.executable, "-m", "dualconn_train", "dataset", tmp_path / "d.npz"]
        command += ["--scheduler", address]
        process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
        stack.callback(process.kill)
        assert any("has no workers" in line for line in process.stderr)

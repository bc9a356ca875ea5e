"""Runs the docs' recipe on a one-node Slurm, and compares its results with local ones.

As root, with Debian's slurmctld, slurmd, slurm-client and munge, and with dask-jobqueue:
python tests/slurm/check.py

The script runs in a network namespace of its own, which has only the loopback interface.
"""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import psutil

RECIPE = Path(__file__).resolve().parents[2] / "examples/cluster/on_slurm.py"
CONFIGURATION = """
ClusterName=one
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge.socket
SlurmUser=root
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=compute Nodes=localhost Default=YES
"""
JOBS = {
    "data.npz": ("dataset --episodes 20000", "*.parts/*.npz"),
    "scores": ("benchmark optimal greedy slsqp cen dis pretrained --episodes 20", "*/parts/*.npz"),
    "runs": ("train --algo group --seeds 0,1,2 --steps 60000 --tune n_envs=32", "*/*/*.pt"),
}
"""For each output, the command that makes it, and the files that show that work has begun."""


def wait_for(what, condition):
    deadline = time.monotonic() + 600
    while not condition():
        assert time.monotonic() < deadline, f"Waited in vain for {what}."
        time.sleep(0.1)


@contextmanager
def running(*words, **options):
    with subprocess.Popen(words, text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def slurm(*words):
    return subprocess.run([*words, "--noheader"], capture_output=True, text=True).stdout.split()


def start_slurm(stack, folder):
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder))
    (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")  # v2 needs systemd
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    subprocess.run(["mungekey", "--keyfile", folder / "munge.key"], check=True)
    files = (f"--{x}-file={folder}/munge.{x}" for x in ("key", "pid", "seed"))
    log = {"stdout": stack.enter_context((folder / "log").open("w")), "stderr": subprocess.STDOUT}
    stack.enter_context(running("munged", "-Ff", f"--socket={folder}/munge.socket", *files, **log))
    wait_for("munge", (folder / "munge.socket").exists)
    for daemon in ("slurmctld", "slurmd"):
        stack.enter_context(running(daemon, "-D", **log))
    wait_for("the node", lambda: slurm("sinfo", "-o%t") == ["idle"])


def command(name, folder):
    out = [folder / name] if name.endswith(".npz") else ["--out", folder / name]
    return [sys.executable, "-m", "dualconn_train", *JOBS[name][0].split(), *out]


def run_and_cancel(name, folder):
    """Run a command on two Slurm jobs, and cancel one of them once a first result is on disk."""
    recipe = sys.executable, RECIPE, "compute", "lo", "2", "1"
    with running(*recipe, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as cluster:
        address = cluster.stdout.readline().split()[-1]
        assert address.startswith("tls://"), address
        with running(*command(name, folder), "--scheduler", address) as work:
            wait_for("a part", lambda: any(folder.glob(JOBS[name][1])) or work.poll() is not None)
            listening = {x.laddr.ip for x in psutil.net_connections() if x.status == "LISTEN"}
            assert listening == {"127.0.0.1"}, listening
            first, _ = slurm("squeue", "-o%i", "--states=running")
            assert work.poll() is None, f"{name} ended before a job could be cancelled."
            subprocess.run(["scancel", first], check=True)
            assert work.wait() == 0, f"{name} failed."
        cluster.communicate("\n")
    wait_for("the jobs' end", lambda: not slurm("squeue"))


def contents(folder):
    """Read what must be equal everywhere: the dataset, the weights, and scores without times."""
    files = [folder / "data.npz", *sorted(folder.glob("runs/seed-*/policy.npz"))]
    rows = json.loads((folder / "scores/results.json").read_text())["results"]
    assert len(files) == 4 and len(rows) == 6
    return [dict(np.load(file)) for file in files], [row | {"decision_time": 0} for row in rows]


def main():
    socket.sethostname("localhost")
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    # Slurm's lookups fail on a machine whose only IPv4 address is 127.0.0.1. Nothing uses this one.
    subprocess.run(["ip", "address", "add", "127.0.0.2/8", "dev", "lo"], check=True)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        os.chdir(folder)
        start_slurm(stack, folder)
        local, remote = folder / "local", folder / "slurm"
        local.mkdir()
        remote.mkdir()
        for name in JOBS:
            run_and_cancel(name, remote)
            subprocess.run(command(name, local), check=True)
        np.testing.assert_equal(contents(remote), contents(local))
    print("Slurm's results equal the local ones, though a job was cancelled in each command.")


if __name__ == "__main__":
    if sys.argv[1:] != ["apart"]:
        os.execvp("unshare", ["unshare", "--net", "--uts", sys.executable, __file__, "apart"])
    main()

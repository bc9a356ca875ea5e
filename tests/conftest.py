import gc
import os
import subprocess
import sys
import warnings
from contextlib import ExitStack
from functools import cache

import pytest

from processes import started, wait_for

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "agg"

FIRST = ("baselines", "environment", "train/runs", "train/jobs", "train/reproduce", "test_docs")
"""The folders and files whose tests come first, in this order."""


@pytest.fixture(autouse=True, scope="session")
def own_cache(tmp_path_factory):
    os.environ["DUALCONN_CACHE"] = str(tmp_path_factory.mktemp("schedules"))


def pytest_collection_modifyitems(items):
    """Order the tests so that two workers seldom compile the same kernel at the same time.

    One worker begins with the first test, and the other in the middle of the list. The first then
    compiles every environment's kernels, while the other trains on DualConn-v0.
    """

    def place(item):
        path = item.nodeid.removeprefix("tests/")
        return next((i for i, start in enumerate(FIRST) if path.startswith(start)), len(FIRST))

    items.sort(key=place)


def pytest_collection_finish():
    gc.freeze()  # or every full collection walks all that torch and Numba have imported
    gc.set_threshold(50_000)  # the compiler makes many small objects


@pytest.fixture(autouse=True)
def unpainted(request, monkeypatch):
    """Unless the test is marked `painted`, figures are tiny and blank, and runs draw no curve."""
    if not request.node.get_closest_marker("painted"):
        monkeypatch.setattr("matplotlib.figure.Figure.draw", lambda *_: None)
        monkeypatch.setattr("dualconn_baselines.presenting.plots._DOTS_PER_INCH", 10)
        monkeypatch.setattr("dualconn_train.runs.folder.draw_curve", lambda *_: None)


@pytest.fixture(autouse=True)
def brief_validation(monkeypatch):
    """Validation only fills a run's log, so what is learned stays the same."""
    monkeypatch.setattr("dualconn_train.runs.training._VALIDATION_EPISODES", 2)


@pytest.fixture
def run_python(tmp_path):
    """Runs a script in a new process, and gives what it printed."""

    def run(code, **environment):
        script = tmp_path / "script.py"
        script.write_text(code)
        done = subprocess.run(
            [sys.executable, script],
            cwd=tmp_path,
            env=os.environ | environment,
            capture_output=True,
            text=True,
            timeout=600,
            check=False,
        )
        assert done.returncode == 0, done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def build_once():
    """Builds the command once for each list of environments, because its flags follow that list."""
    from typer.main import get_command

    from dualconn_env.registry import ENVIRONMENTS
    from dualconn_train.cli import build

    command_for = cache(lambda environments: get_command(build()))
    return lambda: command_for(tuple(ENVIRONMENTS))


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys, build_once):
    """Runs the command in an empty folder, and checks its exit code, and gives what it printed."""
    from dualconn_train.cli import main

    monkeypatch.setattr("dualconn_train.cli.build", build_once)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr("warnings.formatwarning", warnings.formatwarning)

    def run(*words, code=0):
        monkeypatch.setattr(sys, "argv", ["dualconn", *map(str, words)])
        with pytest.raises(SystemExit) as stopped:
            main()
        printed = capsys.readouterr()
        assert (stopped.value.code or 0) == code, printed.err
        return printed

    return run


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two worker processes, all on 127.0.0.1 with no dashboard."""
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with ExitStack() as stack:
        scheduler = distributed.LocalCluster(
            n_workers=0, scheduler_kwargs={"dashboard": False}, silence_logs=50, **local
        )
        address = stack.enter_context(scheduler).scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--nthreads=1"]
        command += ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-dashboard"]
        command += ["--no-nanny", f"--local-directory={tmp_path}"]
        workers = [started(stack, command) for _ in range(2)]
        wait_for(lambda: len(scheduler.scheduler.workers) == 2)
        yield address, workers

"""A reader runs in another process, wherever it is called from."""

import os

import pytest

from dualconn_env.traces.tables.isolation import in_other_process
from trace_samples import FILES

SCRIPT = """
import multiprocessing
from dualconn_env import read_trace

def shape(_):
    return read_trace({file!r}, unit="linear", noise_density=1e-15).gain_ap.shape

print(shape(0))
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(*pool.map(shape, [0]))
"""


def test_a_crash_is_an_error_and_the_next_reader_runs():
    with pytest.raises(ValueError, match="crashed the reader"):
        in_other_process(os.abort)
    assert in_other_process(os.getppid) == os.getpid()


def test_a_script_without_a_main_guard_and_its_daemon_worker(run_python):
    done = run_python(SCRIPT.format(file=str(FILES / "without_string.mat")))
    assert done.stdout.splitlines() == ["(20, 3)"] * 2

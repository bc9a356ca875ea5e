"""Threads, forks and Ctrl-C, each in a process of its own."""

import pytest

BATCH = """
import numpy as np
from dualconn_solvers import Problem, solve
rng = np.random.default_rng(0)
batch = Problem(3e-5 * rng.exponential(size=(3000, 8)), 3e-8 * rng.exponential(size=(3000, 8)), 5e6)
"""


def test_nothing_hangs_under_fork_or_spawn_beside_torch(run_python):
    pytest.importorskip("torch")
    run_python(f"""
import multiprocessing, torch
{BATCH}
def total(_=None):
    return solve(batch, threads=2).lower_bound.tobytes()

if __name__ == "__main__":
    torch.ones(300, 300) @ torch.ones(300, 300)
    expected = total()
    for method in ("fork", "spawn"):
        with multiprocessing.get_context(method).Pool(2) as pool:
            assert pool.map(total, range(2)) == [expected] * 2
""")


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_a_batch(run_python, threads):
    """The batch would take hours, so finishing at all shows that it stopped."""
    done = run_python(f"""
import signal, threading
{BATCH}
solve(batch[0], "dis")
signal.signal(signal.SIGINT, signal.default_int_handler)
timer = threading.Timer(0.5, signal.raise_signal, [signal.SIGINT])
long = batch[np.arange(300_000) % 3000]
timer.start()
try:
    solve(long, "dis", top_step=2e-6, threads={threads})
except KeyboardInterrupt:
    timer.join()
    print("stopped with", threading.active_count())
""")
    assert done.stdout.strip() == "stopped with 1"


def test_ctrl_c_ends_one_long_compiled_call(run_python):
    """Each call would hold a kernel for far longer. CPU time does not count a busy machine."""
    run_python(f"""
import signal, threading, time
from dualconn_solvers import solve_episode
from dualconn_solvers.support.interrupts import thread_pool
{BATCH}
crowd = Problem(3e-5 * rng.exponential(size=(6, 10_000)), np.full((6, 10_000), 3e-8), 4e3)

def in_a_pool(problem, **options):
    with thread_pool(1) as pool:
        pool.submit(solve_episode, problem, 4, **options).result()

for method in ("cen", "dis"):
    solve(batch[0], method)
solve_episode(batch[:2], 1)
signal.signal(signal.SIGINT, signal.default_int_handler)
for call in (
    lambda: solve(crowd[0], "cen"),
    lambda: solve(crowd[0], "dis", top_step=1e-6),
    lambda: solve_episode(batch[:500], 4, iterations=1, width=8192),
    lambda: in_a_pool(batch, iterations=100_000),
):
    sent = []
    def interrupt():
        sent.append(time.process_time())
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    (timer := threading.Timer(0.3, interrupt)).start()
    try:
        call()
    except KeyboardInterrupt:
        timer.join()
        assert time.process_time() - sent[0] < 2 and threading.active_count() == 1
    else:
        raise AssertionError("it ended before the signal")
""")

"""Imports, Numba's cache, threads and Ctrl-C, each in a process of its own."""

import shutil
from pathlib import Path

import numba
import pytest

import dualconn_solvers
from dualconn_solvers.exact import search, shares

BATCH = """
import numpy as np
from dualconn_solvers import Problem, solve
rng = np.random.default_rng(0)
batch = Problem(3e-5 * rng.exponential(size=(3000, 8)), 3e-8 * rng.exponential(size=(3000, 8)), 5e6)
"""
TOY = """
from dualconn_solvers.support.jit import entry
from dualconn_solvers.exact.shares import rate_of

@entry
def toy(share):
    return rate_of(share)
"""


def test_imports_are_light_and_repeatable(run_python):
    run_python("""
import importlib, sys, warnings
import gymnasium
warnings.simplefilter("error")
env = gymnasium.make("dualconn_env:DualConn-v0")
env.reset()
env.step(env.action_space.sample())
importlib.reload(sys.modules["dualconn_env"])
import dualconn_train.cli
dualconn_train.load_policy("pretrained").predict(env.reset()[0])
assert not {"torch", "matplotlib", "pettingzoo", "distributed"} & set(sys.modules)
""")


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


@pytest.fixture
def copy(tmp_path):
    """A private copy of the solvers, and a module whose kernel calls into them."""
    source = Path(dualconn_solvers.__file__).parent
    shutil.copytree(source, tmp_path / source.name, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "dualconn_toy.py").write_text(TOY)
    return tmp_path


def test_the_cache_is_used_and_notices_a_change_in_another_file(run_python, copy):
    code = "from dualconn_toy import toy\nprint(round(toy(0.5), 3))"
    first, second = run_python(code), run_python(code)
    assert "compiling" in first.stderr and "compiling" not in second.stderr
    file = copy / "dualconn_solvers/exact/shares.py"
    file.write_text(file.read_text().replace("-log1p(-share)", "-10 * log1p(-share)"))
    assert (second.stdout, run_python(code).stdout) == ("0.693\n", "6.931\n")


def test_a_read_only_install_works(run_python, copy):
    """A file where each cache folder would go makes them unwritable, even for root."""
    for blocked in ("__pycache__", "dualconn_solvers/__pycache__", "home"):
        (copy / blocked).touch()
    home = str(copy / "home")
    code = "from dualconn_toy import toy\nprint(round(toy(0.5), 3), toy.stats.cache_path)"
    done = run_python(code, HOME=home, XDG_CACHE_HOME=home, NUMBA_CACHE_DIR="")
    assert done.stdout == "0.693 None\n"


def test_kernels_are_serial_exact_and_free_of_the_gil():
    for function in (search.exact_rows, search.search, shares.rate_of):
        options = function.targetoptions
        assert options["nogil"] and not options.get("fastmath") and not options.get("parallel")


def test_other_peoples_functions_compile_whatever_their_module():
    names = {}
    exec("def double(x): return 2 * x", names)  # as sympy.lambdify makes them
    names["double"].__module__ = None
    assert numba.njit(names["double"])(21) == 42


def test_the_cache_notices_a_constant_that_is_imported_through_new_folders(run_python, copy):
    deep = copy / "dualconn_solvers/new/deeper"
    deep.mkdir(parents=True)
    (deep / "__init__.py").write_text("from dualconn_solvers.new.deeper import (\n    scale,\n)")
    toy = TOY.replace("rate_of(share)", "share * scale.FACTOR")
    (copy / "dualconn_toy.py").write_text("from dualconn_solvers.new.deeper import scale" + toy)
    for factor in (2, 30):
        (deep / "scale.py").write_text(f"FACTOR = {factor}")
        assert run_python("from dualconn_toy import toy\nprint(toy(1))").stdout == f"{factor}\n"

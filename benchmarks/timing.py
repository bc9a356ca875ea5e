"""What the benchmarks share."""

import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import gymnasium as gym
import numpy as np

import dualconn_env  # noqa: F401 (registers the environment)

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))  # for the SCIP model and the cases


def seconds(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def in_turn(*measures, rounds=7):
    """Each measure's mean. They take turns, so a busy spell of the machine slows all alike."""
    for measure in measures:
        measure()
    return np.mean([[measure() for measure in measures] for _ in range(rounds)], axis=0)


def peak_bytes(work):
    """Kernels never allocate, so NumPy's arrays are all the memory that there is."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def default_slots(count, n_users=8):
    """Independent slots of the default scenario, after admission."""
    env = gym.make_vec("DualConn-v0", count, n_users=n_users, horizon=1, reference="bound")
    env.reset(seed=0)
    return env.problem


def in_new_process(code, **options):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True, **options
    ).stdout


def figure(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"

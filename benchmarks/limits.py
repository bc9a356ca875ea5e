"""Start-up, memory, interruption, and a long run of hostile actions."""

import itertools
import os
import signal
import tempfile
import threading
import time
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import psutil

from dualconn_env import WalkingUsers, read_trace
from dualconn_solvers import solve
from timing import default_slots, figure, in_new_process, peak_bytes, seconds

FIRST_STEP = """
import gymnasium as gym
env = gym.make("dualconn_env:DualConn-v0")
env.reset()
env.step(env.action_space.sample())
print(__import__("time").time())
"""
# The kernel's high-water mark. Unlike ru_maxrss it does not inherit the parent's.
MILLION_SLOTS = """
import os, re, dualconn_train
dualconn_train.make_dataset("d.npz", 20_000)
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(int(peak) * 1024 - os.path.getsize("d.npz"))
"""


def first_step(cache):
    began = time.time()
    return float(in_new_process(FIRST_STEP, env=os.environ | {"NUMBA_CACHE_DIR": cache})) - began


def interruption():
    """Seconds from Ctrl-C to the end of a long batch."""
    batch, sent = default_slots(20_000, 128), []
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(
        0.3, lambda: (sent.append(time.time()), signal.raise_signal(signal.SIGINT))
    ).start()
    try:
        solve(batch)
    except KeyboardInterrupt:
        return time.time() - sent[0]
    raise AssertionError("the batch ended before the signal")


def soak():
    """Faults in a million steps over all modes, and the growth in memory after the first fifth."""
    rng, harsh = np.random.default_rng(0), WalkingUsers(shadowing_db=15, idle_probability=0.1)
    modes = (
        ("joint", "open_loop", "fraction", "power"),
        ("penalty", "repair", "terminate"),
        (None, harsh),
    )
    envs = [
        gym.make_vec("DualConn-v0", 50, action=a, on_violation=way, scenario=scenario)
        for a, way, scenario in itertools.product(*modes)
    ]
    for seed, env in enumerate(envs):
        env.reset(seed=100 * seed)
    faults, played, settled = 0, 0, None
    while played < 1_000_000:
        for env in envs:
            shape = env.action_space.shape
            extreme = rng.choice([-1e30, -1, -1 + 1e-7, 1e-300, 1, 1e30], shape)
            actions = np.where(rng.random(shape) < rng.random(), extreme, rng.uniform(-1, 1, shape))
            observations, rewards, _, _, info = env.step(actions)
            finite = all(np.isfinite(values).all() for values in (rewards, *info.values()))
            faults += not (
                finite and env.observation_space.contains(observations) and rewards.max() < 1 + 5e-5
            )
            played += np.sum(info.get("_score", 0))
        if settled is None and played > 200_000:
            settled = psutil.Process().memory_info().rss
    return faults, psutil.Process().memory_info().rss - settled


def trace_cost(folder, rows):
    file, rng = Path(folder) / "trace.csv", np.random.default_rng(0)
    table = np.c_[*np.divmod(np.arange(rows), 8), rng.uniform(-80, -40, (rows, 2))]
    np.savetxt(file, table, "%.7g", ",", header="slot,user,gain_ap,gain_bs", comments="")
    read = partial(read_trace, file, unit="dB", noise_density=1e-15)
    return np.array([seconds(read), peak_bytes(read)])


def limits():
    """Start-up, memory and endurance"""
    yield "Measurement", "Result"
    with tempfile.TemporaryDirectory() as folder:
        yield "First ever step, with compilation (s)", figure(first := first_step(folder))
        later = np.median([first_step(folder) for _ in range(5)])
        yield "First step of a later process (s)", figure(later)
        yield "The first over the later (×)", figure(first / later)
        beyond = int(in_new_process(MILLION_SLOTS, cwd=folder)) / 1e6
        yield "Making a million slots: peak memory beyond the data (MB)", figure(beyond)
        growth = trace_cost(folder, 800_000) / trace_cost(folder, 80_000)
    yield "Reading a CSV trace ten times as long: time (×)", figure(growth[0])
    yield "Reading a CSV trace ten times as long: memory (×)", figure(growth[1])
    yield "Ctrl-C to the end of a long batch (s)", figure(interruption())
    faults, grown = soak()
    yield "A million extreme steps: NaN, or out of space or range", figure(faults)
    yield "A million extreme steps: growth in memory (MB)", figure(grown / 1e6)

"""The speed and tightness of `solve_handovers`."""

import time
from dataclasses import replace
from functools import partial

import gymnasium as gym
import numpy as np

from dualconn_baselines import MULTI_AP_SUITES
from dualconn_baselines.presenting.tables import duration
from dualconn_solvers import solve_handovers
from timing import figure

DEFAULT, LARGE = (MULTI_AP_SUITES[name]["scenario"] for name in ("multi-ap", "multi-ap-large"))


def timed(work):
    """The result, and the processor time that it took."""
    began = time.process_time()
    return work(), time.process_time() - began


def task(name, seed, **settings):
    env = gym.make(name, threads=1, **settings).unwrapped
    env.reset(seed=seed)
    return env._core.task(0)


def handovers():
    """`solve_handovers`, against `solve_episode` on default queue episodes; one thread"""
    yield "Episodes", "Count", "Time", "Over solve_episode", "Bound / cost: mean", "Lowest"
    task("DualConnQueue-v0", 0)()
    for name, count, scenario in (
        ("Default", 20, DEFAULT),
        ("Equal demands", 20, replace(DEFAULT, demand=10e6)),
        ("30 users, 13 APs", 5, LARGE),
    ):
        task("DualConnMultiAP-v0", 0, scenario=scenario, horizon=2)()
        results = []
        for seed in range(count):
            found, ours = timed(task("DualConnMultiAP-v0", seed, scenario=scenario))
            _, queues = timed(task("DualConnQueue-v0", seed))
            results.append((ours, queues, found.lower_bound / found.cost))
        ours, queues, ratios = np.transpose(results)
        times = duration(ours.mean()), figure(ours.sum() / queues.sum())
        yield name, str(count), *times, f"{ratios.mean():.5f}", f"{ratios.min():.5f}"


def handover_horizons():
    """`solve_handovers` on default episodes of 500 slots, against the mean of their ten parts"""
    yield "50 slots", "500 slots", "Ratio"
    task("DualConnMultiAP-v0", 0, horizon=2)()
    short, long = [], []
    for seed in range(6):
        long.append(timed(whole := task("DualConnMultiAP-v0", seed, horizon=500))[1])
        for first in range(0, 500, 50):
            part = [problem[first : first + 50] for problem in whole.args[0]]
            strongest = np.argmax([problem.gain_ap[0] for problem in part], axis=0)
            short.append(timed(partial(solve_handovers, part, strongest))[1])
    yield duration(np.mean(short)), duration(np.mean(long)), figure(np.mean(long) / np.mean(short))

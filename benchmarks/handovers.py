"""The speed and tightness of `solve_handovers`. Run this file for the tables."""

import time
from functools import partial

import gymnasium as gym
import numpy as np

from dualconn_baselines.presenting.tables import duration, markdown
from dualconn_solvers import solve_handovers
from timing import figure

from ap_layouts import DENSE, WIDE, draw_episode  # isort: skip (timing puts it on the path)


def timed(work):
    """The result, and the processor time that it took."""
    began = time.process_time()
    return work(), time.process_time() - began


def queue_task(seed):
    """`solve_episode`, ready to be called on a default queue episode."""
    env = gym.make("DualConnQueue-v0").unwrapped
    env.reset(seed=seed)
    return env._core.task(0)


def handovers():
    """`solve_handovers`, against `solve_episode` on default queue episodes; one thread"""
    yield "Episodes", "Count", "Time", "Over solve_episode", "Bound / cost: mean", "Lowest"
    rows = {
        "Default": (40, {}),
        "Equal demands": (40, {"demand": (10e6, 10e6)}),
        "No idle users": (6, {"going_idle": 0}),
        "30 users, 13 APs, within 600 m": (10, WIDE),
        "30 users, 13 APs, within 300 m": (10, DENSE),
    }
    queue_task(0)()
    for name, (count, layout) in rows.items():
        solve_handovers(*draw_episode(0, 2, **layout))
        results = []
        for seed in range(count):
            found, ours = timed(partial(solve_handovers, *draw_episode(seed, **layout)))
            _, queues = timed(queue_task(seed))
            results.append((ours, queues, found.lower_bound / found.cost))
        ours, queues, ratios = np.transpose(results)
        times = duration(ours.mean()), figure(ours.sum() / queues.sum())
        yield name, str(count), *times, f"{ratios.mean():.5f}", f"{ratios.min():.5f}"


def handover_horizons():
    """`solve_handovers` on an episode of 500 slots, against the mean of its ten parts"""
    yield "Episodes", "Count", "50 slots", "500 slots", "Ratio"
    for name, count, layout in (("Default", 6, {}), ("30 users, 13 APs, within 600 m", 1, WIDE)):
        solve_handovers(*draw_episode(0, 2, **layout))
        short = long = 0.0
        for seed in range(count):
            problems, start = draw_episode(seed, 500, **layout)
            long += timed(partial(solve_handovers, problems, start))[1] / count
            for first in range(0, 500, 50):
                part = [problem[first : first + 50] for problem in problems]
                strongest = np.argmax([problem.gain_ap[0] for problem in part], axis=0)
                short += timed(partial(solve_handovers, part, strongest))[1] / count / 10
        yield name, str(count), duration(short), duration(long), figure(long / short)


if __name__ == "__main__":
    for section in (handovers, handover_horizons):
        print(f"\n### {section.__doc__}\n\n{markdown(list(section()), 1)}", end="", flush=True)

"""The speed and tightness of `solve_handovers`, and the speed of the baseline `mpc`."""

import time
from dataclasses import replace
from functools import partial

import gymnasium as gym
import numpy as np

from dualconn_baselines import MULTI_AP_SUITES
from dualconn_baselines.envs.multi_ap.baselines import MAKERS
from dualconn_baselines.presenting.tables import duration
from dualconn_solvers import solve_handovers
from timing import figure

# isort: split
from ap_layouts import draw_episode, ring  # `timing` puts the tests' folder on the path

DEFAULT, LARGE, CELLS, OUTDOOR = (
    MULTI_AP_SUITES[name]["scenario"]
    for name in ("multi-ap", "multi-ap-large", "3gpp-cells", "3gpp-cells-outdoor")
)


def timed(work):
    """The result, and the processor time that it took."""
    began = time.process_time()
    return work(), time.process_time() - began


def task(name, seed, **settings):
    env = gym.make(name, threads=1, **settings).unwrapped
    env.reset(seed=seed)
    return env._core.task(0)


def episodes(count, scenario, horizon=50, **changes):
    """The tasks that solve the scenario's first episodes."""
    settings = {"scenario": replace(scenario, **changes), "horizon": horizon}
    return [task("DualConnMultiAP-v0", seed, **settings) for seed in range(count)]


def one_slot_of_many_aps():
    """The task for 128 active users, who choose freely among 32 APs."""
    aps = [*ring(8, 120), *ring(24, 250)]
    problems, _ = draw_episode(0, 1, n_users=128, aps=aps, going_idle=0)
    return partial(solve_handovers, problems, None)


def handovers():
    """`solve_handovers`, against `solve_episode` and a slot of `multi-ap-large`; one thread"""
    ratios = "Over solve_episode", "Slot over multi-ap-large"
    yield "Episodes", "Count", "Time", *ratios, "Bound / cost: mean", "Lowest"
    for warm_up in task("DualConnQueue-v0", 0), *episodes(1, DEFAULT, 2), *episodes(1, LARGE, 2):
        warm_up()
    queues = np.mean([timed(task("DualConnQueue-v0", seed))[1] for seed in range(20)])
    rows = {
        "multi-ap-large: 30 users, 13 APs": episodes(3, LARGE),
        "Default: 8 users, 3 APs": episodes(20, DEFAULT),
        "Equal demands": episodes(20, DEFAULT, demand=10e6),
        **{f"{n} users": episodes(2, DEFAULT, n_users=n) for n in (12, 16, 24, 40)},
        **{f"{n} users, 5 slots": episodes(8, DEFAULT, 5, n_users=n) for n in (12, 16, 24, 40)},
        "3gpp-cells-outdoor": episodes(3, OUTDOOR),
        "3gpp-cells, 16 users": episodes(2, CELLS, n_users=16),
        "128 users, 32 APs, 1 slot": [one_slot_of_many_aps()],
    }
    large_slot = None
    for name, tasks in rows.items():
        schedules, times = zip(*map(timed, tasks), strict=True)
        slot = np.mean(times) / len(schedules[0].ap)
        large_slot = large_slot or slot
        speed = duration(np.mean(times)), figure(np.mean(times) / queues), figure(slot / large_slot)
        tightness = [schedule.lower_bound / schedule.cost for schedule in schedules]
        yield name, str(len(tasks)), *speed, f"{np.mean(tightness):.5f}", f"{min(tightness):.5f}"


def decision_time(n_users, seed, horizon=50):
    """The mean processor time of the baseline `mpc` for one decision of an episode."""
    settings = {"scenario": replace(DEFAULT, n_users=n_users), "horizon": horizon}
    env = gym.make("DualConnMultiAP-v0", action="association", threads=1, **settings).unwrapped
    env.reset(seed=seed)
    decide = MAKERS["mpc"](env._core, np.random.default_rng(seed))
    times = []
    for _ in range(horizon):
        action, seconds = timed(decide)
        times.append(seconds)
        env.step(action)
    return np.mean(times)


def handover_decisions():
    """A decision of the handover baseline `mpc`, with 3 APs; one thread"""
    yield "8 users", "80 users", "Ratio"
    decision_time(8, 0, horizon=2)
    few, many = np.mean([[decision_time(n, seed) for n in (8, 80)] for seed in range(4)], axis=0)
    yield duration(few), duration(many), figure(many / few)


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

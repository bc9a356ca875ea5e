"""Settings, problems and actions that the tests of several modules share."""

import dataclasses

import gymnasium as gym
import numpy as np

from dualconn_env import (
    DualConnEnv,
    WalkingUsers,
)
from dualconn_solvers import Problem, admit
from plain import CASES, problem_with_holes, random_problem

MODES = ["joint", "open_loop", "fraction", "power"]
CONFIGURATIONS = [
    {},
    *({"action": mode} for mode in MODES[1:]),
    *({"on_violation": way} for way in ("repair", "terminate")),
    *({"reference": name} for name in ("bound", "cen", "dis")),
    *({"scenario": f"paper-{name}"} for name in ("4", "8", "12", "8-narrow")),
    {"n_users": 1, "horizon": 3},
    {"scenario": WalkingUsers(rician_k=3, shadowing_db=6, idle_probability=0.3)},
]
OTHER_IDS = [
    {"env": "DualConnQueue-v0"},
    {"env": "DualConnQueue-v0", "action": "prices", "max_deadline": 0, "scenario": "paper-4"},
    {"env": "DualConnQueue-v0", "csi_delay": 2, "csi_error_db": 2, "history": 2},
    {"env": "DualConnQueue-v0", "action": "prices", "csi_delay": 1},
    {"env": "DualConnStale-v0"},
    {"env": "DualConnStale-v0", "action": "power", "csi_error_db": 3},
    {"env": "DualConnCoChannel-v0", "price_energy": 0.1},
]


def make(**settings):
    return gym.make(settings.get("env", "DualConn-v0"), **settings)


def hard_problems():
    rng = np.random.default_rng(0)
    known = [Problem(**case["problem"]) for case in CASES if case["optimal_cost"]]
    drawn = [family(rng, 5) for family in (random_problem, problem_with_holes) for _ in range(60)]
    return known + [dataclasses.replace(p, demand=p.demand * admit(p)) for p in drawn]


def playing(problem, **settings):
    env = DualConnEnv(n_users=problem.n_users, **settings)
    env.reset(options={"problem": problem})
    return env


def wild_action(rng, env):
    """Uniform, or at the corners where PPO's clipping puts most of them."""
    action = rng.uniform(-1, 1, env.action_space.shape)
    return np.sign(action) if rng.random() < 0.4 else action

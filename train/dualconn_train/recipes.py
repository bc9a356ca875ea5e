"""The tuned settings of each learner. They were chosen on validation slots of the default suite."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dualconn_env import Scenario
from dualconn_env.envs.queue.core import QueueCore
from dualconn_env.scenarios.named import ANY_SIZE
from dualconn_solvers import Problem
from dualconn_solvers.support import checks

_PPO = {
    "n_envs": 256,
    "n_steps": 32,
    "batch_size": 512,
    "log_std_init": -1.0,
    "depth": 2,
    # One short user costs the reward an eighth but the score everything, so training leans harder.
    "short_weight": 4.0,
}
_OFF_POLICY = {
    "steps": 400_000,
    "n_envs": 64,
    "batch_size": 256,
    "gradient_steps": 2,
    "buffer_size": 200_000,
    "depth": 2,
    "short_weight": 2.0,
}
_SAC = _OFF_POLICY | {"entropy": 0.001}
# At SAC's learning rate, TD3's actor saturates at all or nothing before its critic has learned.
_TD3 = _OFF_POLICY | {"steps": 600_000, "learning_rate": 5e-4, "noise": 0.2}
_GROUP = {
    "steps": 4_000_000,
    "n_envs": 256,
    "actions": 32,
    "noise": 0.4,
    "last_noise": 0.01,
    "first_action": [0.0, 1.0, 1.0],
    "learning_rate": 3e-3,
    "width": 64,
    "depth": 3,
    "muon": True,
    "sized": True,
    "memory": False,
}
_SLOT_GROUP = _GROUP | {"short_weight": 4.0, "paid_score": False}
_QUEUE_GROUP = _GROUP | {"n_envs": 64, "gamma": 0.9, "critic_width": 48, "memory": True}
_COMPARING_PPO = _PPO | {
    "rollouts": 8,
    "n_steps": 4,
    "n_epochs": 1,
    "log_std_init": -0.7,
    "learning_rate": 6e-3,
    "width": 48,
    "muon": True,
}
_STALE_PPO = _COMPARING_PPO | {"steps": 2_000_000, "first_action": [0.5, 1.0, 1.5]}
_QUEUE_PPO = {key: value for key, value in _COMPARING_PPO.items() if key != "short_weight"}
_QUEUE_PPO |= {"gamma": 0.9, "gae_lambda": 0.0}
_JOINT_PPO = _QUEUE_PPO | {"steps": 5_000_000, "first_action": [1.5, 0.0, -1.5]}
_PRICES_PPO = _QUEUE_PPO | {"steps": 1_500_000, "first_action": [0.2], "log_std_init": -1.2}

RECIPES: dict[str, dict[str, dict[str, Any]]] = {
    "ppo": {
        "mlp": _PPO | {"steps": 3_000_000, "learning_rate": 1e-3, "n_epochs": 2, "width": 128},
        "shared": _PPO
        | {"steps": 2_600_000, "learning_rate": 2e-3, "n_epochs": 3, "width": 48}
        | {"log_std_init": -0.5, "short_weight": 3.0},
    },
    "sac": {
        "shared": _SAC | {"learning_rate": 2e-3, "width": 48},
        "mlp": _SAC | {"learning_rate": 1e-3, "width": 256},
    },
    "td3": {"shared": _TD3 | {"width": 48}, "mlp": _TD3 | {"width": 256}},
    "ippo": {
        "mlp": _PPO
        | {"steps": 1_200_000, "learning_rate": 2e-3, "n_epochs": 4, "width": 64}
        | {"n_envs": 128, "n_steps": 16, "batch_size": 2048},
    },
    "group": {"shared": _SLOT_GROUP},
    "imitation": {
        "shared": {"steps": 4_000_000, "learning_rate": 3e-3, "batch_size": 256}
        | {"width": 64, "depth": 3, "mixed": False, "settled": True, "muon": True, "sized": True},
    },
}
"""By learner and network; a learner's first network is its default. `steps` counts slots."""


TASKS = {
    "slots": RECIPES,
    "stale reports": {
        "ppo": {"shared": _STALE_PPO, "mlp": _STALE_PPO | {"width": 128}},
        **{name: RECIPES[name] for name in ("sac", "td3")},
        "ippo": {"mlp": RECIPES["ippo"]["mlp"] | {"muon": True, "first_action": [0.5, 1.0, 1.5]}},
        "group": {
            "shared": _SLOT_GROUP
            | {"steps": 6_000_000, "actions": 16, "paid_score": True, "memory": True}
        },
    },
    "queues": {
        "ppo": {"shared": _JOINT_PPO, "mlp": _JOINT_PPO | {"width": 128}},
        "group": {
            "shared": _QUEUE_GROUP
            | {"steps": 1_000_000, "actions": 16, "last_noise": 0.02}
            | {"first_action": [1.0, 0.0, -1.0]}
        },
    },
    "queues at prices": {
        "ppo": {"shared": _PRICES_PPO, "mlp": _PRICES_PPO | {"width": 128}},
        "group": {
            "shared": _QUEUE_GROUP
            | {"steps": 1_200_000, "actions": 8, "last_noise": 0.1, "first_action": [0.2]}
        },
    },
}
LATER: dict[str, Any] = {"users": [], "muon": False, "sized": False}
"""Keys that every recipe has."""
IMPLIED = LATER | {"settled": False}
"""What a run of the first release means by lacking a key."""


def task_of(settings: Mapping[str, Any]) -> str:
    """Which of TASKS fits these settings, whether checked or as a run stores them."""
    if settings.get("env") == QueueCore.ID:
        return "queues at prices" if settings["action"] == "prices" else "queues"
    return "stale reports" if settings.get("csi_delay") or settings.get("csi_error_db") else "slots"


def recipe(
    algorithm: str, network: str | None, changes: dict[str, Any], task: str = "slots"
) -> dict[str, Any]:
    if checks.choice("algorithm", algorithm, RECIPES) not in TASKS[task]:
        raise ValueError(f"{algorithm!r} has no recipe for {task}. Use {', '.join(TASKS[task])}.")
    networks = TASKS[task][algorithm]
    network = checks.choice("network", network or next(iter(networks)), networks)
    defaults = LATER | networks[network]
    checks.keywords(f"The {algorithm} recipe", changes, defaults)
    for name, value in changes.items():
        if isinstance(defaults[name], bool):
            if not isinstance(value, bool):
                raise TypeError(f"{name} must be true or false, not {value!r}.")
        elif name == "users":
            if not isinstance(value, list | tuple):
                raise TypeError(f"users must be a list, such as [4, 8, 16], not {value!r}.")
            changes = changes | {
                name: [checks.integer(name, x, 1, checks.MAX_USERS) for x in value]
            }
        elif isinstance(defaults[name], list):
            if checks.array(name, value).shape != (len(defaults[name]),):
                raise ValueError(f"{name} must be a list of {len(defaults[name])} numbers.")
        elif isinstance(defaults[name], int):
            checks.integer(name, value, 2 if name == "batch_size" else 1)
        else:
            low = -20 if name == "log_std_init" else 0
            checks.number(name, value, low, 1 if name in ("gamma", "gae_lambda") else math.inf)
    chosen: dict[str, Any] = {"algorithm": algorithm, "network": network} | defaults | changes
    if chosen["users"] and "sized" not in changes:
        chosen["sized"] = True
    if chosen.get("mixed") and chosen["users"]:
        raise ValueError("mixed=true has its own numbers of users. Leave one of the two out.")
    if "rollouts" in chosen:  # they must fill the environments
        chosen["rollouts"] = math.gcd(chosen["rollouts"], chosen["n_envs"])
    if "noise" in chosen and algorithm == "group":
        checks.number("noise", min(chosen["noise"], chosen["last_noise"]), positive=True)
    if chosen.get("actions", 0) % 2:
        raise ValueError("actions must be even, as they are played in pairs.")
    return chosen


def by_size(chosen: dict[str, Any], settings: dict[str, Any]) -> list[tuple[int, dict[str, Any]]]:
    """Each number of users that a recipe trains on, with the settings for it."""
    scenario: Any = settings["scenario"]
    if not chosen["users"]:
        return [(scenario.n_users, settings)]
    if type(scenario) not in ANY_SIZE.values():
        raise ValueError("users needs a scenario of any size: the walking users, or broad.")
    if chosen["network"] == "mlp" and chosen["algorithm"] != "ippo":  # it has one size
        checks.integer("With an MLP, each of users", max(chosen["users"]), 1, scenario.n_users)
        return [(scenario.n_users, settings | {"scenario": _Thinned(scenario, chosen["users"])})]
    sized = (replace(scenario, n_users=users) for users in chosen["users"])
    return [(x.n_users, settings | {"scenario": x, "n_users": None}) for x in sized]


class _Thinned:
    """A scenario in which only some of the users have traffic, as many as one of the counts."""

    def __init__(self, scenario: Scenario, counts: list[int]) -> None:
        self._scenario, self._counts, self.n_users = scenario, counts, scenario.n_users

    def draw(self, rng: np.random.Generator, slots: int) -> Problem:
        problem = self._scenario.draw(rng, slots)
        present = rng.permutation(self.n_users) < rng.choice(self._counts)
        return replace(problem, demand=problem.demand * present)

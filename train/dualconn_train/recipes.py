"""The tuned settings of each learner. They were chosen on validation slots of the default suite."""

import math
from collections.abc import Mapping
from typing import Any

from dualconn_env.batch.queue_core import QueueCore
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
    "steps": 8_000_000,
    "n_envs": 256,
    "actions": 32,
    "noise": 0.4,
    "last_noise": 0.01,
    "learning_rate": 3e-3,
    "width": 64,
    "depth": 3,
    "short_weight": 4.0,
    "paid_score": False,
}
_QUEUE_PPO = {
    "steps": 3_000_000,
    "n_envs": 256,
    "rollouts": 8,
    "n_steps": 25,
    "batch_size": 400,
    "n_epochs": 2,
    "gamma": 0.9,
    "gae_lambda": 0.6,
    "ent_coef": 0.0,
    "log_std_init": -1.0,
    "learning_rate": 2e-3,
    "width": 48,
    "depth": 2,
}
_JOINT_PPO = _QUEUE_PPO | {"first_action": [-0.3, 1.0, -1.5]}
_PRICES_PPO = _QUEUE_PPO | {"first_action": [-0.3]}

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
    "group": {"shared": _GROUP},
    "imitation": {
        "shared": {"steps": 4_000_000, "learning_rate": 3e-3, "batch_size": 256}
        | {"width": 64, "depth": 3, "mixed": False},
    },
}
"""By learner and network; a learner's first network is its default. `steps` counts slots."""


TASKS = {
    "slots": RECIPES,
    "stale reports": {
        "ppo": {"shared": RECIPES["ppo"]["shared"], "mlp": RECIPES["ppo"]["mlp"]},
        **{name: RECIPES[name] for name in ("sac", "td3", "ippo")},
        "group": {"shared": _GROUP | {"actions": 16, "paid_score": True}},
    },
    "queues": {"ppo": {"shared": _JOINT_PPO, "mlp": _JOINT_PPO | {"width": 128}}},
    "queues at prices": {"ppo": {"shared": _PRICES_PPO, "mlp": _PRICES_PPO | {"width": 128}}},
}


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
    defaults = networks[network]
    checks.keywords(f"The {algorithm} recipe", changes, defaults)
    for name, value in changes.items():
        if isinstance(defaults[name], bool):
            if not isinstance(value, bool):
                raise TypeError(f"{name} must be true or false, not {value!r}.")
        elif isinstance(defaults[name], list):
            if checks.array(name, value).shape != (len(defaults[name]),):
                raise ValueError(f"{name} must be a list of {len(defaults[name])} numbers.")
        elif isinstance(defaults[name], int):
            checks.integer(name, value, 2 if name == "batch_size" else 1)
        else:
            low = -20 if name in ("log_std_init", "ent_coef") else 0
            checks.number(name, value, low, 1 if name in ("gamma", "gae_lambda") else math.inf)
    chosen: dict[str, Any] = {"algorithm": algorithm, "network": network} | defaults | changes
    if "rollouts" in chosen:  # they must fill the environments
        chosen["rollouts"] = math.gcd(chosen["rollouts"], chosen["n_envs"])
    if chosen.get("actions", 0) % 2:
        raise ValueError("actions must be even, as they are played in pairs.")
    return chosen

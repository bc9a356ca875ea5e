"""The recipes of DualConn-v0. Its actions do not change later slots, so none has a `gamma`."""

from dualconn_env.envs.slot.actions import MODES
from dualconn_train.learners.learner import Recipe

_PPO = {
    "n_envs": 256,
    "n_steps": 32,
    "batch_size": 512,
    "log_std_init": -1.0,
    "depth": 2,
    # With 8 users, one user in outage lowers the reward by 1/8, but sets the slot's score to 0.
    # So training puts more weight on outages than the environment's default.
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
GROUP = {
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
    "varied": {},
}
AGENT = GROUP | {"steps": 2_500_000, "n_envs": 128, "actions": 16, "learning_rate": 5e-3}
AGENT |= {"sized": False}
_THRESHOLDS = {
    "steps": 6_000_000,
    "n_envs": 128,
    "actions": 16,
    "learning_rate": 1e-3,
    "short_weight": 6.0,
    "first_action": [0.0, 1.0, 1.5],
}
PAY = {"short_weight": 4.0, "paid_score": False}
"""The recipe's keys that say what the learner `group` maximises. It is the reward, in which
`short_weight` weighs the penalty for users in outage. If `paid_score` is true, it is the score."""
COMPARING_PPO = _PPO | {
    "rollouts": 8,
    "n_steps": 4,
    "n_epochs": 1,
    "log_std_init": -0.7,
    "learning_rate": 6e-3,
    "width": 48,
    "muon": True,
}

LEARNERS: dict[str, dict[str, Recipe]] = {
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
    "group": {
        "shared": GROUP | PAY,
        "agent": AGENT | PAY | {"paid_score": True},
        "thresholds": GROUP | PAY | _THRESHOLDS,
    },
}
_IMITATION = {"steps": 4_000_000, "learning_rate": 3e-3, "batch_size": 256, "width": 64, "depth": 3}
_IMITATION |= {"settled": True, "muon": True, "sized": True}

RECIPES = dict.fromkeys(MODES, LEARNERS)
RECIPES["joint"] = LEARNERS | {"imitation": {"shared": _IMITATION}}

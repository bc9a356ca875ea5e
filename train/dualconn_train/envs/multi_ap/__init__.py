"""The recipes of DualConnMultiAP-v0, and the learner and the kind of policy that are its own."""

from dualconn_train.envs.slot import AGENT
from dualconn_train.learners.learner import Recipe

_PPO: Recipe = {"steps": 400_000, "n_envs": 64, "n_steps": 25, "batch_size": 400}
_PPO |= {"learning_rate": 2e-3, "gamma": 0.9, "gae_lambda": 0.8, "n_epochs": 4}
_PPO |= {"width": 48, "depth": 1}
_MLP = {"width": 128, "depth": 2}
_JOINT = _PPO | {"steps": 1_000_000, "log_std_init": -0.7}
_FITTED_Q: Recipe = {"steps": 2_500_000, "n_envs": 64, "batch_size": 256, "aps": []}
_FITTED_Q |= {"gamma": 1.0, "exploring": 0.02, "width": 48, "depth": 2, "muon": True}
_FITTED_Q |= {"learning_rate": 4e-3}
_AGENT = AGENT | {"steps": 400_000, "n_envs": 64, "actions": 8, "first_action": [1.0, 0.0]}
_AGENT |= {"gamma": 0.9, "critic_width": 48, "last_noise": 0.1}

RECIPES = {
    "joint": {"ppo": {"shared": _JOINT, "mlp": _JOINT | _MLP}, "group": {"agent": _AGENT}},
    "association": {
        "ppo": {"shared": _PPO, "mlp": _PPO | _MLP},
        "fitted_q": {"shared": _FITTED_Q},
    },
}

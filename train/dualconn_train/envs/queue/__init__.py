"""The recipes of DualConnQueue-v0."""

from dualconn_train.envs.slot import COMPARING_PPO, GROUP
from dualconn_train.learners.learner import Recipe

_PPO = {key: value for key, value in COMPARING_PPO.items() if key != "short_weight"}
_PPO |= {"gamma": 0.9, "gae_lambda": 0.0}
_GROUP = GROUP | {"n_envs": 64, "gamma": 0.9, "critic_width": 48, "memory": True}
_AGENT = {"steps": 400_000, "actions": 8, "learning_rate": 5e-3, "memory": False, "sized": False}
_BACKLOGS = {"steps": 4_400_000, "actions": 4, "gamma": 0.97, "noise": 0.25, "last_noise": 0.05}
_BACKLOGS |= {"learning_rate": 1.5e-3}


def _learners(ppo: Recipe, group: Recipe) -> dict[str, dict[str, Recipe]]:
    """The recipes of one action mode, by learner and network.

    `ppo` and `group` hold the values that this mode changes in the recipes of those two learners.
    """
    networks = {"shared": _PPO | ppo, "mlp": _PPO | ppo | {"width": 128}}
    own = _GROUP | group
    others = {"backlogs": own | _BACKLOGS, "agent": own | _AGENT}
    return {"ppo": networks, "group": {"shared": own} | others}


RECIPES = {
    "joint": _learners(
        {"steps": 5_000_000, "first_action": [1.5, 0.0, -1.5]},
        {"steps": 1_000_000, "actions": 16, "last_noise": 0.02, "first_action": [1.0, 0.0, -1.0]},
    ),
    "prices": _learners(
        {"steps": 1_500_000, "first_action": [0.2], "log_std_init": -1.2},
        {"steps": 1_200_000, "actions": 8, "last_noise": 0.1, "first_action": [0.2]},
    ),
}

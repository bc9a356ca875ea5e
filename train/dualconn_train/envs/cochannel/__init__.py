"""The recipes of DualConnCoChannel-v0, which are the tuned settings of each learner.

Actions do not change later slots here, so no recipe has a discount factor `gamma`.
"""

from dualconn_train.envs.slot import AGENT, COMPARING_PPO, GROUP
from dualconn_train.learners.learner import Recipe

_PPO = {key: value for key, value in COMPARING_PPO.items() if key != "short_weight"}
_PPO |= {"steps": 2_000_000}
_GROUP = GROUP | {"steps": 1_500_000, "actions": 16, "last_noise": 0.05}
_AGENT = AGENT | {"steps": 1_000_000, "last_noise": 0.05}
_PLANS: Recipe = {"steps": 1_000_000, "n_envs": 96, "aps": [], "varied": {}}
_PLANS |= {"plans": 8, "actions": 4, "noise": 0.3, "last_noise": 0.03}
_PLANS |= {"learning_rate": 4e-3, "width": 32, "depth": 3, "muon": True}


def _learners(first_action: list[float]) -> dict[str, dict[str, Recipe]]:
    """The recipes of one action mode, by learner and network.

    `first_action` is each user's mean action at the start of training.
    """
    first = {"first_action": first_action}
    return {
        "ppo": {"shared": _PPO | first, "mlp": _PPO | first | {"width": 128}},
        "group": {"shared": _GROUP | first, "agent": _AGENT | first},
    }


_JOINT = _learners([0.5, 0.0, 1.5])
RECIPES = {
    "joint": _JOINT | {"group": {"plans": _PLANS} | _JOINT["group"]},
    "fraction": _learners([0.0]),
    "power": _learners([0.5]),
}

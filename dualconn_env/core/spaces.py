"""The Gymnasium spaces of an environment, for one agent and for an agent per user."""

from typing import TypeAlias

import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete

from dualconn_env.configuration.settings import Settings
from dualconn_env.core.agents import BROADCAST
from dualconn_env.core.observation import LIMIT
from dualconn_env.scenarios.footprints import footprint_of
from dualconn_env.scenarios.recording import Recording

ActionSpace: TypeAlias = Box | MultiDiscrete
AgentActionSpace: TypeAlias = "Box | Discrete[np.int64]"


def joint_spaces(
    settings: Settings, features: int, width: int, choices: int
) -> tuple["Box[np.float32]", ActionSpace]:
    """The observation space and the action space of one agent that acts for all users.

    Args:
        settings: The environment's settings, after `Settings.resolved`.
        features: The number of values that are observed of each user.
        width: The number of entries that a `Box` action has for each user.
        choices: The number of choices that each user has, or 0 if the action is a `Box`.
    """
    users = settings.n_users
    observations = Box(-LIMIT, LIMIT, (users * features,), np.float32)
    actions: ActionSpace
    if choices:
        actions = MultiDiscrete([choices] * users)
    else:
        actions = Box(-1, 1, (users * width,), np.float32)
    for space in (observations, actions):
        # Stacked frames have the same shape as more users, so a network needs the layout too.
        vars(space).update(_provenance(settings), layout=(users, features))
    return observations, actions


def user_spaces(
    settings: Settings, features: int, width: int, choices: int
) -> tuple[Box, AgentActionSpace]:
    """The observation space and the action space of an agent that acts for one user.

    The arguments mean what they do in `joint_spaces`.
    """
    observations = Box(-LIMIT, LIMIT, (features + len(BROADCAST),), np.float32)
    vars(observations).update(_provenance(settings))
    actions = Discrete(choices) if choices else Box(-1, 1, (width,), np.float32)
    return observations, actions


def _provenance(settings: Settings) -> dict[str, object]:
    """Attributes for a space, which say what a model that has this space was trained on.

    Other libraries save a model together with its spaces. So from these attributes we can later
    read the model's settings (`needs`), and the footprint of any recording that it played (`seen`).
    """
    scenario = settings.scenario
    seen = footprint_of(scenario)._asdict() if isinstance(scenario, Recording) else None
    return {"needs": settings.needs, "seen": seen}

"""Wrappers for the single-agent environment."""

import gymnasium
import numpy as np
from gymnasium.spaces import Box, MultiDiscrete
from numpy.typing import ArrayLike

from dualconn_env.core.actions import Action
from dualconn_env.core.observation import Observation
from dualconn_env.env import DualConnEnv
from dualconn_solvers.support import checks


class DiscreteOffloading(
    gymnasium.ActionWrapper[Observation, ArrayLike, Action], gymnasium.utils.RecordConstructorArgs
):
    """Gives an environment `MultiDiscrete` actions, with one of `levels` choices for each user.

    Level j offloads the fraction j / (levels - 1) of the user's demand, and the power ceilings are
    the power limits. Scores are still measured against the continuous optimum, so even the best
    levels score a little under 1.
    """

    def __init__(self, env: gymnasium.Env[Observation, Action], levels: int = 5) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self, levels=levels)
        gymnasium.ActionWrapper.__init__(self, env)
        self._levels = checks.integer("levels", levels, 2, 2**16)
        base = env.unwrapped
        if not isinstance(base, DualConnEnv):
            raise TypeError("env must come from gym.make('DualConn-v0').")
        settings = base._core.settings
        if settings.CARRIES_OVER:
            raise ValueError(
                f"DiscreteOffloading does not fit {settings.env}, where actions change later "
                "slots. Use it on an environment whose slots stand alone, such as DualConn-v0."
            )
        if settings.action not in ("joint", "fraction"):
            raise ValueError(
                f"env has action={settings.action!r}; discrete levels need 'joint' or 'fraction'."
            )
        self._shape = (settings.n_users, base._core.width)
        inner = env.action_space
        if not isinstance(inner, Box) or inner.shape != base.action_space.shape:
            raise ValueError(
                f"env's actions are {inner!r:.60}. Put DiscreteOffloading inside the wrapper that "
                "changed them."
            )
        # A wrapper such as RescaleAction changes which values mean "none" and "all".
        self._ends = (inner.low, inner.high) if inner.is_bounded() else (-1, 1)
        self.action_space = MultiDiscrete(np.full(settings.n_users, self._levels))

    def action(self, action: ArrayLike) -> Action:
        levels = checks.array("action", action)
        if levels.shape != self._shape[:1] or not np.isin(levels, range(self._levels)).all():
            raise ValueError(
                f"action must be {self._shape[0]} whole numbers from 0 to {self._levels - 1}, "
                f"not {action!r:.80}."
            )
        low, high = self._ends
        parts = np.ones(self._shape)
        parts[:, 0] = levels / (self._levels - 1)
        return np.asarray(low + parts.ravel() * (high - low), np.float32)

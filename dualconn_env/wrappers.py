"""Wrappers for the single-agent environment."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, MultiDiscrete

from dualconn_env.core.actions import Action
from dualconn_env.core.observation import Observation
from dualconn_env.env import DualConnEnv
from dualconn_solvers.support import checks


class DiscreteOffloading(
    gymnasium.ActionWrapper[Observation, Any, Action], gymnasium.utils.RecordConstructorArgs
):
    """`MultiDiscrete` actions: level j offloads j / (levels - 1) of a user's demand.

    The power ceilings are full. The reference stays the continuous optimum, so even the best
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
            raise ValueError(f"Discrete levels need slots that stand alone, unlike {settings.env}.")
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
        # A wrapper such as RescaleAction moves the ends that mean nothing and everything.
        self._ends = (inner.low, inner.high) if inner.is_bounded() else (-1, 1)
        self.action_space = MultiDiscrete(np.full(settings.n_users, self._levels))

    def action(self, action: Any) -> Action:
        levels = checks.array("action", action)
        if levels.shape != self._shape[:1] or not np.isin(levels, range(self._levels)).all():
            raise ValueError(
                f"action must be {self._shape[0]} whole numbers from 0 to {self._levels - 1}, "
                f"not {action!r:.80}."
            )
        parts, (low, high) = np.ones(self._shape), self._ends
        parts[:, 0] = levels / (self._levels - 1)
        return np.asarray(low + parts.ravel() * (high - low), np.float32)

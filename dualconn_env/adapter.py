"""What the Gymnasium, vector, PettingZoo and Stable-Baselines3 forms have in common."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium.error import ResetNeeded

from dualconn_env.batch.environments import make_core
from dualconn_env.batch.queue_core import QueueCore
from dualconn_env.batch.settings import RENDER_MODES
from dualconn_env.rendering.viewer import FRAMES_PER_SECOND, Viewer
from dualconn_solvers import Problem
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Floats

METADATA: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": FRAMES_PER_SECOND}


class Adapter:
    _BATCHED: ClassVar[bool] = False
    """Whether what follows has a leading axis, with a row for each environment."""

    def _open(self, n_envs: int, given: Mapping[str, Any], count_name: str = "num_envs") -> None:
        self._core = make_core(n_envs, given, count_name)
        self._viewer = Viewer(self._core)
        self.render_mode = self._core.settings.render_mode

    @property
    def problem(self) -> Problem:
        """The slot that the next action will be played on, after any admission control."""
        return self._core.problem(self._core.slots, self._BATCHED)

    @property
    def reported(self) -> Problem:
        """`problem` with the gains that the agent is told."""
        return self._core.problem(self._core.reported, self._BATCHED)

    @property
    def deadlines(self) -> Any:
        """With queues, the slots that each user's traffic may wait."""
        deadlines = self._queues("deadlines").deadlines.copy()
        return deadlines if self._BATCHED else deadlines[0]

    def hindsight(self) -> Any:
        """With queues, `solve_episode` for the running or just-ended episode."""
        return self._queues("hindsight").hindsight(self._BATCHED)

    def try_actions(self, actions: Any) -> Floats:
        """The reward that `step` would give each of many actions, without stepping.

        Actions are shaped `(count, entries)`, after any axis of environments. This plays on the
        true channels, so use it to train, and never to decide.
        """
        core, tried = self._core, checks.array("actions", actions)
        if not core.started or core.finished.any():
            raise ResetNeeded("Actions can be tried only while every episode is running.")
        lead, entries = (core.n_envs,) * self._BATCHED, core.action_space.shape
        count = tried.shape[-2:-1]
        if tried.shape != (*lead, *count, *entries) or not count or not tried.size:
            wanted = ", ".join(map(str, (*lead, "count", *entries)))
            raise ValueError(f"actions has shape {tried.shape}, but must have shape ({wanted}).")
        if not np.isfinite(tried).all():
            raise ValueError("actions must be finite.")
        tried = np.ascontiguousarray(tried).reshape(core.n_envs, *count, *entries)
        return core.try_actions(tried).rewards.reshape(*lead, *count)

    def _queues(self, name: str) -> QueueCore:
        if not isinstance(self._core, QueueCore):
            raise AttributeError(f"{self._core.ID} has no queues, and so no {name}.")
        return self._core

    def action_for(self, solution: Any) -> Any:
        """The action that realises a solution of `problem`, or this slot of a schedule."""
        return self._core.action_for(solution, self._BATCHED)

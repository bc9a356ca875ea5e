"""Stable-Baselines3's `VecEnv`, for a batch of dualconn's environments.

A *row* is what Stable-Baselines3 takes for one environment. That is a whole environment in
`DualConnVecEnv`, and one user of an environment in `AgentsVecEnv`.
"""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from dualconn_env.adapter import METADATA, Adapter
from dualconn_env.core.actions import Action
from dualconn_env.core.observation import Observation
from dualconn_env.core.outcome import Info, Outcome
from dualconn_env.core.spaces import ActionSpace, AgentActionSpace
from dualconn_env.registry import make_core


class DualConnVecEnv(Adapter, VecEnv):
    """A Stable-Baselines3 `VecEnv` that steps all of its environments in one compiled call.

    Environment i is seeded `seed + i`. One whose episode ends restarts in the same step.
    """

    _BATCHED = True

    def __init__(self, n_envs: int, **settings: object) -> None:
        self._attach(make_core(n_envs, settings, "n_envs"))
        super().__init__(*self._sizes())
        self.metadata = dict(METADATA)

    def reset(self) -> Observation:
        envs = range(self._core.n_envs)
        if any(self._options):
            for env in envs:
                self._core.begin([env], [self._seeds[env]], self._options[env])
        else:
            self._core.begin(envs, self._seeds[: len(envs)])
        self._reset_seeds()
        self._reset_options()
        return self._observe()

    def step_async(self, actions: Action) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        core = self._core
        outcome = core.step(core.checked_actions(self._actions, batched=True))
        self._viewer.show()
        each = (
            self.num_envs // core.n_envs
        )  # The rows of one environment: 1, or one for each agent.
        details = self._infos(outcome)
        dones = core.finished.repeat(each)
        for detail in details:
            detail["TimeLimit.truncated"] = False
        seen = self._observe(outcome)
        if dones.any():
            terminated, truncated = outcome.ends
            timed_out = (truncated & ~terminated).repeat(each).tolist()
            for row in np.flatnonzero(dones).tolist():
                details[row]["terminal_observation"] = seen[row]
                details[row]["TimeLimit.truncated"] = timed_out[row]
            core.begin(np.flatnonzero(core.finished).tolist())
            seen = self._observe()
        rewards = outcome.rewards.astype(np.float32).repeat(each)
        return seen, rewards, dones, details

    def render(self, mode: str | None = None) -> Any:
        """Tile the environments' pictures, join their texts, or show the first one in a window."""
        if self.render_mode == "ansi":
            return "\n".join(self.get_images())
        return self._viewer.show() if self.render_mode == "human" else VecEnv.render(self, mode)

    def get_images(self) -> list[Any]:
        return [self._viewer.render(env) for env in range(self._core.n_envs)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[object]:
        # VecEnv.__init__ asks for an attribute before it has set `num_envs`.
        rows = self._get_indices(indices) if hasattr(self, "num_envs") else [0]
        values = self._of_each(attr_name)
        each = getattr(self, "num_envs", 1) // self._core.n_envs
        return [values[row // max(each, 1)] for row in rows]

    def has_attr(self, attr_name: str) -> bool:
        try:
            return super().has_attr(attr_name)
        except ResetNeeded:
            return True

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise ValueError("indices must cover every environment: they share their attributes.")
        self._set_for_all(attr_name, value)

    def env_method(
        self, method_name: str, *args: object, indices: VecEnvIndices = None, **kwargs: object
    ) -> list[object]:
        raise AttributeError(
            f"There are no separate environments to call {method_name!r} on. Use this VecEnv's "
            "own problem and action_for, which cover the whole batch."
        )

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _sizes(self) -> tuple[int, Box, "ActionSpace | AgentActionSpace"]:
        """The arguments of `VecEnv.__init__`: the number of rows, and the two spaces of one row."""
        return self._core.n_envs, self._core.observation_space, self._core.action_space

    def _observe(self, outcome: Outcome | None = None) -> Observation:
        return outcome.observations if outcome else self._core.observe()

    def _infos(self, outcome: Outcome) -> list[Info]:
        return outcome.infos(self._core.KEYS, self._core.settings.numpy_info)


class AgentsVecEnv(DualConnVecEnv):
    """`parallel_env` as a VecEnv, for training one policy that all agents share.

    It has a row for each user of each environment, and every user gets its team's reward.
    """

    def step_async(self, actions: Action) -> None:
        self._actions = np.reshape(actions, (self._core.n_envs, -1))

    def _sizes(self) -> tuple[int, Box, "ActionSpace | AgentActionSpace"]:
        rows = self._core.n_envs * self._core.settings.n_users
        return rows, *self._core.agent_spaces()

    def _observe(self, outcome: Outcome | None = None) -> Observation:
        return self._core.observe_agents().reshape(self.num_envs, -1)

    def _infos(self, outcome: Outcome) -> list[Info]:
        return [{} for _ in range(self.num_envs)]

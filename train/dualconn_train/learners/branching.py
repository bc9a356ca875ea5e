"""For PPO: several rollouts try an action each in one state, and are compared.

The luck of the channels is most of a reward's variance. Rollouts in one state share it, so it
cancels from their advantages.
"""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from dualconn_train.vec_env import DualConnVecEnv


class BranchingVecEnv(DualConnVecEnv):
    """Seed each group alike. After a step, all of a group go on from its first one's state.

    Each is paid the critic's value of the state that it gave up, less that of the one that it got.
    """

    critic: Any
    gamma: float

    def __init__(self, n_envs: int, rollouts: int, **settings: Any) -> None:
        super().__init__(n_envs, **settings)
        self._leaders = np.arange(n_envs) // rollouts * rollouts

    def step_wait(self) -> VecEnvStepReturn:
        seen: Any
        seen, rewards, dones, details = super().step_wait()
        for array in self._core.carried:
            array[:] = array[self._leaders]
        with torch.no_grad():
            values = self.critic.predict_values(torch.from_numpy(seen)).numpy()[:, 0]
        given_up = self.gamma * (values - values[self._leaders])
        return seen[self._leaders], rewards + given_up, dones, details


class ComparingBuffer(RolloutBuffer):
    """Advantages are relative to the group's mean."""

    def __init__(self, *args: Any, rollouts: int, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._rollouts = rollouts

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Any) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        groups = self.advantages.reshape(-1, self._rollouts)
        groups -= groups.mean(axis=1, keepdims=True)

"""Lets PPO compare several actions that are tried in the same state.

Most of a reward's variance comes from the luck of the channels. Rollouts that act in the same state
share that luck, so it cancels from their advantages.

Here `rollouts` is the number of environments in a *group*, which all act in the same state.
"""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from dualconn_solvers.support.jit import Flags
from dualconn_train.vec_env import DualConnVecEnv


class BranchingVecEnv(DualConnVecEnv):
    """A VecEnv whose environments form groups of `rollouts`, which stay in the same state.

    The caller must give all environments of a group the same seed. Each of them plays its own
    action, and then all go on from the state that the group's first one reached. To make up for
    that jump, each reward includes the critic's value of the state that the action led to, less
    that of the state from which the group goes on.
    """

    critic: ActorCriticPolicy
    gamma: float

    def __init__(self, n_envs: int, rollouts: int, **settings: object) -> None:
        super().__init__(n_envs, **settings)
        self._leaders = np.arange(n_envs) // rollouts * rollouts

    def step_wait(self) -> VecEnvStepReturn:
        seen, rewards, dones, details = super().step_wait()
        assert isinstance(seen, np.ndarray)
        for array in self._core.carried:
            array[:] = array[self._leaders]
        with torch.no_grad():
            values = self.critic.predict_values(torch.from_numpy(seen)).numpy()[:, 0]
        given_up = self.gamma * (values - values[self._leaders])
        return seen[self._leaders], rewards + given_up, dones, details


class ComparingBuffer(RolloutBuffer):
    """PPO's buffer, with each advantage measured from the mean of its group of `rollouts`."""

    def __init__(self, *args: Any, rollouts: int, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._rollouts = rollouts

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Flags) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        groups = self.advantages.reshape(-1, self._rollouts)
        groups -= groups.mean(axis=1, keepdims=True)

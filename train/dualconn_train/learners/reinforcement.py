"""Stable-Baselines3's learners, set up from a recipe."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.vec_env import VecEnv
from torch import nn

from dualconn_env.batch.random_streams import training_seed
from dualconn_train import shared_policies
from dualconn_train.networks import export
from dualconn_train.saved.policy import Policy
from dualconn_train.vec_env import AgentsVecEnv, DualConnVecEnv

_CLASSES: dict[str, Any] = {"ppo": PPO, "ippo": PPO, "sac": SAC, "td3": TD3}
_SHARED = {
    "ppo": shared_policies.SharedPPOPolicy,
    "sac": shared_policies.SharedSACPolicy,
    "td3": shared_policies.SharedTD3Policy,
}
_WARM_UP = 10_000
"""Slots that an off-policy learner collects before it learns, at the start and after a resume."""


class Reinforcement:
    def __init__(
        self,
        recipe: dict[str, Any],
        settings: dict[str, Any],
        seed: int,
        saved: dict[str, Any] | None,
    ) -> None:
        self._recipe, self._algorithm = recipe, recipe["algorithm"]
        adapter = AgentsVecEnv if self._algorithm == "ippo" else DualConnVecEnv
        env: VecEnv = adapter(recipe["n_envs"], **settings)
        self._rows_per_slot = env.num_envs // recipe["n_envs"]
        self._action = settings.get("action", "joint")
        start = training_seed(seed, saved["steps"] if saved else 0)
        self.model = _build(recipe, env, start % 2**32)
        if "first_action" in recipe:
            last = [x for x in self.model.policy.action_net.modules() if isinstance(x, nn.Linear)]
            first = torch.tensor(recipe["first_action"], dtype=torch.float32)
            last[-1].bias.data = first.repeat(len(last[-1].bias) // len(first))
        if saved:
            self.model.set_parameters(saved["state"], device="cpu")
            self.model.num_timesteps = saved["steps"] * self._rows_per_slot
        env._seeds = [start + row // recipe.get("rollouts", 1) for row in range(env.num_envs)]
        self.model.set_logger(Logger(None, []))

    @property
    def steps(self) -> int:
        return int(self.model.num_timesteps // self._rows_per_slot)

    def learn(self, after_update: Callable[[dict[str, float]], None]) -> None:
        left = (self._recipe["steps"] - self.steps) * self._rows_per_slot
        if left > 0:
            hooks = _Hooks(after_update, self._recipe.get("gradient_steps"))
            self.model.learn(left, hooks, log_interval=None, reset_num_timesteps=False)

    def state(self) -> Any:
        return self.model.get_parameters()

    def policy(self) -> Policy:
        net = self.model.policy
        if self._algorithm == "sac":
            layers = export(net.actor.latent_pi, net.actor.mu, nn.Tanh())
        elif self._algorithm == "td3":
            layers = export(net.actor.mu)
        else:
            layers = export(net.mlp_extractor.policy_net, net.action_net)
        kind = "agent" if self._algorithm == "ippo" else self._recipe["network"]
        return Policy(kind, self._action, layers)


def _build(recipe: dict[str, Any], env: VecEnv, seed: int) -> Any:
    algorithm, width, depth = recipe["algorithm"], recipe["width"], recipe["depth"]
    policy: Any = "MlpPolicy"
    shape: dict[str, Any] = {"net_arch": [width] * depth, "activation_fn": nn.ReLU}
    if recipe["network"] == "shared":
        policy, shape = _SHARED[algorithm], {"width": width, "depth": depth}
    shape["optimizer_kwargs"] = {"fused": True, "eps": 1e-5 if "n_epochs" in recipe else 1e-8}
    options: dict[str, Any] = {
        "gamma": recipe.get("gamma", 0.0),  # without queues, actions do not change later slots
        "learning_rate": _Falling(recipe["learning_rate"]),
        "batch_size": recipe["batch_size"],
    }
    if "n_epochs" in recipe:
        shape["log_std_init"] = recipe["log_std_init"]
        options |= {"n_steps": recipe["n_steps"], "n_epochs": recipe["n_epochs"]}
        options |= {name: recipe[name] for name in ("gae_lambda", "ent_coef") if name in recipe}
        if recipe.get("rollouts", 1) > 1:
            options["rollout_buffer_class"] = _Compared
            options["rollout_buffer_kwargs"] = {"rollouts": recipe["rollouts"]}
    else:
        shape["n_critics"] = 1  # the second guards against bootstrapping, and there is none
        options |= {"buffer_size": recipe["buffer_size"], "learning_starts": _WARM_UP}
        if algorithm == "sac":
            options["ent_coef"] = recipe["entropy"]
        else:
            still = np.zeros(env.action_space.shape or ())
            options["action_noise"] = NormalActionNoise(still, still + recipe["noise"])
    return _CLASSES[algorithm](policy, env, policy_kwargs=shape, seed=seed, device="cpu", **options)


class _Compared(RolloutBuffer):
    """Groups of environments play the same episodes, and advantages are relative to the group.

    The others' advantages do not depend on a rollout's actions, so they leave the policy gradient
    as it is, and cancel the luck of the channels.
    """

    def __init__(self, *args: Any, rollouts: int, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._rollouts = rollouts

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Any) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        groups = self.advantages.reshape(-1, self._rollouts)
        groups -= groups.mean(axis=1, keepdims=True)


class _Falling:
    """A learning rate that falls linearly to zero."""

    def __init__(self, start: float) -> None:
        self.start = start

    def __call__(self, progress_remaining: float) -> float:
        return self.start * max(progress_remaining, 0.0)


class _Hooks(BaseCallback):
    def __init__(
        self, after_update: Callable[[dict[str, float]], None], gradient_steps: int | None
    ) -> None:
        super().__init__()
        self._after_update, self._gradient_steps = after_update, gradient_steps

    def _on_rollout_start(self) -> None:
        model: Any = self.model
        if self._gradient_steps:
            warm = self.n_calls * model.n_envs >= _WARM_UP
            model.gradient_steps = self._gradient_steps if warm else 0
        self._after_update(dict(model.logger.name_to_value))

    def _on_step(self) -> bool:
        # With gamma = 0 the value after a time limit counts for nothing, yet PPO would compute it
        # one environment at a time. Episodes with queues end by termination.
        for row in np.flatnonzero(self.locals["dones"]):
            self.locals["infos"][row]["TimeLimit.truncated"] = False
        return True

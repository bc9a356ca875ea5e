"""Stable-Baselines3's learners, set up from a recipe."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from torch import nn

from dualconn_env.configuration.random_streams import training_seed
from dualconn_env.configuration.settings import Arguments
from dualconn_train import shared_policies
from dualconn_train.learners.branching import BranchingVecEnv, ComparingBuffer
from dualconn_train.learners.learner import Checkpoint, Recipe, State
from dualconn_train.learners.optimisers import optimiser_class
from dualconn_train.learners.sizes import by_size
from dualconn_train.networks import export
from dualconn_train.policies.policy import Policy
from dualconn_train.vec_env import AgentsVecEnv, DualConnVecEnv

_CLASSES: dict[str, Any] = {"ppo": PPO, "ippo": PPO, "sac": SAC, "td3": TD3}
_SHARED = {
    "ppo": shared_policies.SharedPPOPolicy,
    "sac": shared_policies.SharedSACPolicy,
    "td3": shared_policies.SharedTD3Policy,
}
_REACH, _PULL = 2.5, 0.05
_WARM_UP = 10_000
"""Slots of uniform actions that an off-policy learner collects before it first learns."""
_REFILL = 60_000
"""At most so many slots of its own actions refill its buffer on resuming. They are not counted."""


class Reinforcement:
    """A model has one number of users. With several, they take turns and pass the weights on."""

    def __init__(
        self, recipe: Recipe, settings: Arguments, seed: int, saved: Checkpoint | None
    ) -> None:
        self._recipe, self._algorithm, self._seed = recipe, recipe["algorithm"], seed
        self._steps_before = before = saved["steps"] if saved else 0
        self._refill = min(before, _REFILL) if "buffer_size" in recipe else 0
        envs = (_environments(recipe, given) for _, given in by_size(recipe, settings))
        start = training_seed(seed, 0) % 2**32
        self._models: list[Any] = []  # building one asks for the learning rate
        self._models += [_build(recipe, env, self._learning_rate, start) for env in envs]
        for model in self._models if before >= _WARM_UP else ():
            model.learning_starts = 0
        self.model = self._models[0]
        if saved:
            self.model.set_parameters(saved["state"], device="cpu")

    @property
    def steps(self) -> int:
        played = (x.num_timesteps * self._recipe["n_envs"] // x.n_envs for x in self._models)
        return int(self._steps_before + sum(max(slots - self._refill, 0) for slots in played))

    @property
    def logs(self) -> dict[str, float]:
        return dict(self.model.logger.name_to_value)

    def learn_round(self, before_update: Callable[[], None]) -> None:
        """Whole rollouts that cover two episodes, at each size."""
        recipe, start = self._recipe, training_seed(self._seed, self.steps)
        for place, model in enumerate(self._models):
            rows = np.arange(model.n_envs) // recipe.get("rollouts", 1)
            model.set_random_seed(start % 2**32)
            model.env._seeds = [start + (place << 32) + row for row in rows.tolist()]
            model._last_obs = None  # so that it resets its environments
        hooks = _Hooks(before_update, recipe.get("gradient_steps"), max(self._refill, _WARM_UP))
        rollout = recipe.get("n_steps", 16)
        turns = math.ceil(2 * self.model.env._core.settings.horizon / rollout)
        for model in self._models * turns:
            if (slots := min(recipe["steps"] - self.steps, recipe["n_envs"] * rollout)) <= 0:
                return
            if model is not self.model:
                model.set_parameters(self.model.get_parameters(), device="cpu")
            self.model, rows = model, slots * model.n_envs // recipe["n_envs"]
            model.learn(rows, hooks, log_interval=None, reset_num_timesteps=False)

    def _learning_rate(self, _: float) -> float:
        """It falls linearly to zero."""
        return float(self._recipe["learning_rate"] * max(1 - self.steps / self._recipe["steps"], 0))

    def state(self) -> State:
        return dict(self.model.get_parameters())

    def policy(self) -> Policy:
        net, core = self.model.policy, self.model.env._core
        if self._algorithm == "sac":
            layers = export(net.actor.latent_pi, net.actor.mu, nn.Tanh())
        elif self._algorithm == "td3":
            layers = export(net.actor.mu)
        else:
            layers = export(net.mlp_extractor.policy_net, net.action_net)
        kind = "agent" if self._algorithm == "ippo" else self._recipe["network"]
        settings = core.settings
        return Policy(kind, settings.action, layers, needs=settings.needs, choices=core.choices)


def _environments(recipe: Recipe, settings: Arguments) -> DualConnVecEnv:
    if recipe.get("rollouts", 1) > 1 and "gamma" in recipe:
        return BranchingVecEnv(recipe["n_envs"], recipe["rollouts"], **settings)
    adapter = AgentsVecEnv if recipe["algorithm"] == "ippo" else DualConnVecEnv
    return adapter(recipe["n_envs"], **settings)


def _build(recipe: Recipe, env: DualConnVecEnv, rate: Callable[[float], float], seed: int) -> Any:
    algorithm, width, depth = recipe["algorithm"], recipe["width"], recipe["depth"]
    policy: Any = "MlpPolicy"
    shape: dict[str, Any] = {"net_arch": [width] * depth, "activation_fn": nn.ReLU}
    if recipe["network"] == "shared":
        policy = _SHARED[algorithm]
        shape = {"width": width, "depth": depth, "sized": recipe["sized"]}
    shape["optimizer_class"] = optimiser_class(recipe)
    shape["optimizer_kwargs"] = {"fused": True, "eps": 1e-5 if "n_epochs" in recipe else 1e-8}
    options: dict[str, Any] = {
        "gamma": recipe.get("gamma", 0.0),  # where actions do not change later slots
        "learning_rate": rate,
        "batch_size": recipe["batch_size"],
    }
    if "n_epochs" in recipe:
        shape["log_std_init"] = recipe.get("log_std_init", 0.0)
        options |= {"n_steps": recipe["n_steps"], "n_epochs": recipe["n_epochs"]}
        options |= {"gae_lambda": recipe.get("gae_lambda", 0.95)}
        if recipe.get("rollouts", 1) > 1:
            options["rollout_buffer_class"] = ComparingBuffer
            options["rollout_buffer_kwargs"] = {"rollouts": recipe["rollouts"]}
    else:
        shape["n_critics"] = 1  # the second guards against bootstrapping, and there is none
        options |= {"buffer_size": recipe["buffer_size"], "learning_starts": _WARM_UP}
        if algorithm == "sac":
            options["ent_coef"] = recipe["entropy"]
        else:
            still = np.zeros(env.action_space.shape or ())
            options["action_noise"] = NormalActionNoise(still, still + recipe["noise"])
    with warnings.catch_warnings():  # with several sizes, no one batch size divides them all
        warnings.filterwarnings("ignore", "You have specified a mini-batch size")
        kind = _CLASSES[algorithm]
        model = kind(policy, env, policy_kwargs=shape, seed=seed, device="cpu", **options)
    model.set_logger(Logger(None, []))
    if isinstance(env, BranchingVecEnv):
        env.critic, env.gamma = model.policy, model.gamma
    if "first_action" in recipe:
        model.policy.action_net.register_forward_hook(_pull_back)
        last = [x for x in model.policy.action_net.modules() if isinstance(x, nn.Linear)][-1]
        entries = env._core.width
        first = torch.tensor(recipe["first_action"][:entries], dtype=torch.float32)
        last.bias.data = first.repeat(len(last.bias) // len(first))
    return model


def _pull_back(module: nn.Module, inputs: Any, means: torch.Tensor) -> None:
    """Far beyond the box a mean has no effect, and would drift until the network is unstable."""
    if means.requires_grad:
        excess = means.detach() - means.detach().clamp(-_REACH, _REACH)
        means.register_hook(lambda slopes: slopes + _PULL * excess / len(means))  # type: ignore[no-untyped-call]


class _Hooks(BaseCallback):
    def __init__(
        self, before_update: Callable[[], None], gradient_steps: int | None, warm_up: int
    ) -> None:
        super().__init__()
        self._before_update, self._gradient_steps = before_update, gradient_steps
        self._warm_up = warm_up

    def _on_rollout_start(self) -> None:
        model: Any = self.model
        if self._gradient_steps:
            model.gradient_steps = self._gradient_steps * (model.num_timesteps >= self._warm_up)
        self._before_update()

    def _on_step(self) -> bool:
        # With gamma = 0 the value after a time limit counts for nothing, yet PPO would compute it
        # one environment at a time. Where gamma is above 0, episodes terminate.
        for row in np.flatnonzero(self.locals["dones"]):
            self.locals["infos"][row]["TimeLimit.truncated"] = False
        return True

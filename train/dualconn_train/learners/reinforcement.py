"""Stable-Baselines3's learners, set up from a recipe."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.policies import BasePolicy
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

_CLASSES: dict[str, Callable[..., BaseAlgorithm]] = {
    "ppo": PPO,
    "ippo": PPO,
    "sac": SAC,
    "td3": TD3,
}
_SHARED: dict[str, type[BasePolicy]] = {
    "ppo": shared_policies.SharedPPOPolicy,
    "sac": shared_policies.SharedSACPolicy,
    "td3": shared_policies.SharedTD3Policy,
}
_REACH, _PULL = 2.5, 0.05
"""A mean action outside [-_REACH, _REACH] is penalised. The penalty's gradient is _PULL times the
distance from that range."""
_WARM_UP = 10_000
"""The number of slots of random actions that SAC and TD3 collect before they first learn."""
_REFILL = 60_000
"""The most slots that SAC and TD3 play to refill their replay buffer when they resume. These slots
do not count as steps of the run."""


class Reinforcement:
    """The learner of `--algo ppo`, `ippo`, `sac` and `td3`.

    A Stable-Baselines3 model fits one number of users. To train at several, there is a model for
    each. They take turns, and each passes its weights on to the next.
    """

    def __init__(
        self, recipe: Recipe, settings: Arguments, seed: int, saved: Checkpoint | None
    ) -> None:
        self._recipe = recipe
        self._algorithm = recipe["algorithm"]
        self._seed = seed
        self._steps_before = before = saved["steps"] if saved else 0
        self._refill = min(before, _REFILL) if "buffer_size" in recipe else 0
        envs = (_environments(recipe, given) for _, given in by_size(recipe, settings))
        start = training_seed(seed, 0) % 2**32
        self._models: list[Any] = []  # Building a model asks for `steps`, which reads this list.
        self._models += [_build(recipe, env, self._learning_rate, start) for env in envs]
        if before >= _WARM_UP:
            for model in self._models:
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
        """At each number of users, play and learn for about two episodes in every environment.

        That length is rounded up to whole rollouts, which are the stretches of slots that a model
        collects at a time. `before_update` is called before each rollout.
        """
        recipe = self._recipe
        start = training_seed(self._seed, self.steps)
        for place, model in enumerate(self._models):
            rows = np.arange(model.n_envs) // recipe.get("rollouts", 1)
            model.set_random_seed(start % 2**32)
            model.env._seeds = [start + (place << 32) + row for row in rows.tolist()]
            model._last_obs = None  # so that it resets its environments
        hooks = _Hooks(before_update, recipe.get("gradient_steps"), max(self._refill, _WARM_UP))
        rollout = recipe.get("n_steps", 16)
        turns = math.ceil(2 * self.model.env._core.settings.horizon / rollout)
        for model in self._models * turns:
            slots = min(recipe["steps"] - self.steps, recipe["n_envs"] * rollout)
            if slots <= 0:
                return
            if model is not self.model:
                model.set_parameters(self.model.get_parameters(), device="cpu")
            self.model = model
            rows = slots * model.n_envs // recipe["n_envs"]
            model.learn(rows, hooks, log_interval=None, reset_num_timesteps=False)

    def _learning_rate(self, _: float) -> float:
        """The learning rate, which falls linearly to zero over the whole run."""
        return float(self._recipe["learning_rate"] * max(1 - self.steps / self._recipe["steps"], 0))

    def state(self) -> State:
        return dict(self.model.get_parameters())

    def policy(self) -> Policy:
        net = self.model.policy
        core = self.model.env._core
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
    """Make the kind of VecEnv that a recipe needs."""
    if recipe.get("rollouts", 1) > 1 and "gamma" in recipe:
        return BranchingVecEnv(recipe["n_envs"], recipe["rollouts"], **settings)
    adapter = AgentsVecEnv if recipe["algorithm"] == "ippo" else DualConnVecEnv
    return adapter(recipe["n_envs"], **settings)


def _build(
    recipe: Recipe, env: DualConnVecEnv, rate: Callable[[float], float], seed: int
) -> BaseAlgorithm:
    """Make the Stable-Baselines3 model of a recipe. `rate` is its learning rate's schedule."""
    algorithm, width, depth = recipe["algorithm"], recipe["width"], recipe["depth"]
    policy: str | type[BasePolicy] = "MlpPolicy"
    shape: dict[str, object] = {"net_arch": [width] * depth, "activation_fn": nn.ReLU}
    if recipe["network"] == "shared":
        policy = _SHARED[algorithm]
        shape = {"width": width, "depth": depth, "sized": recipe["sized"]}
    shape["optimizer_class"] = optimiser_class(recipe)
    shape["optimizer_kwargs"] = {"fused": True, "eps": 1e-5 if "n_epochs" in recipe else 1e-8}
    options: dict[str, object] = {
        "gamma": recipe.get("gamma", 0.0),  # It is 0 where actions do not change later slots.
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
        shape["n_critics"] = 1  # A second critic guards against bootstrapping, and there is none.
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
    if isinstance(model, PPO):
        if isinstance(env, BranchingVecEnv):
            env.critic, env.gamma = model.policy, model.gamma
        if "first_action" in recipe:
            _start_at(model.policy.action_net, recipe["first_action"][: env._core.width])
    return model


def _start_at(action_net: nn.Module, first_action: list[float]) -> None:
    """Set the bias of the actor's last layer, so that each user starts near `first_action`.

    `action_net` is the part of the actor that gives the mean actions. It also gets the hook
    `_pull_back`, which keeps them from drifting far outside [-1, 1].
    """
    action_net.register_forward_hook(_pull_back)
    last = [layer for layer in action_net.modules() if isinstance(layer, nn.Linear)][-1]
    first = torch.tensor(first_action, dtype=torch.float32)
    last.bias.data = first.repeat(len(last.bias) // len(first))


def _pull_back(module: nn.Module, inputs: object, means: torch.Tensor) -> None:
    """A forward hook that adds a gradient towards [-1, 1] to mean actions that lie far outside.

    Such a mean is clipped and has no effect, so it would otherwise drift until the network is
    unstable.
    """
    if means.requires_grad:
        excess = means.detach() - means.detach().clamp(-_REACH, _REACH)
        means.register_hook(lambda slopes: slopes + _PULL * excess / len(means))  # type: ignore[no-untyped-call]


class _Hooks(BaseCallback):
    """The callback that Stable-Baselines3 runs while it collects slots to learn from.

    It calls `before_update` before each rollout. For SAC and TD3, it allows no updates until the
    model has played `warm_up` slots, and `gradient_steps` updates for each rollout after that.
    """

    def __init__(
        self, before_update: Callable[[], None], gradient_steps: int | None, warm_up: int
    ) -> None:
        super().__init__()
        self._before_update = before_update
        self._gradient_steps = gradient_steps
        self._warm_up = warm_up

    def _on_rollout_start(self) -> None:
        model = self.model
        if self._gradient_steps and isinstance(model, OffPolicyAlgorithm):
            model.gradient_steps = self._gradient_steps * (model.num_timesteps >= self._warm_up)
        self._before_update()

    def _on_step(self) -> bool:
        # With gamma = 0 the value after a time limit counts for nothing, yet PPO would compute it
        # one environment at a time. Where gamma is above 0, episodes terminate.
        for row in np.flatnonzero(self.locals["dones"]):
            self.locals["infos"][row]["TimeLimit.truncated"] = False
        return True

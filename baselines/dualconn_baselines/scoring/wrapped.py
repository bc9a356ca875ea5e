"""A policy with the wrappers that it was trained under."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import gymnasium
import numpy as np

from dualconn_baselines.scoring.labels import listed
from dualconn_env import DualConnEnv
from dualconn_env.configuration.settings import Settings
from dualconn_env.core.observation import FEATURES

HOW = (
    "To score it with its wrappers, pass dualconn_baselines.Wrapped(policy, wrap), where wrap(env) "
    "wraps env as in training. Add per_agent=True for one agent's policy."
)
_BYSTANDERS = {
    *("Monitor", "OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "Autoreset"),
    *("RecordEpisodeStatistics", "RecordVideo", "HumanRendering", "RenderCollection"),
    *("ClipReward", "NormalizeReward", "TransformReward"),
    *("VecMonitor", "VecCheckNan", "VecVideoRecorder"),
}
"""Wrappers that change neither observations nor actions."""
_LEAST = {"must_offload": -1, "max_power_ap": 0, "max_power_bs": 0, "price_ratio": 0.01}
"""Of the features that are at most 1. A constant one is normalised to nearly 0."""


@dataclass(frozen=True)
class Wrapped:
    """A policy that `evaluate` and the commands play through its wrappers.

    Args:
        policy: Anything with `predict`, or a function from an observation to an action.
        wrap: Takes an environment, and returns it wrapped as it was in training: as a Gymnasium
            environment, or as a vector environment of one. Running statistics are frozen.
        per_agent: The policy acts for one user. `wrap` then takes the PettingZoo environment,
            and the policy gets a batch with a row for each agent.
    """

    policy: Any
    wrap: Callable[[Any], Any] | None = None
    per_agent: bool = field(default=False, kw_only=True)
    action_mode: str | None = field(default=None, kw_only=True)
    """The `action` that it was trained with, if the policy does not say."""

    @property
    def needs(self) -> dict[str, Any]:
        """The environment and the settings that it was trained with, as far as they are known."""
        policy = self.policy
        live = [x._core.settings for x in _training_layers(policy) if "_core" in vars(x)]
        spaces: Any = [
            getattr(policy, name, None) for name in ("observation_space", "action_space")
        ]
        found: Any = next((x.needs for x in (*live, policy, *spaces) if hasattr(x, "needs")), {})
        mode = self.action_mode or getattr(policy, "action_mode", None)
        return dict(found) | ({"action": mode} if mode else {})

    def notes(self, settings: Settings) -> list[str]:
        """What a table must say beside this policy's score under these settings."""
        caveats, needs = getattr(self.policy, "caveats", None), self.needs
        found = list(caveats(settings)) if callable(caveats) else []
        if (home := needs.pop("env", settings.env)) != settings.env:
            found.append(f"trained in {home}")
        changed = {name: x for name, x in needs.items() if x != settings.needs.get(name, x)}
        return found + [f"trained with {listed(changed)}"] * bool(changed)


def as_trained(policy: Any) -> Wrapped:
    """The policy with all that it reveals of its training. What cannot be applied is refused."""
    if isinstance(policy, Wrapped):
        return replace(policy, per_agent=policy.per_agent or _is_per_agent(policy.policy))
    layers = _training_layers(policy)
    if not layers and _was_normalised(policy):
        raise ValueError(
            "The model was trained under VecNormalize, whose statistics its file does not hold. "
            f"{HOW} Here, wrap is: lambda env: VecNormalize.load(PATH, DummyVecEnv([lambda: env]))."
        )
    steps = [step for layer in reversed(layers) if (step := _again(layer))]
    wrap = (lambda env: reduce(lambda inner, step: step(inner), steps, env)) if steps else None
    return Wrapped(policy, wrap, per_agent=_is_per_agent(policy))


def _is_per_agent(policy: Any) -> bool:
    return bool(getattr(policy, "per_agent", False))


def _training_layers(policy: Any) -> list[Any]:
    return list(_layers(policy.get_env())) if hasattr(policy, "get_env") else []


def frozen(env: Any) -> Any:
    """Stop the running statistics of normalising wrappers, which test slots must not move."""
    for layer in _layers(env):
        if type(layer).__name__ == "VecNormalize":
            layer.training = False
        for switch in ("update_running_mean", "update_obs_rms"):  # Gymnasium's, and Tianshou's
            if hasattr(type(layer), switch) or switch in vars(layer):
                setattr(layer, switch, False)
    return env


def _layers(env: Any) -> Iterator[Any]:
    """An environment, and all that it wraps. Of a vector environment's, it follows the first."""
    while env is not None:
        yield env
        own = vars(env)
        env = own["envs"][0] if "envs" in own else own.get("venv", own.get("env"))


def _again(layer: Any) -> Callable[[Any], Any] | None:
    """How to put this layer of the training environment around another, if it matters."""
    name = type(layer).__name__
    if name in _BYSTANDERS or isinstance(layer, gymnasium.RewardWrapper):
        return None
    if isinstance(layer, gymnasium.Wrapper | DualConnEnv):
        return None if isinstance(layer, DualConnEnv) else lambda env: _copied(layer, env)
    if name == "VecNormalize":
        return (lambda env: _normalised(layer, _vector(env))) if layer.norm_obs else None
    if name == "VecFrameStack":
        stack = layer.stacked_obs
        order = "first" if stack.channels_first else "last"
        return lambda env: type(layer)(_vector(env), stack.n_stack, order)
    names = [name] if "venv" in vars(layer) else []
    if name == "SubprocVecEnv" and not layer.closed and (spec := layer.get_attr("spec", 0)[0]):
        names = [w.name for w in spec.additional_wrappers if w.name not in _BYSTANDERS]
    if names:
        raise ValueError(f"The model was trained under {names[0]}, which cannot be copied. {HOW}")
    return None


def _copied(wrapper: Any, env: Any) -> Any:
    try:
        return copy.deepcopy(wrapper, {id(wrapper.env): env})
    except Exception as error:  # a wrapper may hold anything
        name = type(wrapper).__name__
        raise ValueError(f"The model's {name} cannot be copied ({error}). {HOW}") from None


def _normalised(wrapper: Any, vector: Any) -> Any:
    twin = copy.deepcopy(wrapper)  # it leaves its environment behind
    twin.set_venv(vector)
    return twin


def _vector(env: Any) -> Any:
    from stable_baselines3.common.vec_env import DummyVecEnv

    return env if hasattr(env, "num_envs") else DummyVecEnv([lambda: env])


def _was_normalised(model: Any) -> bool:
    """A saved model keeps its last observations, both as they came and as it saw them.

    Those are from different slots, and perhaps from different networks. So they show a wrapper only
    if their price ratios differ, and what the model saw is outside the features' own ranges.
    """
    seen, raw = getattr(model, "_last_obs", None), getattr(model, "_last_original_obs", None)
    if not (isinstance(seen, np.ndarray) and isinstance(raw, np.ndarray) and seen.ndim == 2):
        return False
    users, width = getattr(model.observation_space, "layout", (1, len(FEATURES)))
    if width < len(FEATURES) or seen.shape != raw.shape:
        return False
    seen, raw = (x[:, : users * width].reshape(-1, width) for x in (seen, raw))
    ranges = [(seen[:, FEATURES.index(name)], least) for name, least in _LEAST.items()]
    possible = all(((least <= values) & (values <= 1)).all() for values, least in ranges)
    price = FEATURES.index("price_ratio")
    return not possible and not np.allclose(seen[:, price], raw[:, price])

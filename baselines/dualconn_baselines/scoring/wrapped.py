"""A policy with the wrappers that it was trained under."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import gymnasium
import numpy as np

from dualconn_baselines.scoring.labels import listed
from dualconn_baselines.scoring.layers import layers_of, training_layers
from dualconn_baselines.scoring.normalisers import has_normaliser, was_normalised
from dualconn_env import DualConnEnv
from dualconn_env.configuration.settings import Settings
from dualconn_env.scenarios.footprints import Footprint
from dualconn_env.scenarios.recording import Recording
from dualconn_solvers.support.jit import Flags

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


@dataclass(frozen=True)
class Wrapped:
    """A policy that `evaluate` and the commands play through its wrappers.

    Args:
        policy: Anything with `predict`, or a function from an observation to an action.
        wrap: Takes an environment, and returns it wrapped as it was in training: as a Gymnasium
            environment, or as a vector environment of one. Running statistics are frozen.
        per_agent: The policy acts for one user. `wrap` then takes the PettingZoo environment,
            and the policy gets a batch with a row for each agent.

    The wrappers get an environment that holds only what the agent may know. Asking it for anything
    else, such as the true channels under outdated CSI, is an error.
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
        live = [vars(x)["_core"].settings for x in training_layers(policy) if "_core" in vars(x)]
        spaces: Any = [
            getattr(policy, name, None) for name in ("observation_space", "action_space")
        ]
        found: Any = next((x.needs for x in (*live, policy, *spaces) if hasattr(x, "needs")), {})
        mode = self.action_mode or getattr(policy, "action_mode", None)
        return dict(found) | ({"action": mode} if mode else {})

    def seen_in(self, recording: Recording, split: str) -> Flags:
        """The slots of a recording that this policy must not be scored on in this split."""
        if hasattr(self.policy, "seen_in"):
            return np.asarray(self.policy.seen_in(recording, split))
        seen = np.zeros(recording.n_slots, bool)
        if getattr(self.policy, "num_timesteps", 0) > 0:  # a Stable-Baselines3 model has learned
            played = getattr(self.policy, "_last_obs", None) is not None
            for holder in (self.policy, *(training_layers(self.policy) if played else ())):
                for name in ("observation_space", "action_space"):
                    if footprint := getattr(getattr(holder, name, None), "seen", None):
                        seen |= Footprint(**footprint).marks(recording)
        return seen

    def notes(self, settings: Settings) -> list[str]:
        """What a table must say beside this policy's score under these settings."""
        caveats, needs = getattr(self.policy, "caveats", None), self.needs
        found = list(caveats(settings)) if callable(caveats) else []
        if (home := needs.pop("env", settings.env)) != settings.env:
            found.append(f"trained in {home}")
        changed = {name: x for name, x in needs.items() if x != settings.needs.get(name, x)}
        return found + [f"trained with {listed(changed)}"] * bool(changed)


def as_trained(policy: object) -> Wrapped:
    """The policy with all that it reveals of its training. What cannot be applied is refused."""
    given = policy if isinstance(policy, Wrapped) else Wrapped(policy)
    model = given.policy
    if isinstance(model, str) and (given.wrap or given.per_agent):
        raise ValueError(
            f"The baseline {model!r} reads no observation, so it cannot play through wrappers or "
            "for one agent. Pass its name alone."
        )
    per_agent = given.per_agent or bool(getattr(model, "per_agent", False))
    return replace(given, wrap=given.wrap or _training_wrappers(model), per_agent=per_agent)


def _training_wrappers(model: object) -> Callable[[Any], Any] | None:
    """A function that wraps an environment as the model's own is wrapped, if that matters."""
    if was_normalised(model) and not has_normaliser(model):
        raise ValueError(
            "The model was trained under VecNormalize, whose statistics it does not hold. "
            f"{HOW} Here, wrap is: lambda env: VecNormalize.load(PATH, DummyVecEnv([lambda: env]))."
        )
    steps = [step for layer in reversed(training_layers(model)) if (step := _repeated(layer))]
    return (lambda env: reduce(lambda inner, step: step(inner), steps, env)) if steps else None


def _repeated(layer: Any) -> Callable[[Any], Any] | None:
    """How to put this layer of the training environment around another, if it matters."""
    name = type(layer).__name__
    if name in _BYSTANDERS or isinstance(layer, gymnasium.RewardWrapper):
        return None
    if isinstance(layer, gymnasium.Wrapper):
        return lambda env: _copied(layer, env)
    if isinstance(layer, DualConnEnv) and type(layer).step is not DualConnEnv.step:
        raise ValueError(f"The model was trained in {name}, whose changes cannot be copied. {HOW}")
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
        # Whatever inner layers the wrapper holds on to must become those of the new environment.
        inner = dict.fromkeys(map(id, layers_of(wrapper.env)), env)
        return copy.deepcopy(wrapper, inner | {id(wrapper.unwrapped): env.unwrapped})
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

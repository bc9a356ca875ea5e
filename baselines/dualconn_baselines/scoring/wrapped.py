"""A policy with the wrappers that it was trained under."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import gymnasium
import numpy as np

from dualconn_baselines.scoring.baseline import Baseline
from dualconn_baselines.scoring.labels import listed
from dualconn_baselines.scoring.layers import Env, layers_of, training_layers
from dualconn_baselines.scoring.normalisers import has_normaliser, was_normalised
from dualconn_env import DualConnEnv
from dualconn_env.configuration.settings import Arguments, Settings
from dualconn_env.scenarios.footprints import Footprint
from dualconn_env.scenarios.recording import Recording
from dualconn_solvers.support.jit import Flags

Wrap = Callable[[Env], Env]
WRAPPED_ADVICE = (
    "To score it with its wrappers, pass dualconn_baselines.Wrapped(policy, wrap), where wrap(env) "
    "wraps env as in training. Add per_agent=True for one agent's policy."
)
_HARMLESS_WRAPPERS = {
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
        policy: Anything with `predict`, or a function from an observation to an action. A baseline
            may be given too, but only with `action_mode`.
        wrap: Takes an environment, and returns it wrapped as it was in training: as a Gymnasium
            environment, or as a vector environment of one. Running statistics are frozen.
        per_agent: The policy acts for one user. `wrap` then takes the PettingZoo environment,
            and the policy gets a batch with a row for each agent.

    The wrappers get an environment that holds only what the agent may know. Asking it for anything
    else, such as the true channels under outdated CSI, is an error.
    """

    policy: Any
    wrap: Wrap | None = None
    per_agent: bool = field(default=False, kw_only=True)
    action_mode: str | None = field(default=None, kw_only=True)
    """The action mode that the policy was trained in. Give it if the policy does not know it."""

    @property
    def baseline(self) -> Baseline | None:
        """The baseline that this policy is or names, or None for any other kind of policy."""
        policy = Baseline(self.policy) if isinstance(self.policy, str) else self.policy
        return policy if isinstance(policy, Baseline) else None

    @property
    def needs(self) -> Arguments:
        """The environment and the settings that it was trained with, as far as they are known."""
        policy = self.policy
        live = [vars(x)["_core"].settings for x in training_layers(policy) if "_core" in vars(x)]
        spaces = [getattr(policy, name, None) for name in ("observation_space", "action_space")]
        stated = (getattr(holder, "needs", None) for holder in (*live, policy, *spaces))
        found: Arguments = next((needs for needs in stated if needs is not None), {})
        mode = self.action_mode or getattr(policy, "action_mode", None)
        return dict(found) | ({"action": mode} if mode else {})

    def seen_in(self, recording: Recording, split: str) -> Flags:
        """Mark the slots of a recording that this policy must not be scored on in this split."""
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
        """Give what a table must say beside this policy's score under these settings."""
        if self.baseline:
            return self.baseline.notes()
        caveats, needs = getattr(self.policy, "caveats", None), self.needs
        found = list(caveats(settings)) if callable(caveats) else []
        if (home := needs.pop("env", settings.env)) != settings.env:
            found.append(f"trained in {home}")
        changed = {name: x for name, x in needs.items() if x != settings.needs.get(name, x)}
        return found + [f"trained with {listed(changed)}"] * bool(changed)


def as_trained(policy: object) -> Wrapped:
    """Give a policy together with the wrappers that it was trained under, as far as it shows them.

    If it shows a wrapper that cannot be copied, an error asks the caller to state that wrapper.
    """
    given = policy if isinstance(policy, Wrapped) else Wrapped(policy)
    model = given.policy
    if given.baseline and (given.wrap or given.per_agent):
        raise ValueError(
            f"The baseline {model!r} reads no observation, so it cannot play through wrappers or "
            "for one agent. Pass it alone."
        )
    per_agent = given.per_agent or bool(getattr(model, "per_agent", False))
    return replace(given, wrap=given.wrap or _training_wrappers(model), per_agent=per_agent)


def _training_wrappers(model: object) -> Wrap | None:
    """Give a function that wraps an environment as in the model's training, if one is needed."""
    if was_normalised(model) and not has_normaliser(model):
        raise ValueError(
            "The model was trained under VecNormalize, whose statistics it does not hold. "
            f"{WRAPPED_ADVICE} Here, wrap is: "
            "lambda env: VecNormalize.load(PATH, DummyVecEnv([lambda: env]))."
        )
    steps = [step for layer in reversed(training_layers(model)) if (step := _rewrapping(layer))]
    return (lambda env: reduce(lambda inner, step: step(inner), steps, env)) if steps else None


def _rewrapping(layer: Env) -> Wrap | None:
    """Give a function that puts a copy of this training wrapper around another environment.

    It is None if the wrapper changes neither observations nor actions.
    """
    name = type(layer).__name__
    if name in _HARMLESS_WRAPPERS or isinstance(layer, gymnasium.RewardWrapper):
        return None
    if isinstance(layer, gymnasium.Wrapper):
        return lambda env: _copied(layer, env)
    if isinstance(layer, DualConnEnv) and type(layer).step is not DualConnEnv.step:
        raise ValueError(
            f"The model was trained in {name}, whose changes cannot be copied. {WRAPPED_ADVICE}"
        )
    if name == "VecNormalize":
        return (lambda env: _normalised(layer, _vector(env))) if layer.norm_obs else None
    if name == "VecFrameStack":
        stack = layer.stacked_obs
        order = "first" if stack.channels_first else "last"
        return lambda env: type(layer)(_vector(env), stack.n_stack, order)
    names = [name] if "venv" in vars(layer) else []
    if name == "SubprocVecEnv" and not layer.closed and (spec := layer.get_attr("spec", 0)[0]):
        names = [w.name for w in spec.additional_wrappers if w.name not in _HARMLESS_WRAPPERS]
    if names:
        raise ValueError(
            f"The model was trained under {names[0]}, which cannot be copied. {WRAPPED_ADVICE}"
        )
    return None


def _copied(wrapper: Env, env: Env) -> Env:
    """Copy a Gymnasium wrapper with all of its state, and put the copy around `env`."""
    try:
        # Whatever inner layers the wrapper holds on to must become those of the new environment.
        inner = dict.fromkeys(map(id, layers_of(wrapper.env)), env)
        return copy.deepcopy(wrapper, inner | {id(wrapper.unwrapped): env.unwrapped})
    except Exception as error:  # a wrapper may hold anything
        name = type(wrapper).__name__
        raise ValueError(
            f"The model's {name} cannot be copied ({error}). {WRAPPED_ADVICE}"
        ) from None


def _normalised(wrapper: Env, vector: Env) -> Env:
    """Copy a `VecNormalize` with its statistics, and put the copy around `vector`."""
    twin = copy.deepcopy(wrapper)  # it leaves its environment behind
    twin.set_venv(vector)
    return twin


def _vector(env: Env) -> Env:
    """Give an environment as a vector environment of Stable-Baselines3, unless it is one."""
    from stable_baselines3.common.vec_env import DummyVecEnv

    return env if hasattr(env, "num_envs") else DummyVecEnv([lambda: env])

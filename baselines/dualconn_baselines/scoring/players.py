"""Any kind of policy, made ready to play one environment.

The *core* is the object that holds and plays the episodes, and it knows the true channels. So a
policy and its wrappers get only a *view* of it, which is a stand-in that hides whatever an agent
may not know.
"""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from gymnasium.spaces import Box, Space

from dualconn_baselines.scoring.layers import Env
from dualconn_baselines.scoring.normalisers import freeze, was_normalised
from dualconn_baselines.scoring.wrapped import WRAPPED_ADVICE, Wrapped
from dualconn_env import DualConnEnv
from dualconn_env.core.base import Core
from dualconn_env.core.policy_view import Play, view_of
from dualconn_env.registry import ENVIRONMENTS, make_core

Value: TypeAlias = Any
"""An observation or an action as a policy knows it. Its wrappers may have given it any type."""


class Player(NamedTuple):
    """The three functions that play an episode: they observe, choose an action, and play it."""

    look: Callable[[], Value]
    """Gives the first observation of the episode that the core has just begun."""
    decide: Callable[[Value], Value]
    """Gives the policy's action for an observation."""
    act: Callable[[Value], Value]
    """Plays an action, and gives the next observation."""


def player(wrapped: Wrapped, core: Core, rng: np.random.Generator, play: Play) -> Player:
    """Make a policy of any kind ready to play the episodes of `core`, and check that it fits.

    `play` takes an action, plays one slot and returns what Gymnasium's `step` does. Every action
    goes through it, even from within the policy's wrappers. `rng` is for a baseline's random
    choices.
    """
    policy, view = wrapped.policy, view_of(core, play)
    direct = Player(lambda: core.observe()[0], policy, lambda action: play(action)[0])
    if baseline := wrapped.baseline:
        decide = baseline.set_up(core, view, rng)
        return direct._replace(decide=lambda _: decide())
    if isinstance(policy, type) or not (hasattr(policy, "predict") or callable(policy)):
        raise TypeError(
            "policy must be a baseline's name, an object with predict, or a function from "
            f"observation to action, not {policy!r:.60}."
        )
    through = _Wrappers(wrapped, view) if wrapped.wrap or wrapped.per_agent else None
    spaces = through.spaces if through else (core.observation_space, core.action_space)
    _check_spaces(policy, spaces, core)
    decide_on = _predictor(policy, core, through) if hasattr(policy, "predict") else policy
    if through:
        return Player(through.look, decide_on, through.act)
    return direct._replace(decide=decide_on)


class _Wrappers:
    """A policy's wrappers, around an environment that holds only the policy's view."""

    def __init__(self, wrapped: Wrapped, view: Core) -> None:
        from dualconn_env.parallel import DualConnParallelEnv  # PettingZoo is slow to import

        inner = (DualConnParallelEnv if wrapped.per_agent else DualConnEnv).around(view)
        env = wrapped.wrap(inner) if wrapped.wrap else inner
        freeze(env)
        self._env: Env = env
        self._view, self._is_vector = view, hasattr(env, "num_envs")
        self._needs_normaliser = was_normalised(wrapped.policy)
        self._agents = None if self._is_vector else getattr(env, "possible_agents", None)
        self.spaces = (self._space("observation_space"), self._space("action_space"))

    def look(self) -> Value:
        """Reset the wrappers, and give the first observation as the policy sees it."""
        first = self._env.reset()
        seen = self._batch(first[0] if isinstance(first, tuple) else first)
        if self._needs_normaliser and np.array_equal(np.ravel(seen), self._view.observe()[0]):
            raise ValueError(
                "The model was trained on normalised observations, but wrap leaves them as they "
                "are. Pass lambda env: VecNormalize.load(PATH, DummyVecEnv([lambda: env]))."
            )
        return seen

    def act(self, action: Value) -> Value:
        """Step the wrappers with the policy's action, and give its next observation."""
        before = self._view.played[0]
        if self._agents:
            rows = np.reshape(action, (len(self._agents), *(self.spaces[1].shape or ())))
            action = dict(zip(self._agents, rows, strict=True))
        seen = self._env.step(action)[0]
        if self._view.played[0] == before:
            raise ValueError("wrap must return a wrapper of the environment that it is given.")
        return self._batch(seen)

    def masks(self) -> Callable[[], Value] | None:
        """Give a function that reads the action masks as sb3-contrib does, if a wrapper has any."""
        env, name = self._env, "action_masks"
        if hasattr(env, "env_method"):
            return (lambda: np.stack(env.env_method(name))) if env.has_attr(name) else None
        has_masks = hasattr(env, "has_wrapper_attr") and env.has_wrapper_attr(name)
        return env.get_wrapper_attr(name) if has_masks else None

    def _space(self, name: str) -> Space[object]:
        """Give the space of this name for one environment, or for one agent."""
        own = getattr(self._env, f"single_{name}", getattr(self._env, name))
        space: Space[object] = own(self._agents[0]) if self._agents else own
        return space

    def _batch(self, seen: Value) -> Value:
        """Stack the agents' observations into rows, if each user is an agent."""
        return np.array([seen[agent] for agent in self._agents]) if self._agents else seen


def _check_spaces(policy: object, spaces: tuple[object, object], core: Core) -> None:
    """Refuse a policy whose own spaces differ from `spaces`, the observation and action space.

    `core` serves only to say in the error which settings gave those spaces.
    """
    for name, wanted in zip(("observation_space", "action_space"), spaces, strict=True):
        own = getattr(policy, name, None)
        if own is None or own == wanted:
            continue
        if isinstance(own, Box) and isinstance(wanted, Box) and own.shape == wanted.shape:
            # Other bounds show that there was a wrapper, unless the policy has no bounds at all.
            same = np.allclose([own.low, own.high], [wanted.low, wanted.high])
            if same or not (own.is_bounded() or hasattr(policy, "get_env")):
                continue
        mend = (
            f"Check n_users and action, and whether it was trained under wrappers. {WRAPPED_ADVICE}"
        )
        if homes := _fitting_envs(policy, core):
            mend = f"If it was trained in {homes}, pass that as env, or as --env. {mend}"
        raise ValueError(
            f"The policy's {name} is {own!r:.80}, but {core.settings.n_users} users in the "
            f"{core.settings.action!r} mode give {wanted!r:.80} in {core.settings.env}. {mend}"
        )


def _fitting_envs(policy: object, core: Core) -> str:
    """Name the other environments whose observations have the shape that this policy takes."""
    own = getattr(policy, "observation_space", core.observation_space)
    users = getattr(own, "layout", [core.settings.n_users])[0]
    sizes = {env: make_core(1, {"env": env}).features * users for env in ENVIRONMENTS}
    return " or ".join(x for x in sizes if own.shape == (sizes[x],) and x != core.settings.env)


def _predictor(policy: Any, core: Core, wrappers: _Wrappers | None) -> Callable[[Value], Value]:
    """Call `predict` deterministically, and carry a recurrent policy's state through an episode."""
    if hasattr(policy, "predict_value") and hasattr(policy, "observation_shape"):
        return lambda seen: policy.predict(seen[None])[0]  # d3rlpy's `predict` takes only a batch
    parameters = inspect.signature(policy.predict).parameters
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    fixed = {"deterministic": True} if takes_any or "deterministic" in parameters else {}
    recurrent, state = {"state", "episode_start"} <= set(parameters), None
    masks = wrappers.masks() if wrappers and "action_masks" in parameters else None
    if "action_masks" in parameters and masks is None:
        raise ValueError(
            "The policy's predict takes action_masks, but no wrapper has a method of that name. "
            f"{WRAPPED_ADVICE} Here, wrap is such as: lambda env: ActionMasker(env, mask_fn)."
        )

    def act(observation: Value) -> Value:
        nonlocal state
        first = core.played == 0
        state = None if first[0] else state
        memory = {"state": state, "episode_start": first} if recurrent else {}
        allowed = {"action_masks": masks()} if masks else {}
        result = policy.predict(observation, **fixed, **memory, **allowed)
        if isinstance(result, tuple) and len(result) == 2:
            result, state = result
        return result

    return act

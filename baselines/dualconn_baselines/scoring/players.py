"""Any kind of policy, made ready to play one environment."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box

from dualconn_baselines.registry import baselines_of
from dualconn_baselines.scoring.wrapped import HOW, Wrapped, frozen
from dualconn_env import parallel_env
from dualconn_env.configuration.declarations import Role
from dualconn_env.core.base import Core
from dualconn_env.registry import ENVIRONMENTS, make_core
from dualconn_solvers.support import checks


class Player(NamedTuple):
    look: Callable[[], Any]
    """The first observation of the episode that the core has just begun."""
    decide: Callable[[Any], Any]
    """The policy's own work."""
    act: Callable[[Any], Any]
    """Plays an action, and gives the next observation."""


def player(
    wrapped: Wrapped, core: Core, rng: np.random.Generator, after_slot: Callable[[], None]
) -> Player:
    """`after_slot` is called after each slot, however many of them the wrappers play in a step."""
    policy, spaces = wrapped.policy, (core.observation_space, core.action_space)

    def look() -> Any:
        return core.observe()[0]

    def step(action: Any) -> Any:
        outcome = core.step(core.checked_actions(action, False), core.single.outcome)
        after_slot()
        return outcome.observations[0].copy()

    if isinstance(policy, str):
        if policy.startswith(("pretrained", "untrained")):
            raise ValueError(f"policy: pass dualconn_train.load_policy({policy!r}), not the name.")
        makers = baselines_of(core.settings.env)
        decide = makers[checks.choice("policy", policy, makers)](core, rng)
        return Player(look, lambda _: decide(), step)
    if isinstance(policy, type) or not (hasattr(policy, "predict") or callable(policy)):
        raise TypeError(
            "policy must be a baseline's name, an object with predict, or a function from "
            f"observation to action, not {policy!r:.60}."
        )
    act: Callable[[Any], Any] = step
    if wrapped.wrap or wrapped.per_agent:
        look, act, spaces = _through(wrapped, core, after_slot)
    _check_spaces(policy, spaces, core)
    return Player(look, _predictor(policy, core) if hasattr(policy, "predict") else policy, act)


class Steered:
    """The evaluation's core as wrappers get it. Only the evaluation begins its episodes."""

    def __init__(self, core: Core, after_slot: Callable[[], None]) -> None:
        self._core, self._after_slot = core, after_slot

    def __getattr__(self, name: str) -> Any:
        return getattr(self._core, name)

    def __reduce__(self) -> Any:
        raise ValueError(
            "wrap must wrap the environment that it is given, and not copy it. Leave out "
            "whatever makes several environments, such as concat_vec_envs_v1."
        )

    def begin(self, *_: Any, **__: Any) -> None:
        """A reset only lets the wrappers start afresh."""

    def step(self, *arguments: Any) -> Any:
        outcome = self._core.step(*arguments)
        self._after_slot()
        return outcome


def _through(
    wrapped: Wrapped, core: Core, after_slot: Callable[[], None]
) -> tuple[Callable[[], Any], Callable[[Any], Any], Any]:
    """How to look and to act through the wrappers, and the spaces that they give the policy."""
    name, given = core.settings.env, core.settings.having(~Role.NOTHING)
    given["render_mode"] = core.settings.render_mode
    base: Any = parallel_env(**given) if wrapped.per_agent else gym.make(name, **given).unwrapped
    base._core = Steered(core, after_slot)
    env = frozen(wrapped.wrap(base)) if wrapped.wrap else base
    agents = None if hasattr(env, "num_envs") else getattr(env, "possible_agents", None)
    spaces: Any = tuple(
        getattr(env, name)(agents[0]) if agents else getattr(env, f"single_{name}", None)
        for name in ("observation_space", "action_space")
    )

    def batch(seen: Any) -> Any:
        return np.array([seen[agent] for agent in agents]) if agents else seen

    def look() -> Any:
        first = env.reset()
        return batch(first[0] if isinstance(first, tuple) else first)

    def act(action: Any) -> Any:
        before = core.played[0]
        if agents:
            rows = np.reshape(action, (len(agents), *spaces[1].shape))
            action = dict(zip(agents, rows, strict=True))
        seen = env.step(action)[0]
        if core.played[0] == before:
            raise ValueError("wrap must return a wrapper of the environment that it is given.")
        return batch(seen)

    return look, act, (env.observation_space, env.action_space) if spaces[0] is None else spaces


def _check_spaces(policy: Any, spaces: tuple[Any, Any], core: Core) -> None:
    for name, wanted in zip(("observation_space", "action_space"), spaces, strict=True):
        own = getattr(policy, name, None)
        if own is None or own == wanted:
            continue
        if isinstance(own, Box) and isinstance(wanted, Box) and own.shape == wanted.shape:
            # Other bounds betray a wrapper, unless the policy's author simply gave none.
            same = np.allclose([own.low, own.high], [wanted.low, wanted.high])
            if same or not (own.is_bounded() or hasattr(policy, "get_env")):
                continue
        mend = f"Check n_users and action, and whether it was trained under wrappers. {HOW}"
        if homes := _homes(policy, core):
            mend = f"If it was trained in {homes}, pass that as env, or as --env. {mend}"
        raise ValueError(
            f"The policy's {name} is {own!r:.80}, but {core.settings.n_users} users in the "
            f"{core.settings.action!r} mode give {wanted!r:.80} in {core.settings.env}. {mend}"
        )


def _homes(policy: Any, core: Core) -> str:
    """The other environments whose users have as many features as this policy's."""
    own = getattr(policy, "observation_space", core.observation_space)
    users = getattr(own, "layout", [core.settings.n_users])[0]
    sizes = {env: make_core(1, {"env": env}).features * users for env in ENVIRONMENTS}
    return " or ".join(x for x in sizes if own.shape == (sizes[x],) and x != core.settings.env)


def _predictor(policy: Any, core: Core) -> Callable[[Any], Any]:
    """Call `predict` deterministically, and carry a recurrent policy's state through an episode."""
    parameters = inspect.signature(policy.predict).parameters
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    fixed = {"deterministic": True} if takes_any or "deterministic" in parameters else {}
    recurrent, state = {"state", "episode_start"} <= set(parameters), None

    def act(observation: Any) -> Any:
        nonlocal state
        first = core.played == 0
        state = None if first[0] else state
        memory = {"state": state, "episode_start": first} if recurrent else {}
        result = policy.predict(observation, **fixed, **memory)
        if isinstance(result, tuple) and len(result) == 2:
            result, state = result
        return result

    return act

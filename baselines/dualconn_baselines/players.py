"""Any kind of policy, made ready to play one environment."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from dualconn_baselines.policies import MAKERS
from dualconn_env import local
from dualconn_env.core import Core
from dualconn_solvers import checks


class Player(NamedTuple):
    look: Callable[[], Any]
    """The observation that the policy needs. This is the environment's work, so it is not timed."""
    decide: Callable[[Any], Any]


def settings_for(policy: Any, given: dict[str, Any]) -> dict[str, Any]:
    """The settings with the policy's own action mode, if it has one.

    Some modes share a shape, so a mismatch would otherwise pass for a bad policy.
    """
    own = getattr(policy, "action_mode", None)
    if own is None:
        return given
    if given.get("action", own) != own:
        raise ValueError(
            f"The policy acts in the {own!r} mode, but action={given['action']!r}. Leave it out."
        )
    return given | {"action": own}


def player(policy: Any, core: Core, rng: np.random.Generator) -> Player:
    if isinstance(policy, str):
        if policy in ("pretrained", "untrained"):
            raise ValueError(f"policy: pass dualconn_train.load_policy({policy!r}), not the name.")
        decide = MAKERS[checks.choice("policy", policy, MAKERS)](core, rng)
        return Player(lambda: None, lambda _: decide())
    if isinstance(policy, type) or not (hasattr(policy, "predict") or callable(policy)):
        raise TypeError(
            "policy must be a baseline's name, an object with predict, or a function from "
            f"observation to action, not {policy!r:.60}."
        )
    for name in ("observation_space", "action_space"):
        own, wanted = getattr(policy, name, None), getattr(core, name)
        if own is not None and (not isinstance(own, Box) or own.shape != wanted.shape):
            raise ValueError(
                f"The policy's {name} is a {type(own).__name__} of shape {own.shape}, but "
                f"{core.settings.n_users} users in the {core.settings.action!r} mode need a Box "
                f"of shape {wanted.shape}. Check n_users and action."
            )
    act = _predictor(policy, core) if hasattr(policy, "predict") else policy
    if getattr(policy, "per_agent", False):
        return Player(lambda: local.observe(core)[0], lambda seen: np.ravel(act(seen)))
    return Player(lambda: core.observe()[0], act)


def _predictor(policy: Any, core: Core) -> Callable[[Any], Any]:
    """Call `predict` deterministically, and carry a recurrent policy's state through an episode."""
    parameters = inspect.signature(policy.predict).parameters
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    fixed = {"deterministic": True} if takes_any or "deterministic" in parameters else {}
    recurrent, state = {"state", "episode_start"} <= set(parameters), None

    def act(observation: Any) -> Any:
        nonlocal state
        memory = {"state": state, "episode_start": core.state.played == 0} if recurrent else {}
        result = policy.predict(observation, **fixed, **memory)
        if isinstance(result, tuple) and len(result) == 2:
            result, state = result
        return result

    return act

"""Walks through the wrappers of an environment, whichever library they are from."""

from collections.abc import Iterator
from typing import Any, TypeAlias

Env: TypeAlias = Any
"""An environment or a wrapper of Gymnasium, PettingZoo, Stable-Baselines3 or another library. They
have no base class in common."""


def layers_of(env: object) -> Iterator[object]:
    """Yield an environment and all that it wraps. In a vector environment, follow the first."""
    while env is not None:
        yield env
        own = vars(env)
        env = own["envs"][0] if "envs" in own else own.get("venv", own.get("env"))


def training_layers(policy: object) -> list[object]:
    """List the layers of a Stable-Baselines3 model's training environment, outermost first."""
    return list(layers_of(policy.get_env())) if hasattr(policy, "get_env") else []

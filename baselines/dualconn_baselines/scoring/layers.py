"""Walks through the wrappers of an environment, whichever library they are from."""

from collections.abc import Iterator


def layers_of(env: object) -> Iterator[object]:
    """An environment, and all that it wraps. Of a vector environment's, it follows the first."""
    while env is not None:
        yield env
        own = vars(env)
        env = own["envs"][0] if "envs" in own else own.get("venv", own.get("env"))


def training_layers(policy: object) -> list[object]:
    """The layers of the environment that a Stable-Baselines3 model still has, outermost first."""
    return list(layers_of(policy.get_env())) if hasattr(policy, "get_env") else []

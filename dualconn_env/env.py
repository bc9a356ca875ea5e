"""The Gymnasium environments."""

import inspect
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, cast

import gymnasium
import numpy as np

from dualconn_env.adapter import METADATA, Adapter
from dualconn_env.configuration.random_streams import checked_seed
from dualconn_env.configuration.settings import DEFAULT_ENV, Settings
from dualconn_env.core.actions import Action
from dualconn_env.core.observation import Observation
from dualconn_env.envs.slot.settings import SlotSettings
from dualconn_env.registry import ENVIRONMENTS, declaration, show_settings

_Arguments = ParamSpec("_Arguments")


def _opener(
    env: str, kind: Callable[_Arguments, Settings]
) -> Callable[Concatenate[Any, _Arguments], None]:
    """An `__init__` that takes the settings of one environment."""

    def __init__(self: Any, **settings: Any) -> None:
        if (asked := settings.get("env", env)) != env:
            raise ValueError(f"These settings are for env={asked!r}. Pass that id to gym.make.")
        self._open(1, {**settings, "env": env})
        self.observation_space = self._core.observation_space
        self.action_space = self._core.action_space

    show_settings(__init__, declaration(env).declared())
    return cast(Any, __init__)  # type: ignore[no-any-return]


class DualConnEnv(Adapter, gymnasium.Env[Observation, Action]):
    """DualConn-v0, and the base of the other environments. `help` gives its whole description."""

    metadata = METADATA
    __init__ = _opener(DEFAULT_ENV, SlotSettings)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        self._core.check_options(options)  # before seeding, so that a refusal changes nothing
        super().reset(seed=None if seed is None else checked_seed(seed))
        self._core.generators[0] = self.np_random
        self._core.begin([0], options=options)
        self._viewer.show()
        info = self._core.single.results()[4] if self._core.settings.numpy_info else {}
        return self._core.observe()[0], {key: np.zeros_like(x)[()] for key, x in info.items()}

    def step(self, action: Action) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        core = self._core
        single = core.single
        core.step(core.checked_actions(action, False), single.outcome)
        self._viewer.show()
        results = single.results()
        if core.settings.numpy_info:
            results[4].update({key: np.asarray(x)[()] for key, x in results[4].items()})
        return results


def register(env: str) -> None:
    """Give one of ENVIRONMENTS its id, and a class in this module, where saved specs look."""
    name, kind = f"{env.partition('-')[0]}Env", declaration(env)
    if name not in globals():
        members = {"__init__": _opener(env, kind), "__module__": __name__}
        globals()[name] = type(name, (DualConnEnv,), members)
    lines = (f"- `{key}` ({x.default!r}): {x.about}" for key, x in kind.declared().items())
    page = inspect.cleandoc(ENVIRONMENTS[env].__doc__ or "")
    globals()[name].__doc__ = "\n".join([page, "", "## Arguments", *lines])
    if env not in gymnasium.registry:
        gymnasium.register(
            env,
            entry_point=f"{__name__}:{name}",
            vector_entry_point="dualconn_env.vector:DualConnVectorEnv",
            kwargs={} if env == DEFAULT_ENV else {"env": env},
        )


for _env in ENVIRONMENTS:
    register(_env)

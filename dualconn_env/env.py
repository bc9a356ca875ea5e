"""The Gymnasium environments. Saved specs name these classes, so they stay in this module."""

import inspect
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec

import gymnasium

from dualconn_env.adapter import METADATA, Adapter
from dualconn_env.configuration.random_streams import checked_seed
from dualconn_env.configuration.settings import DEFAULT_ENV, Settings
from dualconn_env.core.actions import Action
from dualconn_env.core.base import Core
from dualconn_env.core.episodes import Options
from dualconn_env.core.observation import Observation
from dualconn_env.core.outcome import Info, Results
from dualconn_env.envs.slot.settings import SlotSettings
from dualconn_env.registry import ENVIRONMENTS, declaration, make_core, show_settings

_Arguments = ParamSpec("_Arguments")


def description(env: str) -> str:
    """The docstring of an environment's class: that of its core, and then its settings."""
    declared = declaration(env).declared().items()
    settings = (f"- `{name}` ({each.default!r}): {each.about}" for name, each in declared)
    page = inspect.cleandoc(ENVIRONMENTS[env].__doc__ or "")
    return "\n".join([page, "", "## Arguments", *settings])


def constructor(
    env: str, offered: Callable[_Arguments, Settings] | None = None
) -> Callable[Concatenate[Any, _Arguments], None]:
    """Make the `__init__` for the class of the environment whose id is `env`.

    It takes that environment's settings as keywords. `offered` is the class of those settings, and
    serves only to tell editors and type checkers what the keywords are.
    """

    def __init__(
        self: "DualConnEnv", /, *args: _Arguments.args, **given: _Arguments.kwargs
    ) -> None:
        if args:
            raise TypeError(f"{env} takes its settings by name, as in n_users=4.")
        if (asked := given.get("env", env)) != env:
            raise ValueError(f"These settings are for env={asked!r}. Pass that id to gym.make.")
        self._attach(make_core(1, {**given, "env": env}))

    show_settings(__init__, declaration(env).declared())
    return __init__


class DualConnEnv(Adapter, gymnasium.Env[Observation, Action]):
    """DualConn-v0, and the base of the other environments. `help` gives its whole description."""

    __doc__ = description(DEFAULT_ENV)
    __init__ = constructor(DEFAULT_ENV, SlotSettings)
    metadata = METADATA

    def reset(
        self, *, seed: int | None = None, options: Options | None = None
    ) -> tuple[Observation, Info]:
        self._core.check_options(options)  # before seeding, so that a refusal changes nothing
        super().reset(seed=None if seed is None else checked_seed(seed))
        self._core.generators[0] = self.np_random
        self._core.begin([0], options=options)
        self._viewer.show()
        return self._core.observe()[0], self._core.first_info()

    def step(self, action: Action) -> Results:
        results = self._core.step_single(action)
        self._viewer.show()
        return results

    def _attach(self, core: Core) -> None:
        super()._attach(core)
        self.observation_space = core.observation_space
        self.action_space = core.action_space


class DualConnQueueEnv(DualConnEnv):
    __doc__ = description("DualConnQueue-v0")
    __init__ = constructor("DualConnQueue-v0")


class DualConnStaleEnv(DualConnEnv):
    __doc__ = description("DualConnStale-v0")
    __init__ = constructor("DualConnStale-v0")


class DualConnMultiAPEnv(DualConnEnv):
    __doc__ = description("DualConnMultiAP-v0")
    __init__ = constructor("DualConnMultiAP-v0")


class DualConnCoChannelEnv(DualConnEnv):
    __doc__ = description("DualConnCoChannel-v0")
    __init__ = constructor("DualConnCoChannel-v0")


def register(env: str, kind: type[DualConnEnv]) -> None:
    """Register the id `env` with Gymnasium, for `gym.make` to make the class `kind`.

    `gym.make_vec` then makes dualconn's own vector environment.
    """
    gymnasium.register(
        env,
        entry_point=f"{kind.__module__}:{kind.__name__}",
        vector_entry_point="dualconn_env.vector:DualConnVectorEnv",
        kwargs={} if env == DEFAULT_ENV else {"env": env},
    )


register("DualConn-v0", DualConnEnv)
register("DualConnQueue-v0", DualConnQueueEnv)
register("DualConnStale-v0", DualConnStaleEnv)
register("DualConnMultiAP-v0", DualConnMultiAPEnv)
register("DualConnCoChannel-v0", DualConnCoChannelEnv)

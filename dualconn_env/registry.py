"""Every environment by its id, and the one place where arguments become settings.

The argument `given` holds an environment's keyword arguments, with its id under `"env"`. Settings
are *resolved* once their scenario has been built, and `n_users` and `horizon` are numbers.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any, ParamSpec, Protocol, TypeVar, cast, overload

from dualconn_env.configuration.declarations import Setting
from dualconn_env.configuration.settings import DEFAULT_ENV, Settings
from dualconn_env.core.base import Core
from dualconn_env.core.memory import episodes_in_memory
from dualconn_env.envs.cochannel.core import CoChannelCore
from dualconn_env.envs.multi_ap.core import MultiApCore
from dualconn_env.envs.queue.core import QueueCore
from dualconn_env.envs.slot.core import SlotCore
from dualconn_env.envs.stale.core import StaleCore
from dualconn_env.scenarios.hotspot import Hotspot3GPP
from dualconn_env.scenarios.walking import WalkingUsers
from dualconn_solvers.support import checks

_Arguments = ParamSpec("_Arguments")
_Made = TypeVar("_Made", covariant=True)


ENVIRONMENTS: dict[str, type[Core]] = {
    "DualConn-v0": SlotCore,
    "DualConnQueue-v0": QueueCore,
    "DualConnStale-v0": StaleCore,
    "DualConnMultiAP-v0": MultiApCore,
    "DualConnCoChannel-v0": CoChannelCore,
}


def declaration(env: object) -> type[Settings]:
    """The class that declares the settings of the environment with this id."""
    return ENVIRONMENTS[checks.choice("env", env, ENVIRONMENTS)].SETTINGS


def share_actions(one: str, other: str) -> bool:
    """Whether two environments have the same action modes, so that a policy can play both."""
    return declaration(one).MODES is declaration(other).MODES


def every_setting() -> dict[str, Setting]:
    """The declaration of every setting that any environment has, by name.

    Where several environments have a setting, the declaration is that of the first. Its choices are
    those of all of them together.
    """
    found: dict[str, Setting] = {}
    for core in ENVIRONMENTS.values():
        for name, declared in core.SETTINGS.declared().items():
            first = found.get(name, declared)
            found[name] = first._replace(choices=dict.fromkeys([*first.choices, *declared.choices]))
    return found | {"env": found["env"]._replace(choices=ENVIRONMENTS)}


def unresolved_settings(given: Mapping[str, Any]) -> Settings:
    """Check an environment's arguments, and give them as settings without building the scenario.

    So the scenario's files need not exist.
    """
    kind = declaration(env := given.get("env", DEFAULT_ENV))
    if unknown := given.keys() - kind.declared().keys():
        checks.keywords(env, given, kind.declared(), {name: _advice(name) for name in unknown})
    return kind(**given)


def _advice(name: str) -> str:
    if homes := [env for env in ENVIRONMENTS if name in declaration(env).declared()]:
        takers = " or ".join(homes)
        return f"It has no meaning here. Leave it out, or pass {takers} as env, or as --env."
    if name == "max_episode_steps":
        return "Pass horizon in its place."
    calls = [
        f"scenario={kind.__name__}({name}=...)"
        for kind in (WalkingUsers, Hotspot3GPP)
        if any(name == each.name for each in fields(kind))
    ]
    return f"It belongs to the scenario: pass {' or '.join(calls)}." if calls else ""


def checked_settings(given: Mapping[str, Any]) -> Settings:
    """Check an environment's arguments, and give them as settings with the scenario built."""
    return unresolved_settings(given).resolved()


def make_core(n_envs: int, given: Mapping[str, Any], count_name: str = "num_envs") -> Core:
    """Make the core that plays a batch of `n_envs` environments with these arguments.

    `count_name` is what the caller calls `n_envs`, for error messages.
    """
    settings = checked_settings(given)
    with episodes_in_memory(settings, n_envs):
        return ENVIRONMENTS[settings.env](settings, n_envs, count_name)


def show_settings(function: Callable[..., Any], declared: Mapping[str, Setting]) -> None:
    """Make `help` and notebooks list these settings in place of a function's `**settings`."""
    signature, keyword = inspect.signature(function), inspect.Parameter.KEYWORD_ONLY
    packed = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    shown = [each for each in signature.parameters.values() if each.kind not in packed]
    for name, each in declared.items():
        kind = each.kind | None if each.default is None else each.annotation
        shown.append(inspect.Parameter(name, keyword, default=each.default, annotation=kind))
    vars(function)["__signature__"] = signature.replace(parameters=shown)


class _Maker(Protocol[_Arguments, _Made]):
    @overload
    def __call__(self, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Made: ...
    @overload
    def __call__(self, *args: Any, **kwargs: Any) -> _Made: ...


def takes_settings(
    usual: Callable[_Arguments, Settings],
) -> Callable[[Callable[..., _Made]], _Maker[_Arguments, _Made]]:
    """Make a decorator for a function that takes any environment's settings as keywords.

    `help` then lists every setting of every environment. Editors and type checkers offer the
    arguments of `usual`, which is one environment's class of settings.
    """

    def shown(function: Callable[..., _Made]) -> _Maker[_Arguments, _Made]:
        show_settings(function, every_setting())
        return cast(Any, function)  # type: ignore[no-any-return]

    return shown

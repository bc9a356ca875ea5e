"""Every environment by its id, and the one place where arguments become settings."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

from dualconn_env.configuration.scenario_tables import scenario_from
from dualconn_env.core.base import Core
from dualconn_env.core.settings import (
    DEFAULT_ENV,
    DEFAULT_HORIZON,
    NAMES,
    RENDER_MODES,
    Arguments,
    Settings,
)
from dualconn_env.envs.queue.core import QueueCore
from dualconn_env.envs.slot.core import SlotCore, StaleCore
from dualconn_env.scenarios.base import Recording
from dualconn_env.scenarios.dataset import Dataset
from dualconn_env.scenarios.named import resolve_scenario
from dualconn_env.scenarios.walking import WalkingUsers
from dualconn_solvers.support import checks

ENVIRONMENTS: dict[str, type[Core]] = {core.ID: core for core in (SlotCore, QueueCore, StaleCore)}
_Function = TypeVar("_Function", bound=Callable[..., Any])


def make_core(n_envs: int, given: Mapping[str, Any], count_name: str = "num_envs") -> Core:
    """`count_name` is what the caller calls `n_envs`, for error messages."""
    settings = checked_settings(given)
    return ENVIRONMENTS[settings.env](settings, n_envs, count_name)


def checked_settings(given: Mapping[str, Any]) -> Settings:
    core = ENVIRONMENTS[checks.choice("env", given.get("env", DEFAULT_ENV), ENVIRONMENTS)]
    advice = {
        setting.name: f"It belongs to the scenario: pass scenario=WalkingUsers({setting.name}=...)."
        for setting in fields(WalkingUsers)
    }
    advice |= dict.fromkeys(NAMES, "It has no meaning in this environment: leave it out.")
    checks.keywords(core.ID, given, core.ARGUMENTS, advice)
    if isinstance(scenario := given.get("scenario"), dict):
        scenario = scenario_from(dict(scenario), Path())
    scenario = resolve_scenario(scenario, given.get("n_users"))
    longest = scenario.max_horizon if isinstance(scenario, Recording) else checks.MAX_VALUES
    if (horizon := given.get("horizon")) is None:
        horizon = longest if isinstance(scenario, Dataset) else min(DEFAULT_HORIZON, longest)
    horizon, n_users = checks.integer("horizon", horizon, 1, longest), int(scenario.n_users)
    checks.size("horizon × n_users", horizon * n_users)
    resolved = {"scenario": scenario, "n_users": n_users, "horizon": horizon}
    settings = Settings(**{**core.DEFAULTS, **given, **resolved})
    checks.choice("action", settings.action, core.MODES)
    if settings.render_mode is not None:
        checks.choice("render_mode", settings.render_mode, RENDER_MODES)
    checks.integer("csi_delay", settings.csi_delay, 0, checks.MAX_VALUES)
    checks.number("csi_error_db", settings.csi_error_db, high=100)
    checks.integer("history", settings.history, 1, 1000)
    core.check_settings(settings)
    return settings


def needs_of(settings: Settings) -> dict[str, Any]:
    """What a policy that was trained under these settings needs, in order to play."""
    names = ("env", "action", "history", "max_deadline")
    return {k: getattr(settings, k) for k in names if k in ENVIRONMENTS[settings.env].ARGUMENTS}


def takes_settings(env: str | None = None) -> Callable[[_Function], _Function]:
    """Show `help` each of a function's `**settings`, for one environment or for any."""
    core = ENVIRONMENTS[env or DEFAULT_ENV]
    unresolved: Any = None
    defaults = Settings(unresolved, unresolved, unresolved, core.ID, **core.DEFAULTS)
    named = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=getattr(defaults, name), annotation=kind
        )
        for name, kind in Arguments.__annotations__.items()
        if env is None or name in core.ARGUMENTS
    ]

    def sign(function: _Function) -> _Function:
        signature = inspect.signature(function)
        own = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
        vars(function)["__signature__"] = signature.replace(parameters=own + named)
        return function

    return sign

"""The arguments that every environment takes, checked once."""

import os
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from dualconn_env.actions import MODES
from dualconn_env.dataset import Dataset
from dualconn_env.fixed import PAPER_NETWORKS
from dualconn_env.scenario import Recording, Scenario
from dualconn_env.walking import WalkingUsers
from dualconn_solvers import checks

MAX_ENVS = 65_536
RENDER_MODES = ["rgb_array", "human", "ansi"]
DEFAULT_HORIZON = 50


@dataclass(frozen=True)
class Settings:
    """See `DualConnEnv` for their meaning."""

    scenario: Scenario
    n_users: int
    horizon: int
    action: str = "joint"
    on_violation: str = "penalty"
    reference: str = "exact"
    unserved_weight: float = 2.0
    short_weight: float = 1.0
    solver_options: dict[str, float] = field(default_factory=dict)
    threads: int | None = None
    render_mode: str | None = None


NAMES = tuple(setting.name for setting in fields(Settings))


def checked_settings(given: dict[str, Any]) -> Settings:
    for name in given:
        if name not in NAMES and name in {setting.name for setting in fields(WalkingUsers)}:
            raise TypeError(
                f"{name!r} belongs to the scenario: pass scenario=WalkingUsers({name}=...)."
            )
    checks.keywords("DualConn-v0", given, NAMES)
    n_users, horizon = given.get("n_users"), given.get("horizon")
    scenario = resolve_scenario(given.get("scenario"), n_users)
    longest = scenario.max_horizon if isinstance(scenario, Recording) else checks.MAX_VALUES
    if horizon is None:
        horizon = longest if isinstance(scenario, Dataset) else min(DEFAULT_HORIZON, longest)
    horizon = checks.integer("horizon", horizon, 1, longest)
    if horizon * scenario.n_users > checks.MAX_VALUES:
        raise ValueError(
            f"horizon × n_users is {horizon * scenario.n_users:,} and the limit is "
            f"{checks.MAX_VALUES:,}. Lower one of them."
        )
    resolved: dict[str, Any] = {
        "scenario": scenario,
        "n_users": int(scenario.n_users),
        "horizon": horizon,
    }
    settings = Settings(**(given | resolved))
    checks.choice("action", settings.action, MODES)
    checks.choice("on_violation", settings.on_violation, ("penalty", "repair", "terminate"))
    checks.choice("reference", settings.reference, ("exact", "cen", "dis", "bound"))
    checks.number("unserved_weight", settings.unserved_weight)
    checks.number("short_weight", settings.short_weight)
    if not isinstance(settings.solver_options, dict):
        raise TypeError("solver_options must be a dict, such as {'max_nodes': 1000}.")
    if settings.render_mode is not None:
        checks.choice("render_mode", settings.render_mode, RENDER_MODES)
    return settings


def resolve_scenario(scenario: Any, n_users: int | None = None) -> Scenario:
    """A scenario from an object, a name or the path of a dataset."""
    if n_users is not None:
        checks.integer("n_users", n_users, 1, checks.MAX_USERS)
    if scenario is None or (isinstance(scenario, str) and scenario == "default"):
        return WalkingUsers() if n_users is None else WalkingUsers(n_users=n_users)
    if isinstance(scenario, str | os.PathLike):
        scenario = _named(os.fspath(scenario))
    if isinstance(scenario, type) or not isinstance(scenario, Scenario):
        raise TypeError(
            "scenario must be a name, a dataset's path, or an object with n_users and "
            f"draw(rng, slots), not {scenario!r:.60}."
        )
    checks.integer("scenario.n_users", scenario.n_users, 1, checks.MAX_USERS)
    if n_users not in (None, scenario.n_users):
        raise ValueError(
            f"n_users={n_users} but the scenario has {scenario.n_users} users. Leave n_users out."
        )
    return scenario


def _named(name: str) -> Scenario:
    suffix = Path(name).suffix.lower()
    if name in PAPER_NETWORKS or not (suffix or Path(name).is_file()):
        return PAPER_NETWORKS[checks.choice("scenario", name, ("default", *PAPER_NETWORKS))]
    if suffix == ".toml":
        raise ValueError(f"{name} holds settings: pass **dualconn_env.load_settings({name!r}).")
    if suffix in (".csv", ".tsv", ".txt", ".mat"):
        raise ValueError(
            f"{name} is a trace, which needs its unit: pass "
            f"scenario=dualconn_env.read_trace({name!r}, unit=...), or --unit to a command."
        )
    return Dataset.load(name)

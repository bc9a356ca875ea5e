"""Scenarios by name or by path."""

import math
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from dualconn_env.scenarios.base import Scenario
from dualconn_env.scenarios.broad import BroadMultiAP, BroadNetworks
from dualconn_env.scenarios.broader import BroaderNetworks
from dualconn_env.scenarios.dataset import Dataset
from dualconn_env.scenarios.fixed import PAPER_NETWORKS
from dualconn_env.scenarios.walking import WalkingUsers
from dualconn_env.storage.kinds import is_trace
from dualconn_solvers.support import checks

ANY_SIZE: dict[str, Callable[..., Scenario]] = {
    "default": WalkingUsers,
    "broad": BroadNetworks,
    "broader": BroaderNetworks,
    "multi-ap": partial(
        WalkingUsers,
        ap_position=[(200, 0), (-100, 100 * math.sqrt(3)), (-100, -100 * math.sqrt(3))],
        centre=(0, 0),
        radius=300.0,
        max_speed=20.0,
        slot_duration=1.0,
        rician_k=6.0,
        demand=(4e6, 16e6),
        idle_probability=0.05,
        return_probability=0.1,
    ),
    "multi-ap-broad": BroadMultiAP,
}
"""The scenarios that can have any number of users."""


def resolve_scenario(scenario: Any, n_users: int | None = None) -> Scenario:
    """A scenario from an object, a name or the path of a dataset."""
    if n_users is not None:
        checks.integer("n_users", n_users, 1, checks.MAX_USERS)
    if scenario is None or (isinstance(scenario, str) and scenario in ANY_SIZE):
        kind = ANY_SIZE[scenario or "default"]
        return kind() if n_users is None else kind(n_users=n_users)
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
        return PAPER_NETWORKS[checks.choice("scenario", name, (*ANY_SIZE, *PAPER_NETWORKS))]
    if suffix == ".toml":
        raise ValueError(f"{name} holds settings: pass **dualconn_env.load_settings({name!r}).")
    if is_trace(Path(name)):
        raise ValueError(
            f"{name} is not a dualconn dataset. If it is a trace, it needs its unit: pass "
            f"scenario=dualconn_env.read_trace({name!r}, unit=...), or --unit to a command."
        )
    return Dataset.load(name)

"""The list of the scenarios that are generated, and how a name or a path becomes a scenario."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias, TypeGuard

from dualconn_env.scenarios.base import Scenario
from dualconn_env.scenarios.broad import BroadMultiAP, BroadNetworks
from dualconn_env.scenarios.broad_cells import BroadCells
from dualconn_env.scenarios.broader import BroaderNetworks
from dualconn_env.scenarios.broader_multi_ap import BroaderMultiAP
from dualconn_env.scenarios.broadest import BroadestNetworks
from dualconn_env.scenarios.dataset import Dataset
from dualconn_env.scenarios.fixed import PAPER_NETWORKS, FixedNetwork
from dualconn_env.scenarios.hotspot import Hotspot3GPP
from dualconn_env.scenarios.walking import WalkingUsers
from dualconn_env.storage.kinds import is_trace
from dualconn_solvers.support import checks

Resizable: TypeAlias = (
    WalkingUsers
    | Hotspot3GPP
    | BroadNetworks
    | BroaderNetworks
    | BroadestNetworks
    | BroadMultiAP
    | BroaderMultiAP
    | BroadCells
)
"""The scenarios that can have any number of users."""

KINDS: dict[str, type[Resizable | FixedNetwork]] = {
    "walking": WalkingUsers,
    "3gpp": Hotspot3GPP,
    "broad": BroadNetworks,
    "broader": BroaderNetworks,
    "broadest": BroadestNetworks,
    "multi-ap-broad": BroadMultiAP,
    "multi-ap-broader": BroaderMultiAP,
    "cells-broad": BroadCells,
    "fixed": FixedNetwork,
}
"""The class that each `kind` stands for, in a scenario file or a run's record."""

MULTI_AP = WalkingUsers(
    ap_position=[(200, 0), (-100, 100 * math.sqrt(3)), (-100, -100 * math.sqrt(3))],
    centre=(0, 0),
    radius=300.0,
    max_speed=20.0,
    slot_duration=1.0,
    rician_k=6.0,
    demand=(4e6, 16e6),
    idle_probability=0.05,
    return_probability=0.1,
)
CELLS_3GPP = Hotspot3GPP(n_aps=3, slot_duration=1.0, load=96e6)

NAMED: dict[str, Resizable | FixedNetwork] = {
    "default": WalkingUsers(),
    "broad": BroadNetworks(),
    "broader": BroaderNetworks(),
    "broadest": BroadestNetworks(),
    "multi-ap": MULTI_AP,
    "multi-ap-broad": BroadMultiAP(),
    "multi-ap-broader": BroaderMultiAP(),
    "3gpp": Hotspot3GPP(),
    "3gpp-cells": CELLS_3GPP,
    "cells-broad": BroadCells(),
    **PAPER_NETWORKS,
}
"""The scenarios that `scenario=` takes by name.

A scenario file may give a name as its `kind`. Its other keys then change that scenario.
"""


def is_resizable(scenario: object) -> TypeGuard[Resizable]:
    """Whether `dataclasses.replace` can change the scenario's `n_users`.

    It is false for a user's subclass, whose own code may depend on the number of users.
    """
    return isinstance(scenario, Resizable) and type(scenario) in KINDS.values()


def resolve_scenario(scenario: object, n_users: int | None = None) -> Scenario:
    """Turn a name, the path of a dataset or a scenario object into a checked scenario.

    `n_users` resizes a named scenario that allows it. Any other must already have so many users.
    """
    if n_users is not None:
        checks.integer("n_users", n_users, 1, checks.MAX_USERS)
    if isinstance(scenario, str | os.PathLike | None):
        scenario = _from_name_or_path("default" if scenario is None else os.fspath(scenario))
        if n_users is not None and is_resizable(scenario):
            return replace(scenario, n_users=n_users)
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


def _from_name_or_path(name: str) -> Scenario:
    suffix = Path(name).suffix.lower()
    if name in NAMED:
        return NAMED[name]
    if not (suffix or Path(name).is_file()):
        raise ValueError(
            f"scenario={name!r} is not known. {checks.suggest(name, NAMED)} If it is a suite, pass "
            f"it to a command as --suite. In Python, pass **SUITES[{name!r}] from "
            "dualconn_baselines, or the same with MULTI_AP_SUITES or COCHANNEL_SUITES."
        )
    if suffix == ".toml":
        raise ValueError(f"{name} holds settings: pass **dualconn_env.load_settings({name!r}).")
    if is_trace(Path(name)):
        raise ValueError(
            f"{name} is not a dualconn dataset. If it is a trace, it needs its unit: pass "
            f"scenario=dualconn_env.read_trace({name!r}, unit=...), or --unit to a command."
        )
    return Dataset.load(name)

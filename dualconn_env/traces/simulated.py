"""Simulated channels under measured traffic."""

from dataclasses import fields
from typing import Any

import numpy as np

from dualconn_env.scenarios.base import Recording, each_ap
from dualconn_env.scenarios.named import resolve_scenario
from dualconn_env.scenarios.walking import WalkingUsers
from dualconn_env.traces.layouts import Grid, ap_roles
from dualconn_solvers.problem import network_of
from dualconn_solvers.support import checks


def described(channels: Any) -> Any:
    """Walking users as their arguments, which a run can store. The file decides how many."""
    if type(channels) is not WalkingUsers:
        return channels
    return {x.name: getattr(channels, x.name) for x in fields(channels) if x.name != "n_users"}


def simulate(grid: Grid, channels: Any, seed: int) -> dict[str, Any]:
    """Give the grid its gains, as one long episode, and return the network's settings."""
    slots, n_users = grid.shape
    if isinstance(channels, dict):
        arguments: dict[str, Any] = {"n_users": n_users} | channels
        channels = WalkingUsers(**arguments)
    try:
        scenario = resolve_scenario(channels, n_users)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"channels does not fit the {n_users} users of {grid.file}: {error}"
        ) from None
    if isinstance(scenario, Recording):
        raise ValueError("channels must be simulated. For measured ones, pass gain_ap and gain_bs.")
    rng = np.random.default_rng(checks.integer("channel_seed", seed, 0))
    problems = each_ap(scenario.draw(rng, slots))
    grid.values.update(zip(ap_roles(len(problems)), (x.gain_ap for x in problems), strict=True))
    grid.values["gain_bs"] = problems[0].gain_bs
    grid.notes.append(f"The channels are simulated, once, with channel_seed={seed}.")
    return network_of(problems[0])

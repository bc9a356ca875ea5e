"""Simulated channels under measured traffic."""

from dataclasses import fields
from typing import Any, TypeAlias

import numpy as np

from dualconn_env.scenarios.base import Scenario
from dualconn_env.scenarios.episode import each_ap
from dualconn_env.scenarios.named import resolve_scenario
from dualconn_env.scenarios.recording import Recording
from dualconn_env.scenarios.walking import WalkingUsers
from dualconn_env.traces.slots.grid import Grid
from dualconn_solvers.problem import network_of
from dualconn_solvers.support import checks

Channels: TypeAlias = Scenario | str | dict[str, Any]
"""A scenario, its name, or the arguments of WalkingUsers."""


def described(channels: Channels) -> Channels:
    """Turn a WalkingUsers into a dict of its arguments, which a training run can store.

    `n_users` is left out, because the file gives it. Any other `channels` is returned as it is.
    """
    if type(channels) is not WalkingUsers:
        return channels
    return {x.name: getattr(channels, x.name) for x in fields(channels) if x.name != "n_users"}


def with_simulated_channels(grid: Grid, channels: Channels, seed: int) -> Grid:
    """Return the grid with the gains of one long episode of a scenario, and with its network."""
    slots, n_users = grid.shape
    if isinstance(channels, dict):
        channels = WalkingUsers(**{"n_users": n_users, **channels})
    try:
        scenario = resolve_scenario(channels, n_users)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"channels does not fit the {n_users} users of {grid.source}: {error}"
        ) from None
    if isinstance(scenario, Recording):
        raise ValueError("channels must be simulated. For measured ones, pass gain_ap and gain_bs.")
    rng = np.random.default_rng(checks.integer("channel_seed", seed, 0))
    problems = each_ap(scenario.draw(rng, slots))
    gains = {"gain_ap": np.dstack([x.gain_ap for x in problems]), "gain_bs": problems[0].gain_bs}
    grid.notes.append(f"The channels are simulated, once, with channel_seed={seed}.")
    return grid._replace(values=grid.values | gains, network=network_of(problems[0]))

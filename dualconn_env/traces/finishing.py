"""The last step: gives a grid of slots its network, and makes it a Trace.

A *grid* holds the values that were read, by slot and user. A *gap* is a missing value.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from dualconn_env.scenarios.base import Network
from dualconn_env.traces.columns.units import Units
from dualconn_env.traces.findings import THERMAL_NOISE
from dualconn_env.traces.slots.grid import Grid
from dualconn_env.traces.trace import Origin, Trace
from dualconn_solvers import Problem
from dualconn_solvers.problem import NETWORK_FIELDS


def as_trace(grid: Grid, units: Units, settings: dict[str, Any]) -> Trace:
    """Return the grid as a Trace. A user is idle in any gap that is left.

    `settings` are further arguments of Trace. They take precedence over the grid's own network.
    """
    settings = {**grid.network, **settings}
    if "noise_density" not in settings:
        settings["noise_density"] = _default_noise(grid, units)
    if units.gain == "SNR_dB":
        network = {name: settings[name] for name in NETWORK_FIELDS if name in settings}
        ones = np.ones(grid.shape[1])
        grid = _snrs_as_gains(grid, units, Problem(ones, ones, 0, **network))
    for role, values in grid.values.items():
        settings[role] = np.broadcast_to(np.nan_to_num(values), (*grid.shape, *values.shape[2:]))
    users = np.array([grid.users], object) if grid.users else np.arange(grid.shape[1])[None]
    origin = Origin(grid.shape, grid.labels | {"user": users}, grid.positions)
    trace = Trace(**settings, notes=tuple(grid.notes), _origin=origin)
    if not (gaps := grid.gaps()).any():
        return trace
    note = f"Users are idle in {gaps.sum():,} gaps."
    return replace(trace, demand=np.where(gaps, 0, trace.demand), notes=(*trace.notes, note))


def _default_noise(grid: Grid, units: Units) -> float:
    """Return the noise density for a file whose user gave none.

    It is thermal noise if the unit shows that a real receiver measured the values. For any other
    unit, an error asks the user for it.
    """
    if units.is_absolute:
        return THERMAL_NOISE
    raise ValueError(
        f"Give the noise_density for the gains in {grid.source}, as the unit {units.gain!r} does "
        f"not settle it. For measured gains it is usually {THERMAL_NOISE:g} W/Hz, which is thermal "
        "noise with a noise figure of 7 dB. The paper and the built-in scenarios have "
        f"{Network.noise_density:g} W/Hz. A command takes --trace-option "
        f"noise_density={THERMAL_NOISE:g}."
    )


def _snrs_as_gains(grid: Grid, units: Units, network: Problem) -> Grid:
    """Convert a grid whose "gains" are still linear SNRs into one with power gains.

    A gain is the SNR times the noise power in the link's whole band, over the transmit power. That
    power is the user's `reference_power_dbm` if it was given, and otherwise the link's power limit
    in `network`.
    """
    values = dict(grid.values)
    for link, limit, bandwidth in (
        ("gain_ap", network.max_power_ap, network.bandwidth_ap),
        ("gain_bs", network.max_power_bs, network.bandwidth_bs),
    ):
        power = np.minimum(limit, network.max_power)
        if units.sent_dbm:
            power = np.full(power.shape, 10 ** (units.sent_dbm[link] / 10 - 3))
        if not power.all():
            raise ValueError("With a power limit of 0, unit='SNR_dB' needs reference_power_dbm.")
        by_user = network.noise_density * bandwidth / power
        values[link] = values[link] * (by_user[:, None] if link == "gain_ap" else by_user)
    return grid._replace(values=values)

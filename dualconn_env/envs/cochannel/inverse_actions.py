"""From rates and powers on a shared channel back to the float32 action that plays them."""

import numpy as np

from dualconn_env.core.actions import Action, as_fraction, interleave, quotient, round_up
from dualconn_env.envs.cochannel import dynamics
from dualconn_env.envs.slot.inverse_actions import log_action
from dualconn_env.radio import POWER_AP, POWER_BS, RATE_AP
from dualconn_solvers.support.jit import Floats, Records


def action_for(amounts: Floats, demand: Floats, networks: Records, mode: int) -> Action:
    """The action that gives the rates and powers in each row of `amounts`.

    `amounts` is shaped `(rows, 5, users)`. Its second axis has the AP rate, the BS rate, the AP
    power, the BS power and the late traffic, which is the demand that is not served. `demand` and
    `networks` are shaped `(rows, users)`, and `mode` is the number of the action mode.

    The offload fractions are rounded down, so no AP link needs more power than was planned. Power
    control then finds AP powers that are no higher than those in `amounts`, so the action sets the
    ceilings on AP power to the power limits.

    In the "power" mode the AP powers are rounded down. A user near the BS may need only a few
    nanowatts there, and rounding up could take those from its total power limit.

    When energy has a price, leaving traffic late can be cheaper than sending it to the BS. Only the
    "joint" mode can ask for that, by its ceiling on the BS power.
    """
    if mode == dynamics.POWER:
        return -round_up(-log_action(amounts[:, POWER_AP], networks))
    fraction = as_fraction(amounts[:, RATE_AP], demand)
    if mode == dynamics.FRACTION:
        return fraction
    planned = round_up(2 * quotient(amounts[:, POWER_BS], networks["max_power_bs"]) - 1)
    return interleave(fraction, 1, np.where(amounts[:, dynamics.LATE] > 0, planned, 1))

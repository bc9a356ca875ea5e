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
    power, the BS power and the late traffic.

    The fractions are rounded down, which eases every AP link. The closed loop then finds AP powers
    that are no higher than those in `amounts`, so the AP ceilings can stay open.

    In the "power" mode the powers are rounded down, because a user near the BS may need only the
    last nanowatts of its total limit there.

    When energy has a price, leaving traffic late can be cheaper than sending it to the BS. Only
    the "joint" mode can ask for that, by its ceiling on the BS power.
    """
    if mode == dynamics.POWER:
        return -round_up(-log_action(amounts[:, POWER_AP], networks))
    fraction = as_fraction(amounts[:, RATE_AP], demand)
    if mode == dynamics.FRACTION:
        return fraction
    planned = round_up(2 * quotient(amounts[:, POWER_BS], networks["max_power_bs"]) - 1)
    return interleave(fraction, 1, np.where(amounts[:, dynamics.LATE] > 0, planned, 1))

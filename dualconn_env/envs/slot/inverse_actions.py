"""From rates and powers back to a float32 action that gives them and causes no outage.

An *allocation* has a column for each user, and four rows: the AP rate, the BS rate, the AP power
and the BS power.
"""

import numpy as np

from dualconn_env.core.actions import Action, as_fraction, interleave, quotient, round_up
from dualconn_env.envs.slot import actions
from dualconn_env.envs.slot.reward import is_short
from dualconn_env.radio import POWER_AP, POWER_BS, RATE_AP
from dualconn_solvers.support.jit import Floats, Records

_MARGINS = (1e-6, 4e-6, 1.6e-5, 1e-4)
"""The parts of an AP rate that a user may give up to allow for rounding, in the order tried."""


def action_for(slots: Records, networks: Records, allocations: Floats, mode: int) -> Action:
    """Convert each of `allocations`, shaped `(rows, 4, users)`, into a flat action that gives it.

    `slots` and `networks` are shaped `(rows, users)`, and say where each allocation is played.
    `mode` is the number of the action mode, such as `actions.JOINT`.
    """
    if mode in (actions.JOINT, actions.FRACTION):
        # Rounding a fraction down eases every AP link, and adds under 1e-7 of a demand to the BS.
        fraction = as_fraction(allocations[:, RATE_AP], slots["demand"])
        return interleave(fraction, 1, 1) if mode == actions.JOINT else fraction
    to_ap, played = _power_action(slots, networks, allocations)
    if mode == actions.POWER:
        return to_ap
    to_bs = 2 * quotient(played[:, POWER_BS], networks["max_power_bs"]) - 1
    fraction = as_fraction(played[:, RATE_AP], slots["demand"])
    return interleave(fraction, to_ap, round_up(to_bs))


def _power_action(slots: Records, networks: Records, wanted: Floats) -> tuple[Action, Floats]:
    """The actions of the "power" mode for the `wanted` allocations, and what they really give.

    In that mode, a user's one entry is its AP power. The second result is the allocations that come
    of playing the actions on `slots`, which differ a little from those that were wanted.

    Rounding one power to float32 disturbs every user's rate. If that causes an outage, all powers
    are rounded up instead. To make room for that, the users whose BS link has capacity left give up
    a tiny part of their AP rate.
    """
    action = log_action(wanted[:, POWER_AP], networks).astype(np.float32)
    played = np.empty_like(wanted)
    for margin in (*_MARGINS, None):
        actions.carry(slots, networks, action.astype(float), actions.POWER, played)
        short = is_short(slots, played)
        if margin is None or not short.any():
            break
        eased = _eased_powers(slots[short], networks[short], wanted[short], margin)
        action[short] = round_up(log_action(eased, networks[short]))
    return action, played


def _eased_powers(slots: Records, networks: Records, wanted: Floats, margin: float) -> Floats:
    """AP powers in W for slightly lower AP rates than those of the `wanted` allocations.

    Each user gives up the fraction `margin` of its AP rate, as far as its BS link can take that on.
    """
    rate_ap, _, power_ap, power_bs = wanted.swapaxes(0, 1)
    band_ap, band_bs = networks["bandwidth_ap"], networks["bandwidth_bs"]
    density = networks["noise_density"]
    spare = np.minimum(networks["max_power_bs"], networks["max_power"] - power_ap)
    capacity_bs = band_bs * np.log2(1 + spare * slots["gain_bs"] / (band_bs * density))
    rate = np.maximum(rate_ap * (1 - margin), np.minimum(slots["demand"] - capacity_bs, rate_ap))
    share = -np.expm1(-np.log(2) * np.maximum(rate - 4e-7 * slots["demand"], 0) / band_ap)
    total = (power_ap * slots["gain_ap"]).sum(1, keepdims=True) + band_ap * density
    # If every user has power to spare, all can send a little louder. The noise then takes a
    # smaller share of the received power, which also makes room.
    most = np.minimum(networks["max_power_ap"], networks["max_power"] - power_bs)
    used = quotient(power_ap, most).max(1, keepdims=True)
    return quotient(share * total / np.maximum(used, 1 - 100 * margin), slots["gain_ap"])


def log_action(power: Floats, networks: Records) -> Floats:
    """The action entries that ask for these AP powers. This inverts `actions.logarithmic`."""
    span = actions.AMPLITUDE_SPAN
    part = np.minimum(quotient(power, networks["max_power_ap"]), 1)
    return np.asarray(2 * np.log1p((span - 1) * np.sqrt(part)) / np.log(span) - 1)

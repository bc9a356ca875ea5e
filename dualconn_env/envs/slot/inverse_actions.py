"""From an allocation back to a float32 action that realises it and leaves no one short."""

import numpy as np

from dualconn_env.core.actions import Action, as_fraction, interleave, quotient, round_up
from dualconn_env.envs.slot import actions
from dualconn_env.envs.slot.reward import is_short
from dualconn_env.radio import POWER_AP, POWER_BS, RATE_AP
from dualconn_solvers.support.jit import Floats, Records

_MARGINS = (1e-6, 4e-6, 1.6e-5, 1e-4)


def action_for(slots: Records, networks: Records, allocations: Floats, mode: int) -> Action:
    """One action for each row of `allocations`."""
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
    """AP powers as actions, with the allocation that they give in the "power" mode.

    Rounding one power disturbs every user's rate. Where that leaves someone short, users whose
    BS link has room give up a sliver of their AP rate to pay for rounding all the powers up.
    """
    action = _log_action(wanted[:, POWER_AP], networks).astype(np.float32)
    played = np.empty_like(wanted)
    for margin in (*_MARGINS, None):
        actions.carry(slots, networks, action.astype(float), actions.POWER, played)
        short = is_short(slots, played)
        if margin is None or not short.any():
            break
        eased = _eased_powers(slots[short], networks[short], wanted[short], margin)
        action[short] = round_up(_log_action(eased, networks[short]))
    return action, played


def _eased_powers(slots: Records, networks: Records, wanted: Floats, margin: float) -> Floats:
    rate_ap, _, power_ap, power_bs = wanted.swapaxes(0, 1)
    wide, narrow = networks["bandwidth_ap"], networks["bandwidth_bs"]
    spare = np.minimum(networks["max_power_bs"], networks["max_power"] - power_ap)
    by_bs = narrow * np.log2(1 + spare * slots["gain_bs"] / (narrow * networks["noise_density"]))
    rate = np.maximum(rate_ap * (1 - margin), np.minimum(slots["demand"] - by_bs, rate_ap))
    share = -np.expm1(-np.log(2) * np.maximum(rate - 4e-7 * slots["demand"], 0) / wide)
    total = (power_ap * slots["gain_ap"]).sum(1, keepdims=True) + wide * networks["noise_density"]
    # If every user has power to spare, a louder total also makes room, at the noise's expense.
    most = np.minimum(networks["max_power_ap"], networks["max_power"] - power_bs)
    used = quotient(power_ap, most).max(1, keepdims=True)
    return quotient(share * total / np.maximum(used, 1 - 100 * margin), slots["gain_ap"])


def _log_action(power: Floats, networks: Records) -> Floats:
    """The inverse of `actions.logarithmic`."""
    span, part = actions.AMPLITUDE_SPAN, np.minimum(quotient(power, networks["max_power_ap"]), 1)
    return np.asarray(2 * np.log1p((span - 1) * np.sqrt(part)) / np.log(span) - 1)

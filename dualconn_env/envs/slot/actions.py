"""From an action to rates and powers, in each action mode. Power limits always hold.

The *action mode* says which entries an action has for each user. The argument `mode` is its number.

- "joint": an offload fraction and a ceiling on each radio's power. Power control then finds the
  least powers that carry the rates.
- "open_loop": an offload fraction and the two powers themselves, with no power control.
- "fraction": only the offload fraction. The ceilings are the power limits.
- "power": only the AP power. The AP carries what it can, and the BS is offered the rest.
"""

from dualconn_env import radio
from dualconn_env.core.actions import linear
from dualconn_env.radio import POWER_AP, POWER_BS, RATE_AP, RATE_BS, capacity
from dualconn_solvers.support.jit import Floats, Records, entry, kernel

MODES = {"joint": 3, "open_loop": 3, "fraction": 1, "power": 1}
"""The number of entries that each action mode has for one user."""
JOINT, OPEN_LOOP, FRACTION, POWER = range(len(MODES))
AMPLITUDE_SPAN = 100.0
"""The ratio of amplitudes that a logarithmic power entry spans, which is 40 dB of power."""


@kernel
def logarithmic(entry: float) -> float:
    """Map an action's entry from [-1, 1] to a fraction of the power limit, on a scale of dB.

    Each unit of the entry is about 20 dB. Near -1 the curve bends, so that -1 gives exactly 0.
    """
    return float(((AMPLITUDE_SPAN ** linear(entry) - 1) / (AMPLITUDE_SPAN - 1)) ** 2)


@kernel
def carry_slot(slot: Records, network: Records, action: Floats, mode: int, out: Floats) -> None:
    """Work out the rates and powers that one flat action gives in one slot.

    `slot` and `network` have a record for each user. The result is written into the first four rows
    of `out`: the rates to the AP and the BS in bit/s, and the two powers in W.
    """
    for i in range(len(slot)):
        fraction = to_ap = to_bs = 1.0
        if mode == JOINT:
            fraction = linear(action[3 * i])
            to_ap = linear(action[3 * i + 1])
            to_bs = linear(action[3 * i + 2])
        elif mode == OPEN_LOOP:
            fraction = linear(action[3 * i])
            to_ap = logarithmic(action[3 * i + 1])
            to_bs = linear(action[3 * i + 2])
        elif mode == FRACTION:
            fraction = linear(action[i])
        else:
            to_ap = logarithmic(action[i])
        limits = network[i]
        to_ap, to_bs = to_ap * limits.max_power_ap, to_bs * limits.max_power_bs
        if mode == OPEN_LOOP and to_ap + to_bs > limits.max_power:
            scale = limits.max_power / (to_ap + to_bs)
            to_ap, to_bs = to_ap * scale, to_bs * scale
        out[RATE_AP, i] = fraction * slot[i].demand
        out[RATE_BS, i] = slot[i].demand - out[RATE_AP, i]
        out[POWER_AP, i] = min(to_ap, limits.max_power)
        out[POWER_BS, i] = to_bs

    if mode in (JOINT, FRACTION):
        radio.close_loop(slot, network[0], out)
    else:
        radio.open_loop(slot, network[0], out)
    if mode != OPEN_LOOP:  # The BS is offered all that the AP did not carry.
        for i in range(len(slot)):
            out[RATE_BS, i] = slot[i].demand - out[RATE_AP, i]
        radio.serve_by_bs(slot, network, out)
        return
    bandwidth = network[0].bandwidth_bs
    noise = bandwidth * network[0].noise_density
    for i in range(len(slot)):
        carried = capacity(bandwidth, out[POWER_BS, i] * slot[i].gain_bs, noise)
        out[RATE_BS, i] = min(out[RATE_BS, i], carried)


@entry
def carry(slots: Records, networks: Records, actions: Floats, mode: int, out: Floats) -> None:
    """Work out the rates and powers that each row of `actions` gives in the same row of `slots`.

    They are written into `out`, which is shaped `(rows, 4, users)`. Its second axis has the AP rate
    and the BS rate in bit/s, and then the AP power and the BS power in W.
    """
    for row in range(len(slots)):
        carry_slot(slots[row], networks[row], actions[row], mode, out[row])

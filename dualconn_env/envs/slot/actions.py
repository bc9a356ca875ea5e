"""From an action to rates and powers, in each action mode. Power limits always hold."""

from dualconn_env import radio
from dualconn_env.core.actions import linear
from dualconn_env.radio import POWER_AP, POWER_BS, RATE_AP, RATE_BS, capacity
from dualconn_solvers.support.jit import Floats, Records, entry, kernel

MODES = {"joint": 3, "open_loop": 3, "fraction": 1, "power": 1}
JOINT, OPEN_LOOP, FRACTION, POWER = range(len(MODES))
AMPLITUDE_SPAN = 100.0
"""40 dB of power."""


@kernel
def logarithmic(entry: float) -> float:
    """About 20 dB for each unit of the entry, bending to exactly 0 at -1."""
    return float(((AMPLITUDE_SPAN ** linear(entry) - 1) / (AMPLITUDE_SPAN - 1)) ** 2)


@kernel
def carry_slot(slot: Records, network: Records, action: Floats, mode: int, out: Floats) -> None:
    for i in range(len(slot)):
        fraction = to_ap = to_bs = 1.0
        if mode == JOINT:
            fraction, to_ap = linear(action[3 * i]), linear(action[3 * i + 1])
            to_bs = linear(action[3 * i + 2])
        elif mode == OPEN_LOOP:
            fraction, to_ap = linear(action[3 * i]), logarithmic(action[3 * i + 1])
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
        out[POWER_AP, i], out[POWER_BS, i] = min(to_ap, limits.max_power), to_bs

    if mode in (JOINT, FRACTION):
        radio.close_loop(slot, network[0], out)
    else:
        radio.open_loop(slot, network[0], out)
    if mode != OPEN_LOOP:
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
    """Fill in each row's allocation."""
    for row in range(len(slots)):
        carry_slot(slots[row], networks[row], actions[row], mode, out[row])

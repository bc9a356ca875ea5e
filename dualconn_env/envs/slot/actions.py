"""From an action to rates and powers, in each action mode. Power limits always hold."""

from typing import NamedTuple

from dualconn_solvers.exact.shares import LN2, expm1, log1p, share_of
from dualconn_solvers.support.jit import Floats, Record, Records, entry, inlined, kernel

JOINT, OPEN_LOOP, FRACTION, POWER = range(4)
RATE_AP, RATE_BS, POWER_AP, POWER_BS = range(4)
"""The rows of an allocation."""
AMPLITUDE_SPAN = 100.0
"""40 dB of power."""


class Mode(NamedTuple):
    code: int
    width: int
    """Entries for each user."""


MODES = {
    "joint": Mode(JOINT, 3),
    "open_loop": Mode(OPEN_LOOP, 3),
    "fraction": Mode(FRACTION, 1),
    "power": Mode(POWER, 1),
}


@kernel
def linear(entry: float) -> float:
    """An action's entry, clipped, as a part of the whole."""
    return (min(max(entry, -1.0), 1.0) + 1) / 2


@kernel
def logarithmic(entry: float) -> float:
    """About 20 dB for each unit of the entry, bending to exactly 0 at -1."""
    return float(((AMPLITUDE_SPAN ** linear(entry) - 1) / (AMPLITUDE_SPAN - 1)) ** 2)


@kernel
def capacity(bandwidth: float, signal: float, noise: float) -> float:
    """Equations (1) and (2)."""
    return bandwidth * log1p(signal / noise) * (1 / LN2)


@kernel
def close_loop(slot: Records, network: Record, out: Floats) -> None:
    """Given scheduled AP rates and power ceilings, settle where Foschini-Miljanic would.

    There the AP receives a total T = noise + Σ min(ρ·T, ceiling·gain). The right side is concave
    and piecewise linear, so Newton's method from above ends in at most one step for each user.
    """
    noise = network.bandwidth_ap * network.noise_density
    shares, total = out[RATE_BS], noise  # that row is free until the BS is served
    for i in range(len(slot)):
        shares[i] = share_of(out[RATE_AP, i] * (LN2 / network.bandwidth_ap))
        total += out[POWER_AP, i] * slot[i].gain_ap
    while True:
        fixed, unshared = noise, 1.0
        for i in range(len(slot)):
            most = out[POWER_AP, i] * slot[i].gain_ap
            capped = shares[i] * total > most
            fixed += most if capped else 0.0
            unshared -= 0.0 if capped else shares[i]
        if not (unshared > 0 and fixed / unshared < total):
            break
        total = fixed / unshared
    for i in range(len(slot)):
        most = out[POWER_AP, i] * slot[i].gain_ap
        if shares[i] * total > most:
            carried = capacity(network.bandwidth_ap, most, max(total - most, noise))
            out[RATE_AP, i] = min(out[RATE_AP, i], carried)
        elif shares[i] > 0:
            out[POWER_AP, i] = min(out[POWER_AP, i], shares[i] * total / slot[i].gain_ap)
        else:
            out[POWER_AP, i] = 0.0


@kernel
def _open_loop(slot: Records, network: Record, out: Floats) -> None:
    """Cut the scheduled AP rates to what the AP powers carry."""
    noise = total = network.bandwidth_ap * network.noise_density
    for i in range(len(slot)):
        total += out[POWER_AP, i] * slot[i].gain_ap
    for i in range(len(slot)):
        signal = out[POWER_AP, i] * slot[i].gain_ap
        carried = capacity(network.bandwidth_ap, signal, max(total - signal, noise))
        out[RATE_AP, i] = min(out[RATE_AP, i], carried)


@kernel
def serve_by_bs(slot: Records, network: Records, out: Floats) -> None:
    """Send the scheduled BS rates at the least power, within the ceilings and the total limit."""
    bandwidth = network[0].bandwidth_bs
    noise = bandwidth * network[0].noise_density
    for i in range(len(slot)):
        rest = out[RATE_BS, i]
        ceiling = min(out[POWER_BS, i], network[i].max_power - out[POWER_AP, i])
        power = noise * expm1(rest * (LN2 / bandwidth)) / slot[i].gain_bs if rest > 0 else 0.0
        if power > ceiling:
            power, rest = ceiling, min(rest, capacity(bandwidth, ceiling * slot[i].gain_bs, noise))
        out[RATE_BS, i], out[POWER_BS, i] = rest, power


@inlined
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
        close_loop(slot, network[0], out)
    else:
        _open_loop(slot, network[0], out)
    if mode != OPEN_LOOP:
        for i in range(len(slot)):
            out[RATE_BS, i] = slot[i].demand - out[RATE_AP, i]
        serve_by_bs(slot, network, out)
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

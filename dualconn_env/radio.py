"""What the radio links carry, given scheduled rates and power ceilings. Limits always hold."""

from dualconn_solvers.exact.shares import LN2, expm1, log1p, share_of
from dualconn_solvers.support.jit import Floats, Record, Records, entry, kernel

RATE_AP, RATE_BS, POWER_AP, POWER_BS = range(4)
"""The rows of an allocation."""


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


@entry
def offload(slots: Records, network: Records, fraction: float, out: Floats) -> None:
    """In each slot, every user offloads this part of its demand, with full power ceilings."""
    for row, slot in enumerate(slots):
        for i, limits in enumerate(network):
            out[row, RATE_AP, i] = fraction * slot[i].demand
            out[row, POWER_AP, i] = min(limits.max_power_ap, limits.max_power)
        close_loop(slot, network[0], out[row])
        for i, limits in enumerate(network):
            out[row, RATE_BS, i] = slot[i].demand - out[row, RATE_AP, i]
            out[row, POWER_BS, i] = limits.max_power_bs
        serve_by_bs(slot, network, out[row])

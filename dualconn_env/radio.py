"""What the radio links carry, given scheduled rates and ceilings on the powers.

The functions work in place on an *allocation* `out`, shaped `(4, users)`. Its rows are the AP rate
and the BS rate in bit/s, and then the AP power and the BS power in W. It comes with the *scheduled*
rates, which are those that an action asks for, and with *ceilings*, which are the most power that
the action allows. No rate ends above its link's capacity, and no power above its limit.

`slot` has a record of each user's gains and demand. `network` holds the power limits, the
bandwidths and the noise density.
"""

from typing import NamedTuple

from dualconn_solvers.exact.shares import LN2, expm1, log1p, share_of
from dualconn_solvers.support.jit import Floats, Record, Records, entry, kernel

RATE_AP, RATE_BS, POWER_AP, POWER_BS = range(4)
"""The rows of an allocation."""


class _Leader(NamedTuple):
    """The only user that can end with an SINR above 1.

    Of the users that ask for such an SINR, it is the one that the AP hears best at its ceiling. Its
    share of the received power can be too near 1 for a double, so the loop works with its SINR.
    """

    user: int
    """Its index, or -1 if no user asks for such an SINR. The other fields are then 0."""
    sinr: float
    """The SINR that its scheduled rate needs."""
    most: float
    """The power in W that the AP receives from it at its ceiling."""


@kernel
def capacity(bandwidth: float, signal: float, noise: float) -> float:
    """Give a link's Shannon capacity in bit/s, which is equation (1) or (2) of the paper.

    `bandwidth` is in Hz. `signal` and `noise` are received powers, and `noise` includes any
    interference.
    """
    return bandwidth * log1p(signal / noise) * (1 / LN2)


@kernel
def _received(slot: Records, out: Floats, i: int) -> float:
    """Give the power in W that the AP receives from user `i`."""
    return float(out[POWER_AP, i] * slot[i].gain_ap)


@kernel
def _heard_without(slot: Records, out: Floats, left_out: int, noise: float) -> float:
    """Add up the noise and the power that the AP receives from all users but one."""
    heard = noise
    for i in range(len(slot)):
        heard += 0.0 if i == left_out else _received(slot, out, i)
    return heard


@kernel
def open_loop(slot: Records, network: Record, out: Floats) -> None:
    """Lower each AP rate in `out` to its link's capacity, if all send at the AP powers in `out`."""
    loudest = 0
    for i in range(1, len(slot)):
        if _received(slot, out, i) > _received(slot, out, loudest):
            loudest = i
    # Subtracting the loudest user's power from the total would lose the noise in rounding.
    rest = _heard_without(slot, out, loudest, network.bandwidth_ap * network.noise_density)
    total = rest + _received(slot, out, loudest)
    for i in range(len(slot)):
        signal = _received(slot, out, i)
        carried = capacity(network.bandwidth_ap, signal, rest if i == loudest else total - signal)
        out[RATE_AP, i] = min(out[RATE_AP, i], carried)


@kernel
def _settle(slot: Records, out: Floats, noise: float, leader: _Leader) -> float:
    """Give the noise and interference in W that the leader meets once power control has settled.

    The *leader* is the only user that can end with an SINR above 1. `noise` is the AP's noise
    power. `out` holds the ceilings on AP power. Its row of BS rates holds each other user's ρ, the
    share of the AP's total received power that the user's scheduled rate needs.

    The result J solves J = noise + Σ min(ρ·T, ceiling·gain) over the other users, where the total T
    is J + min(SINR·J, ceiling·gain) for the leader. The right side is concave and piecewise linear
    in J, so Newton's method from above ends in at most one step for each user.
    """
    shares = out[RATE_BS]
    rest = _heard_without(slot, out, leader.user, noise)
    while True:
        total = rest + min(leader.sinr * rest, leader.most)
        fixed = noise  # what does not change with J: the noise, and the users at their ceilings
        shared = 0.0  # the sum of the shares of the users that are below their ceilings
        for i in range(len(slot)):
            most = _received(slot, out, i)
            capped = shares[i] * total > most
            fixed += most if capped else 0.0
            shared += 0.0 if capped else shares[i]
        if leader.sinr * rest > leader.most:
            fixed += shared * leader.most
        else:
            shared *= 1 + leader.sinr
        if not (shared < 1 and fixed / (1 - shared) < rest):
            return rest
        rest = fixed / (1 - shared)


@kernel
def close_loop(slot: Records, network: Record, out: Floats) -> None:
    """Settle the AP powers and rates where Foschini-Miljanic power control would.

    `out` comes with the scheduled AP rates and the ceilings on AP power. A user gets the least
    power that carries its rate. If that is above its ceiling, it sends at the ceiling, and its rate
    is cut to what the link carries. The row of BS rates is used as scratch space.
    """
    per_bit = LN2 / network.bandwidth_ap
    shares = out[RATE_BS]
    user, most = -1, 0.0
    for i in range(len(slot)):
        shares[i] = share_of(out[RATE_AP, i] * per_bit)
        if shares[i] > 0.5 and _received(slot, out, i) > most:
            user, most = i, _received(slot, out, i)
    leader = _Leader(user, expm1(out[RATE_AP, user] * per_bit) if user >= 0 else 0.0, most)
    if user >= 0:
        shares[user] = 0.0  # so that sums over the shares leave the leader out

    rest = _settle(slot, out, network.bandwidth_ap * network.noise_density, leader)
    total = rest + min(leader.sinr * rest, leader.most)
    for i in range(len(slot)):
        most = _received(slot, out, i)
        needed = leader.sinr * rest if i == leader.user else shares[i] * total
        if needed > most:
            heard = rest if i == leader.user else total - most
            out[RATE_AP, i] = min(out[RATE_AP, i], capacity(network.bandwidth_ap, most, heard))
        elif needed > 0:
            out[POWER_AP, i] = min(out[POWER_AP, i], needed / slot[i].gain_ap)
        else:
            out[POWER_AP, i] = 0.0


@kernel
def serve_by_bs(slot: Records, network: Records, out: Floats) -> None:
    """Give each scheduled BS rate the least power that carries it.

    If that power is above the user's ceiling, or above what the AP radio leaves of the total limit,
    the user sends at the most that it may, and its rate is cut to what the link carries.
    """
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
    """Fill `out`, shaped `(slots, 4, users)`, for users who all offload `fraction` of their demand.

    The ceilings are the power limits, and the BS is offered whatever the AP does not carry.
    """
    for row, slot in enumerate(slots):
        for i, limits in enumerate(network):
            out[row, RATE_AP, i] = fraction * slot[i].demand
            out[row, POWER_AP, i] = min(limits.max_power_ap, limits.max_power)
        close_loop(slot, network[0], out[row])
        for i, limits in enumerate(network):
            out[row, RATE_BS, i] = slot[i].demand - out[row, RATE_AP, i]
            out[row, POWER_BS, i] = limits.max_power_bs
        serve_by_bs(slot, network, out[row])

"""What one slot with several APs carries and costs.

A "joint" action gives each user an entry for each AP, an offload fraction and a ceiling on its AP
power. It *names* the AP whose entry is highest. Demand that neither link carries is *late*.
"""

import numpy as np

from dualconn_env.core.actions import Action, as_fraction, interleave, linear
from dualconn_env.core.outcome import Keys
from dualconn_env.radio import (
    POWER_AP,
    POWER_BS,
    RATE_AP,
    RATE_BS,
    close_loop,
    serve_by_bs,
)
from dualconn_solvers.exact.shares import ALLOCATION
from dualconn_solvers.problem import GBIT
from dualconn_solvers.support.jit import Floats, Integers, Records, kernel, plain

KEYS = Keys(
    ("reward", "cost", "total_late"),
    ("terminated", "truncated"),
    (*ALLOCATION, "late"),
    ("ap",),
    np.int64,
    observed=("ap",),
)
COST, TOTAL_LATE = range(1, len(KEYS.totals))
LATE = len(ALLOCATION)


@kernel
def preferred(entries: Floats, attached: int) -> int:
    """The index of the AP that one user's action names, from its `entries`, one for each AP.

    The entries are clipped to [-1, 1] first. `attached` is the user's present AP, which wins a tie.
    """
    best = attached
    for ap in range(len(entries)):
        if linear(entries[ap]) > linear(entries[best]):
            best = ap
    return best


@kernel
def carry_joint(
    links: Records, network: Records, serving: Integers, action: Floats, at_ap: Floats, out: Floats
) -> None:
    """Work out the rates and powers that one flat "joint" action gives in one slot.

    Closed-loop power control runs at each AP in turn, and the BS is offered what the APs do not
    carry.

    Args:
        links: The slot's records, with those of all users to the first AP first.
        network: A NETWORK record for each user.
        serving: Each user's AP, or HANDOVER if no AP serves it in this slot.
        action: The entries of all users.
        at_ap: Scratch space for one AP's allocation, shaped `(4, users)`.
        out: It gets the rates in bit/s and the powers in W, in the rows of ALLOCATION.
    """
    users = len(network)
    width = len(action) // users
    out[:] = 0.0
    for ap in range(len(links) // users):
        at_ap[:] = 0.0
        for i, limits in enumerate(network):
            if serving[i] == ap:
                fraction = action[(i + 1) * width - 2]
                ceiling = action[(i + 1) * width - 1]
                at_ap[RATE_AP, i] = linear(fraction) * links[i].demand
                at_ap[POWER_AP, i] = min(linear(ceiling) * limits.max_power_ap, limits.max_power)
        close_loop(links[ap * users : (ap + 1) * users], network[0], at_ap)
        for i in range(users):
            out[RATE_AP, i] += at_ap[RATE_AP, i]
            out[POWER_AP, i] += at_ap[POWER_AP, i]
    for i, limits in enumerate(network):
        out[RATE_BS, i] = links[i].demand - out[RATE_AP, i]
        out[POWER_BS, i] = limits.max_power_bs
    serve_by_bs(links[:users], network, out)


@plain
def bill(amounts: Floats, network: Records, price_late: float) -> tuple[Floats, Floats]:
    """A user's cost in $/s, and its reward, which is minus its cost beyond the AP's price.

    The first axis of `amounts` has the AP rate, the BS rate, the two powers and the late traffic.
    Any further axes are for many users at once. The reward's unit is the price of 1 bit/s per Hz at
    the BS, which no slot changes.
    """
    price_ap, price_bs = network["price_ap"], network["price_bs"]
    to_ap, to_bs, late = amounts[RATE_AP], amounts[RATE_BS], amounts[LATE]
    beyond = (price_bs - price_ap) * to_bs + (price_late - price_ap) * late
    cost = price_ap * to_ap + price_bs * to_bs + price_late * late
    return cost / GBIT, -beyond / (price_bs * network["bandwidth_bs"])


def joint_action(named: Floats | Integers, aps: int, rate_ap: Floats, demand: Floats) -> Action:
    """Make a flat "joint" action for each row of the arrays, which are shaped `(rows, users)`.

    Each user names the AP whose index is in `named`, of `aps` APs in all, and offloads `rate_ap` of
    its `demand`. The offload fractions are rounded down, and the power ceilings are the limits.
    """
    entries = (np.where(named == ap, 1, -1) for ap in range(aps))
    return interleave(*entries, as_fraction(rate_ap, demand), 1)

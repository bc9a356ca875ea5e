"""What an action carries in one slot on a shared channel, and what that costs.

One user's *amounts*, the argument `own`, are its AP rate and BS rate in bit/s, its AP power and BS
power in W, and its *late* traffic, which is the demand that neither link carried. `limits` is the
user's NETWORK record, which also holds the prices of its two links.
"""

from typing import NamedTuple

import numpy as np

from dualconn_env.core.actions import linear
from dualconn_env.core.outcome import Keys
from dualconn_env.envs.cochannel.settings import CoChannelSettings
from dualconn_env.envs.slot.actions import logarithmic
from dualconn_env.radio import POWER_AP, POWER_BS, RATE_AP, RATE_BS, serve_by_bs
from dualconn_solvers.cochannel.reception import Reception, close_loop, open_loop
from dualconn_solvers.exact.shares import ALLOCATION
from dualconn_solvers.problem import GBIT
from dualconn_solvers.support.jit import Floats, Record, Records, kernel

KEYS = Keys(
    totals=("reward", "cost", "money", "total_late"),
    flags=("terminated", "truncated"),
    amounts=(*ALLOCATION, "late"),
    marks=("ap",),
    mark_type=np.int64,
)
COST, MONEY, TOTAL_LATE = range(1, len(KEYS.totals))
LATE = len(ALLOCATION)
JOINT, FRACTION, POWER = range(len(CoChannelSettings.MODES))


class Prices(NamedTuple):
    """The prices of demand that is not served, and of the energy that users transmit."""

    late: float
    """$/Gbit of the demand that is not served."""
    energy: float
    """$/J of the power that users send, on both links."""


@kernel
def schedule(links: Records, network: Records, action: Floats, mode: int, out: Floats) -> None:
    """Write the AP rates and the ceilings on both powers that an action asks for into `out`.

    `links` holds the slot's gains and demands, shaped `(aps, users)`. `out` has a row for each of
    the amounts, and a column for each user. `mode` is the number of the action mode, which says
    what entries a user has. JOINT has an offload fraction and both ceilings, FRACTION has only the
    fraction, and POWER has only the AP power. Whatever has no entry is set to its maximum.
    """
    for i, limits in enumerate(network):
        fraction = to_ap = to_bs = 1.0
        if mode == JOINT:
            fraction = linear(action[3 * i])
            to_ap = linear(action[3 * i + 1])
            to_bs = linear(action[3 * i + 2])
        elif mode == FRACTION:
            fraction = linear(action[i])
        else:
            to_ap = logarithmic(action[i])
        out[RATE_AP, i] = fraction * links[0, i].demand
        out[POWER_AP, i] = min(to_ap * limits.max_power_ap, limits.max_power)
        out[POWER_BS, i] = to_bs * limits.max_power_bs


@kernel
def carry(links: Records, network: Records, closed: bool, work: Reception, out: Floats) -> None:
    """Replace the rates and power ceilings that `out` asks for with those that the links give.

    The BS is offered the demand that the APs do not carry, and whatever it cannot carry is late.

    Args:
        links: The slot's gains and demands, shaped `(aps, users)`.
        network: A NETWORK record for each user.
        closed: Whether closed-loop power control gives each user the least AP power that carries
            its rate, up to its ceiling. Otherwise each user sends to the APs at its ceiling.
        work: Scratch space.
        out: A row for each of the five amounts, and a column for each user. It comes with the AP
            rates and the ceilings on both powers that `schedule` wrote.
    """
    if closed:
        close_loop(links, network[0], out, work)
    else:
        open_loop(links, network[0], out, work)
    for i in range(len(network)):
        out[RATE_BS, i] = links[0, i].demand - out[RATE_AP, i]
    serve_by_bs(links[0], network, out)
    for i in range(len(network)):
        out[LATE, i] = max(links[0, i].demand - out[RATE_AP, i] - out[RATE_BS, i], 0.0)


@kernel
def money_of(own: Floats, limits: Record, prices: Prices) -> float:
    """One user's bill in $/s for its AP traffic, its BS traffic and its late traffic.

    `own` holds the user's amounts. Energy is not included.
    """
    served = limits.price_ap * own[RATE_AP] + limits.price_bs * own[RATE_BS]
    return float((served + prices.late * own[LATE]) / GBIT)


@kernel
def cost_of(own: Floats, limits: Record, prices: Prices) -> float:
    """One user's cost in $/s, which is the bill for its traffic and for its energy."""
    return money_of(own, limits, prices) + prices.energy * float(own[POWER_AP] + own[POWER_BS])


@kernel
def reward_of(own: Floats, limits: Record, prices: Prices) -> float:
    """One user's reward: minus what it costs beyond the AP's price for all of its demand.

    The unit is the price of 1 bit/s per Hz at the BS, which no slot and no action changes.
    """
    beyond = (limits.price_bs - limits.price_ap) * own[RATE_BS]
    beyond += (prices.late - limits.price_ap) * own[LATE]
    beyond += prices.energy * GBIT * (own[POWER_AP] + own[POWER_BS])
    return float(-beyond / (limits.price_bs * limits.bandwidth_bs))

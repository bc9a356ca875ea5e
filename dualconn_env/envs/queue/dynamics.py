"""Traffic that may wait: how one slot serves the backlogs, and what it is billed.

A backlog is shaped `(users, classes)`. Class k may wait k more slots, so class 0 is due now.

Traffic that is due and is not sent is *late*: it is dropped, and billed at the late price.

An *allocation* has a column for each user and four rows: the AP rate, the BS rate, the AP power and
the BS power. There are two action modes. In the "joint" mode, each user has three entries: the
fraction of its backlog to offload to the AP, a ceiling on its AP power, and the fraction of its
traffic that could still wait which it sends to the BS now. In the "prices" mode, each user has one
entry, which says what sending its waiting traffic now is worth.
"""

import numpy as np

from dualconn_env.core.actions import Action, as_fraction, interleave, linear
from dualconn_env.core.outcome import Keys
from dualconn_env.radio import POWER_AP, POWER_BS, RATE_AP, RATE_BS, close_loop, serve_by_bs
from dualconn_solvers.exact.shares import ALLOCATION
from dualconn_solvers.problem import GBIT
from dualconn_solvers.support.jit import Floats, Record, Records, kernel

KEYS = Keys(
    ("reward", "cost", "at_once_cost", "total_late", "total_backlog"),
    ("terminated", "truncated"),
    (*ALLOCATION, "late", "backlog"),
    (),
    observed=("backlog",),
)
COST, AT_ONCE_COST, TOTAL_LATE, TOTAL_BACKLOG = range(1, len(KEYS.totals))
LATE, BACKLOG = range(len(ALLOCATION), len(KEYS.amounts))
_AT_BS_PRICE = 0.75
"""The part of a "prices" entry's range that lies below the BS's price, where most choices are."""
_DUST = 1e-12
"""A remainder that is smaller than this part of the backlog is a rounding error, and is dropped."""


@kernel
def total(amounts: Floats) -> float:
    """The sum of a short array, as a plain loop that the compiler can inline."""
    whole = 0.0
    for amount in amounts:
        whole += amount
    return whole


@kernel
def price_of(entry: float, network: Record, price_late: float) -> float:
    """The value in $/Gbit that a "prices" action's entry puts on sending waiting traffic now.

    It rises from the AP's price at -1, through the BS's price at 0.5, to the late price at 1.
    """
    part = linear(entry)
    to_bs = min(part / _AT_BS_PRICE, 1.0) * (network.price_bs - network.price_ap)
    beyond = max(part - _AT_BS_PRICE, 0.0) / (1 - _AT_BS_PRICE) * (price_late - network.price_bs)
    return float(network.price_ap + to_bs + beyond)


@kernel
def carry_backlog(
    slot: Records, network: Records, backlog: Floats, action: Floats, out: Floats
) -> None:
    """Write the allocation that one flat "joint" action gives in one slot into `out`.

    The AP carries as much as it can of the fraction of each backlog that the action offloads. The
    BS is offered the due traffic that the AP did not carry, and the action's fraction of the
    remaining traffic, which could wait. `backlog` itself is not changed.
    """
    for i in range(len(slot)):
        limits = network[i]
        out[RATE_AP, i] = linear(action[3 * i]) * total(backlog[i])
        out[POWER_AP, i] = min(linear(action[3 * i + 1]) * limits.max_power_ap, limits.max_power)
    close_loop(slot, network[0], out)
    for i in range(len(slot)):
        due = max(backlog[i, 0] - out[RATE_AP, i], 0.0)
        waiting = max(total(backlog[i]) - out[RATE_AP, i] - due, 0.0)
        out[RATE_BS, i] = due + linear(action[3 * i + 2]) * waiting
        out[POWER_BS, i] = network[i].max_power_bs
    serve_by_bs(slot, network, out)


@kernel
def drain(backlog: Floats, sent: float) -> tuple[float, float]:
    """Take `sent` bit/s from one user's backlog, oldest first, and age the rest by one slot.

    The backlog is changed in place. The result is the traffic that is late, and the traffic that
    still waits.
    """
    late = waiting = 0.0
    dust = _DUST * total(backlog)
    for k in range(len(backlog)):
        left = backlog[k] - sent
        sent = max(sent - backlog[k], 0.0)
        left = left if left > dust else 0.0
        backlog[k] = 0.0
        if k == 0:
            late = left
        else:
            backlog[k - 1] = left
            waiting += left
    return late, waiting


@kernel
def bill(network: Record, price_late: float, amounts: Floats) -> float:
    """The cost in $/s of one slot's rates and late traffic, summed over the users.

    `amounts` has a column for each user. Its rows are the two rates, the two powers, the late
    traffic and the backlog.
    """
    spend = network.price_ap * total(amounts[RATE_AP]) + network.price_bs * total(amounts[RATE_BS])
    return float(spend + price_late * total(amounts[LATE])) / GBIT


def action_for(backlogs: Floats, allocations: Floats) -> Action:
    """The flat "joint" actions that send these allocations from these backlogs.

    `backlogs` is shaped `(rows, users, classes)` and `allocations` `(rows, 4, users)`. The rates
    are rounded down.
    """
    whole = backlogs.sum(axis=2)
    rate_ap = allocations[:, RATE_AP]
    # What is due, or what the AP takes, goes anyway. The third entry is a part of the rest.
    anyway = np.maximum(backlogs[..., 0], rate_ap)
    early = np.maximum(rate_ap + allocations[:, RATE_BS] - anyway, 0)
    return interleave(as_fraction(rate_ap, whole), 1, as_fraction(early, whole - anyway))

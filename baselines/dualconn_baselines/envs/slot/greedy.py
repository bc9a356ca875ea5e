"""A greedy rule, which gives the AP to the users that offload most for the power that they add.

A user's *share* is its part of the power that the AP receives, and the *noise share* is the noise's
part. Together they sum to at most 1. `users` has a record for each user, with its feasible shares.
"""

import math

import numpy as np

from dualconn_solvers.exact import admission
from dualconn_solvers.exact.admission import find_feasible
from dualconn_solvers.exact.projection import share_below
from dualconn_solvers.exact.shares import (
    ALLOCATION,
    all_feasible_shares,
    allocate,
    load,
    noise_needed,
    rate_of,
)
from dualconn_solvers.support.jit import Floats, Records, entry, kernel, routine

_RUNGS = 24
"""The number of evenly spaced noise shares, on a logarithmic scale, that are tried."""


def greedy(slot: Records, network: Records) -> Floats:
    """Give a feasible allocation for a feasible slot.

    The rule hands out the shares greedily at several noise shares, and keeps the result with the
    highest total AP rate. The allocation has a column for each user, and its rows are the AP rate,
    the BS rate, the AP power and the BS power.
    """
    out = np.zeros((len(ALLOCATION), len(slot)))
    _greedy(slot, network, *admission.workspace(len(slot)), out)
    return out


@routine
def _fill(users: Records, noise: float, best: float, best_noise: float) -> tuple[float, float]:
    """Fill the AP greedily at one noise share, and keep the result if it beats `best`.

    All users start at their lowest shares. Then the user who gains most rate for each unit of share
    is raised, again and again. It gives the better total rate, and that rate's noise share.

    `best` is the highest total AP rate so far, and `best_noise` is the noise share that gave it.
    """
    room = 1 - noise - all_feasible_shares(users, noise)[0]
    if not (noise > 0 and room >= 0):
        return best, best_noise
    value = 0.0
    for user in users:
        user.trial = user.low
        value += user.rate_low
    while room > 1e-15:
        chosen, steepest, target = -1, 0.0, 0.0
        for i in range(len(users)):
            user = users[i]
            share = share_below(user, user.low + room)
            if user.trial == user.low < share:
                reached = user.rate_high if share == user.high else rate_of(share)
                slope = (reached - user.rate_low) / (share - user.low)
                if slope > steepest:
                    chosen, steepest, target = i, slope, share
        if chosen < 0:
            break
        users[chosen].trial = target
        room -= target - users[chosen].low
        value += steepest * (target - users[chosen].low)
    if value > best:
        for user in users:
            user.best = user.trial
        return value, noise
    return best, best_noise


@kernel
def _noise_share(users: Records, index: int) -> float:
    """Give the noise share to try at this index.

    The first ones are those at which a user just reaches its least or its greatest share. The
    others are the powers of 0.75.
    """
    if index >= 2 * len(users):
        return float(0.75 ** (index - 2 * len(users) + 1.0))
    user = users[index // 2]
    return noise_needed(user, user.most if index % 2 else user.least) * (1 + 1e-12)


@entry
def _greedy(
    slot: Records, network: Records, users: Records, items: Records, spans: Records, out: Floats
) -> None:
    load(users, slot, network)
    best_noise, _ = find_feasible(users, items, spans)
    best, _ = _fill(users, best_noise, -math.inf, best_noise)
    for index in range(2 * len(users) + _RUNGS):
        best, best_noise = _fill(users, _noise_share(users, index), best, best_noise)
    for halvings in range(6):  # look on either side of the best so far
        for step in (0.2, -0.2):
            best, best_noise = _fill(users, best_noise * (1 + step / 2**halvings), best, best_noise)
    allocate(users, slot, network[0], best_noise, out)

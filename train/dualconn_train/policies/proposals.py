"""The pretrained policy's last step: from a network's proposals to a feasible action.

A user's share is its part of the power that the AP receives, and the noise share is the noise's
part. The network proposes an order of the users and three noise shares. At each noise share, users
start at their lowest feasible share, and are raised in that order until the shares sum to 1. The
cheapest of the three results is played.

A `settled` policy tries two more noise shares. They are those at which closed-loop power control
would settle for the users that the cheapest result raised, with and without the one user that
fitted only in part. Nothing here is learned, and nothing searches for the order or the optimum.
"""

import math

import numpy as np
from numpy.typing import NDArray

from dualconn_env.core.observation import decode
from dualconn_solvers.exact import admission
from dualconn_solvers.exact.admission import find_feasible
from dualconn_solvers.exact.knapsack import number, sort
from dualconn_solvers.exact.projection import share_below
from dualconn_solvers.exact.shares import all_feasible_shares, feasible_shares, load, rate_of
from dualconn_solvers.support.jit import Records, entry, routine

COUNT = 3
"""The number of noise shares that the network proposes."""
OUTPUTS = 1 + COUNT
"""A user's outputs are its priority, and the log noise share that it asks for in each proposal."""
TYPICAL_NOISE = 0.005
_LEAST_NOISE = 1e-9
_MARGIN = 1e-5
"""Demands are raised by this fraction, which covers the observation's rounding to float32."""


def decide(
    features: NDArray[np.float32], outputs: NDArray[np.float32], settled: bool
) -> NDArray[np.float32]:
    """Turn the network's proposals into a "joint" action for each slot, shaped `(batch, users, 3)`.

    A user's three numbers are the fraction of its demand to offload, scaled to [-1, 1], and its
    ceilings on AP and BS power. Those are always 1, which stands for the power limit.

    Args:
        features: The observations, shaped `(batch, users, features)`.
        outputs: The network's outputs, shaped `(batch, users, OUTPUTS)`.
        settled: Whether to try the two further noise shares of a `settled` policy.
    """
    actions = np.ones((*features.shape[:2], 3), np.float32)
    _decide(*decode(features), outputs, settled, *admission.workspace(features.shape[1]), actions)
    return actions


@routine
def _fill(
    users: Records, items: Records, noise: float, best: tuple[float, int]
) -> tuple[float, int]:
    """At the noise share `noise`, raise the users' shares in turn until all the shares sum to 1.

    Args:
        users: A record for each user, with its limits and its shares.
        items: The users' indices, in the order in which they are raised.
        noise: The noise share to try.
        best: The best result so far. That is its total AP rate, and how many users at the start of
            the order it raised to their highest shares.

    Returns:
        This result if it is feasible and offloads more than `best`, and otherwise `best`. The
        shares of the returned result are in the field `best` of `users`.
    """
    room = 1 - noise - all_feasible_shares(users, noise)[0]
    if not room >= 0:
        return best
    value, raised = 0.0, len(items)
    for place in range(len(items)):
        user = users[items[place].user]
        user.trial = share_below(user, user.low + room)
        room -= user.trial - user.low
        value += rate_of(user.trial)
        if user.trial < user.high:
            raised = min(raised, place)
    if value <= best[0]:
        return best
    for user in users:
        user.best = user.trial
    return value, raised


@routine
def _settled_noise(users: Records, items: Records, raised: int) -> float:
    """Find by bisection the noise share at which all the shares sum to 1.

    The first `raised` users of `items` take their highest feasible shares, and the rest their
    lowest.
    """
    low, high = _LEAST_NOISE, 1.0
    for _ in range(18):
        middle = math.sqrt(low * high)
        left = 1.0
        for place in range(len(items)):
            user = users[items[place].user]
            if not feasible_shares(user, middle):
                left = math.inf
                break
            left -= user.high if place < raised else user.low
        low, high = (middle, high) if left > middle else (low, middle)
    return high


@entry
def _decide(
    slots: Records,
    networks: Records,
    outputs: NDArray[np.float32],
    settled: bool,
    users: Records,
    items: Records,
    spans: Records,
    actions: NDArray[np.float32],
) -> None:
    """Do the work of `decide`: write each user's offload fraction into `actions[:, :, 0]`.

    `slots` and `networks` are the decoded observations, shaped `(batch, users)`. `outputs` and
    `settled` are as in `decide`. `users`, `items` and `spans` are scratch space.
    """
    for row in range(len(slots)):
        for user in slots[row]:
            user.demand *= 1 + _MARGIN
        load(users, slots[row], networks[row])
        safe, _ = find_feasible(users, items, spans)
        number(items)
        for item in items:
            item.key = outputs[row, item.user, 0]
        sort(items)
        best, noise = (-math.inf, 0), 0.0
        for proposal in range(1, OUTPUTS):
            asked = -math.inf
            for i in range(len(users)):
                asked = max(asked, outputs[row, i, proposal])
            noise = min(max(TYPICAL_NOISE * math.exp(asked), _LEAST_NOISE), 1.0)
            best = _fill(users, items, noise, best)
        # If no proposal is feasible, move the last one towards a noise share that is.
        for step in range(1, 9):
            if best[0] == -math.inf and not math.isnan(safe):
                best = _fill(users, items, safe * (noise / safe) ** (1 - step / 8), best)
        if settled:
            for raised in range(best[1], min(best[1] + 1, len(users)) + 1):
                best = _fill(users, items, _settled_noise(users, items, raised), best)
        for i in range(len(users)):
            user = users[i]
            value = rate_of(user.best) if best[0] > -math.inf else user.rate_least
            actions[row, i, 0] = 2 * value / user.rate_full - 1 if user.rate_full > 0 else -1.0

"""Inputs for a network, which restate an observation as limits on each user's share at the AP.

A *share* is a user's part of the power that the AP receives, and the *noise share* is the noise's
part. Together they sum to 1. A share is *feasible* if the user can meet its demand with it, within
its power limits.

The inputs give each user's lowest and highest feasible shares at a few noise shares. They also give
the *room*, which is what remains of 1 after the noise share and all the lowest shares. None of the
inputs depends on the slot's cost, and they do not restrict the action.
"""

import math

import numpy as np

from dualconn_env.core.observation import decode
from dualconn_solvers.exact.shares import USER, feasible_shares, load, log1p, power_bs
from dualconn_solvers.support.jit import Record, Records, entry, kernel
from dualconn_train.policies.memory import Values

_EASED = (0.0, 0.04, 0.15, 0.4)
"""The noise shares at which the limits are worked out. Each is a fraction of the way up to 1, from
the least noise share at which every user could be served if it were alone."""
_OWN, _AT_EACH = 9, 5
"""A user has _OWN inputs, and then _AT_EACH more for each of those noise shares."""
COUNT = _OWN + _AT_EACH * len(_EASED)
_LEAST_NOISE = 1e-4


def thresholds(features: Values) -> Values:
    """The inputs, shaped `(batch, users, COUNT)`, for features shaped `(batch, users, ...)`."""
    out = np.empty((*features.shape[:2], COUNT), np.float32)
    _fill(*decode(features), np.empty(features.shape[1], USER), out)
    return np.clip(out, -4, 4)


@kernel
def _least_noise(user: Record) -> float:
    """The least noise share at which a user can be served. That is 1 over the AP's noise rise."""
    if user.least <= 0:
        return _LEAST_NOISE
    low, high = _LEAST_NOISE, 1.0
    for _ in range(11):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if feasible_shares(user, middle) else (middle, high)
    return high


@kernel
def _fraction(user: Record, share: float) -> float:
    """The fraction of a user's demand that the AP carries if the user has this share."""
    return log1p(-min(share, 1 - 1e-9)) / (log1p(-min(user.full, 1 - 1e-9)) - 1e-12)


@entry
def _fill(slots: Records, networks: Records, users: Records, out: Values) -> None:
    """Write the inputs into `out`, each scaled to about unit size.

    `slots` and `networks` are the decoded observations, shaped `(batch, users)`, and `out` is
    shaped `(batch, users, COUNT)`. `users` is scratch space.
    """
    n = len(users)
    for row in range(len(slots)):
        load(users, slots[row], networks[row])
        needed = 0.0
        for i in range(n):
            user, own = users[i], out[row, i]
            noise = _least_noise(user)
            needed = max(needed, noise)
            own[0] = 6 * noise
            own[1] = math.log10(noise) / 2 + 1
            own[2] = n * user.least  # the share that it must offload
            own[3] = n * user.full - 1  # the share that carries its whole demand
            own[4] = math.log10(user.reach / (user.full + 1e-12) + 1e-9) - 1  # its noise rise
            own[5] = min(n * user.reach / 8, 3.0)
            own[6] = 2 * min(power_bs(user, 0.0), 1.5) - 1  # its BS power if it offloads nothing
        for k in range(len(_EASED)):
            level = needed + _EASED[k] * (1 - needed)
            first = _OWN + _AT_EACH * k
            room = 1 - level  # what is left when all users take their lowest shares
            surplus = level - 1  # by how much their highest shares would overfill the AP
            for i in range(n):
                user, own = users[i], out[row, i]
                if not feasible_shares(user, level):
                    user.low = user.high = user.least
                own[first] = 2 * _fraction(user, user.low) - 1
                own[first + 1] = 2 * _fraction(user, user.high) - 1
                own[first + 2] = 2 * user.high / (user.reach * level + 1e-30) - 1  # its AP power
                room -= user.low
                surplus += user.high
            for i in range(n):
                out[row, i, first + 3] = 4 * room - 1
                out[row, i, first + 4] = 2 * surplus
                out[row, i, 7] = 6 * needed
                out[row, i, 8] = math.log10(needed) / 2 + 1

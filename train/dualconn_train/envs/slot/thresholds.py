"""Inputs that restate the features as limits: each user's own, and the room that all leave.

None is searched for with the slot's cost in view, and the action does not pass through them.
"""

import math

import numpy as np

from dualconn_env.core.observation import decode
from dualconn_solvers.exact.shares import USER, feasible_shares, load, log1p, power_bs
from dualconn_solvers.support.jit import Record, Records, entry, kernel
from dualconn_train.policies.memory import Values

_EASED = (0.0, 0.04, 0.15, 0.4)
"""Noise shares, as parts of the way from the least that serves every user by itself up to 1."""
_OWN, _AT_EACH = 9, 5
COUNT = _OWN + _AT_EACH * len(_EASED)
_LEAST_NOISE = 1e-4


def thresholds(features: Values) -> Values:
    """From features shaped `(batch, users, ...)`."""
    out = np.empty((*features.shape[:2], COUNT), np.float32)
    _fill(*decode(features), np.empty(features.shape[1], USER), out)
    return np.clip(out, -4, 4)


@kernel
def _least_noise(user: Record) -> float:
    """The least noise share, which is 1 over the AP's noise rise, at which it can be served."""
    if user.least <= 0:
        return _LEAST_NOISE
    low, high = _LEAST_NOISE, 1.0
    for _ in range(11):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if feasible_shares(user, middle) else (middle, high)
    return high


@kernel
def _fraction(user: Record, share: float) -> float:
    """The part of its demand that a share carries."""
    return log1p(-min(share, 1 - 1e-9)) / (log1p(-min(user.full, 1 - 1e-9)) - 1e-12)


@entry
def _fill(slots: Records, networks: Records, users: Records, out: Values) -> None:
    n = len(users)
    for row in range(len(slots)):
        load(users, slots[row], networks[row])
        needed = 0.0
        for i in range(n):
            user, own, noise = users[i], out[row, i], _least_noise(users[i])
            own[0], own[1], needed = 6 * noise, math.log10(noise) / 2 + 1, max(needed, noise)
            own[2], own[3] = n * user.least, n * user.full - 1
            own[4] = math.log10(user.reach / (user.full + 1e-12) + 1e-9) - 1  # its noise rise
            own[5], own[6] = min(n * user.reach / 8, 3.0), 2 * min(power_bs(user, 0.0), 1.5) - 1
        for k in range(len(_EASED)):
            level, first = needed + _EASED[k] * (1 - needed), _OWN + _AT_EACH * k
            room, surplus = 1 - level, level - 1
            for i in range(n):
                user, own = users[i], out[row, i]
                if not feasible_shares(user, level):
                    user.low = user.high = user.least
                own[first] = 2 * _fraction(user, user.low) - 1
                own[first + 1] = 2 * _fraction(user, user.high) - 1
                own[first + 2] = 2 * user.high / (user.reach * level + 1e-30) - 1  # its AP power
                room, surplus = room - user.low, surplus + user.high
            for i in range(n):
                out[row, i, first + 3], out[row, i, first + 4] = 4 * room - 1, 2 * surplus
                out[row, i, 7], out[row, i, 8] = 6 * needed, math.log10(needed) / 2 + 1

"""Inputs that restate one user's features as the limits of its own two links.

None of them depends on another user, and none is searched for with the slot's cost in view.
"""

import math

import numpy as np

from dualconn_env.core.observation import decode
from dualconn_solvers.exact.shares import USER, feasible_shares, load_user, power_bs
from dualconn_solvers.support.jit import Records, entry
from dualconn_train.saved.memory import Values

_LEVELS = (0.4, 0.15, 0.05)
"""Noise shares, which are 1 over the AP's noise rise."""
COUNT = 9 + 2 * len(_LEVELS)
_LEAST_NOISE = 1e-4


def thresholds(features: Values) -> Values:
    """From features shaped `(batch, users, ...)`."""
    out = np.empty((*features.shape[:2], COUNT), np.float32)
    _fill(*decode(features), np.empty(1, USER), out)
    return np.clip(out, -4, 4)


@entry
def _fill(slots: Records, networks: Records, work: Records, out: Values) -> None:
    user, n = work[0], slots.shape[1]
    for row, i in np.ndindex(slots.shape):
        load_user(user, slots[row, i], networks[row, i])
        own, full = out[row, i], max(user.full, 1e-12)
        low, noise = _LEAST_NOISE, 1.0  # the least noise share at which it can be served at all
        for _ in range(11 if user.least > 0 else 0):
            middle = math.sqrt(low * noise)
            low, noise = (low, middle) if feasible_shares(user, middle) else (middle, noise)
        noise = noise if user.least > 0 else _LEAST_NOISE
        own[0], own[1] = 6 * noise, math.log10(noise) / 2 + 1
        own[2], own[3] = n * user.least, n * user.full - 1
        own[4] = math.log10(user.reach / full + 1e-9) - 1  # the noise rise that still carries all
        own[5] = min(n * user.reach / 8, 3.0)
        own[6] = 2 * min(power_bs(user, 0.0), 1.5) - 1
        for k in range(len(_LEVELS) + 1):  # its highest AP power, and its lowest share
            level = _LEVELS[k - 1] if k else noise
            feasible = feasible_shares(user, level)
            own[7 + 2 * k] = 2 * user.high / (user.reach * level + 1e-30) - 1 if feasible else -1.0
            own[8 + 2 * k] = 2 * user.low / full if feasible else 2.0

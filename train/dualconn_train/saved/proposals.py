"""The pretrained policy's last step: from a network's proposals to a feasible action.

The network proposes an order of the users and three noise shares. At each noise share, users start
at their lowest feasible share and are raised in that order until the AP is full. The cheapest of
the three is played. Nothing here is learned, and nothing searches for the order or the optimum.
"""

import math

import numpy as np
from numpy.typing import NDArray

from dualconn_env.rules.observation import decode
from dualconn_solvers.exact import admission
from dualconn_solvers.exact.admission import find_feasible
from dualconn_solvers.exact.knapsack import number, sort
from dualconn_solvers.exact.projection import share_below
from dualconn_solvers.exact.shares import all_feasible_shares, load, worth
from dualconn_solvers.support.jit import Records, entry, routine

COUNT = 3
OUTPUTS = 1 + COUNT
"""For each user: its priority, and the log noise share that it asks for in each proposal."""
TYPICAL_NOISE = 0.005
_MARGIN = 1e-5
"""Demands are overstated by this much, which covers the observation's rounding to float32."""


def decide(features: NDArray[np.float32], outputs: NDArray[np.float32]) -> NDArray[np.float32]:
    """The "joint" action for each slot, shaped `(batch, users, 3)`."""
    actions = np.ones((*features.shape[:2], 3), np.float32)
    _decide(*decode(features), outputs, *admission.workspace(features.shape[1]), actions)
    return actions


@routine
def _fill(users: Records, items: Records, noise: float, best: float) -> float:
    room = 1 - noise - all_feasible_shares(users, noise)[0]
    if not room >= 0:
        return best
    value = 0.0
    for item in items:
        user = users[item.user]
        user.trial = share_below(user, user.low + room)
        room -= user.trial - user.low
        value += worth(user.trial)
    if value > best:
        for user in users:
            user.best = user.trial
    return max(value, best)


@entry
def _decide(
    slots: Records,
    networks: Records,
    outputs: NDArray[np.float32],
    users: Records,
    items: Records,
    spans: Records,
    actions: NDArray[np.float32],
) -> None:
    for row in range(len(slots)):
        for user in slots[row]:
            user.demand *= 1 + _MARGIN
        load(users, slots[row], networks[row])
        safe, _ = find_feasible(users, items, spans)
        number(items)
        for item in items:
            item.key = outputs[row, item.user, 0]
        sort(items)
        best, noise = -math.inf, 0.0
        for proposal in range(1, OUTPUTS):
            asked = -math.inf
            for i in range(len(users)):
                asked = max(asked, outputs[row, i, proposal])
            noise = min(max(TYPICAL_NOISE * math.exp(asked), 1e-9), 1.0)
            best = _fill(users, items, noise, best)
        # If no proposal is feasible, move the last one towards a noise share that is.
        for step in range(1, 9):
            if best == -math.inf and not math.isnan(safe):
                best = _fill(users, items, safe * (noise / safe) ** (1 - step / 8), best)
        for i in range(len(users)):
            user = users[i]
            value = worth(user.best) if best > -math.inf else user.worth_least
            actions[row, i, 0] = 2 * value / user.worth_full - 1 if user.worth_full > 0 else -1.0

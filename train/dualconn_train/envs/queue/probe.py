"""What the "prices" action mode would send now at one fixed price, as an input for a network.

In that mode, a user's action is a price: the value of sending a bit now that could still wait. A
solver then chooses the rates. The right price is the value of the last bit that stays in the queue.
So it helps the network to know how much would stay at one trial price.
"""

import numpy as np

from dualconn_env.core.observation import decode
from dualconn_env.envs.queue.dynamics import price_of
from dualconn_solvers.exact.shares import ALLOCATION
from dualconn_solvers.priced.packing import Workspace, workspace
from dualconn_solvers.priced.slot import solve_priced
from dualconn_solvers.support.jit import Floats, Records, entry
from dualconn_train.policies.memory import Values

_ENTRY = 0.2
"""The trial price of every user, as the number in [-1, 1] that a "prices" action would hold."""
_GAP, _NODES = 1e-2, 100_000
"""The solver's relative gap and node limit."""


def rates(features: Values, due: Values, whole: Values) -> Values:
    """Each user's rates to the AP and to the BS at the trial price, shaped `(batch, users, 2)`.

    `features` holds the observations, shaped `(batch, users, features)`. `due` is each user's
    traffic that must go now, and `whole` is all of its waiting traffic. These two and the result
    are rates, divided by the AP's bandwidth per user.
    """
    batch, users = features.shape[:2]
    amounts = np.stack([due, whole - due], axis=-1) / np.float64(users)
    late = np.maximum(10 ** features[:, 0, -1].astype(float), 1)
    out = np.empty((batch, len(ALLOCATION), users))
    _fill(*decode(features), amounts, late, workspace(users, 2), np.empty((users, 2)), out)
    return np.asarray(out[:, :2].swapaxes(1, 2) * users, np.float32)


@entry
def _fill(
    slots: Records,
    networks: Records,
    amounts: Floats,
    late: Floats,
    work: Workspace,
    prices: Floats,
    out: Floats,
) -> None:
    for row in range(len(slots)):
        slot, network = slots[row], networks[row]
        prices[:, 0] = late[row]
        prices[:, 1] = price_of(_ENTRY, network[0], late[row])
        solve_priced(work, slot, network, amounts[row], prices, _GAP, _NODES, out[row])

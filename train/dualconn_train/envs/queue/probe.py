"""What the "prices" mode would send now at one fixed price, as an input for a network.

The right price is the value of the last bit that stays behind, so it depends on how much stays.
"""

import numpy as np

from dualconn_env.core.observation import decode
from dualconn_env.envs.queue.dynamics import price_of
from dualconn_solvers.exact.shares import ALLOCATION
from dualconn_solvers.priced.packing import Workspace, workspace
from dualconn_solvers.priced.slot import solve_priced
from dualconn_solvers.support.jit import Floats, Records, entry
from dualconn_train.policies.memory import Values

_ENTRY, _GAP, _NODES = 0.2, 1e-2, 100_000


def rates(features: Values, due: Values, whole: Values) -> Values:
    """To the AP and to the BS, shaped `(batch, users, 2)`, in the unit of the backlogs."""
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
        prices[:, 0], prices[:, 1] = late[row], price_of(_ENTRY, network[0], late[row])
        solve_priced(work, slot, network, amounts[row], prices, _GAP, _NODES, out[row])

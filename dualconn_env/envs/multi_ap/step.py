"""One step of a batch with several APs, as kernels.

The *outcome* holds the arrays that a step fills in. `held` holds each user's attachment to an AP. A
*trial* works out what actions would earn, and leaves the episodes as they are.
"""

from typing import NamedTuple

from dualconn_env.core.csi import Csi
from dualconn_env.core.observation import Observation
from dualconn_env.core.outcome import REWARD, TERMINATED, Outcome
from dualconn_env.core.state import State, advance
from dualconn_env.envs.multi_ap import dynamics
from dualconn_env.envs.multi_ap.observation import observe_users
from dualconn_env.radio import RATE_AP, RATE_BS
from dualconn_solvers.exact.shares import block_of
from dualconn_solvers.multi_ap.slot import HANDOVER, Slot, Workspace, allocate
from dualconn_solvers.support.jit import Floats, Integers, Records, entry, kernel


class Attachments(NamedTuple):
    """Which AP each user of a batch is attached to, and what else the kernels need."""

    attached: Integers
    """Each user's present AP, shaped `(envs, users)`."""
    named: Integers
    """Each user's first AP, and then its AP in each slot, shaped `(envs, 1 + horizon, users)`."""
    serving: Integers
    """Scratch space for the AP that serves each user in one slot, or HANDOVER."""
    at_ap: Floats
    """Scratch space for one AP's allocation."""
    price_late: float


@kernel
def _pay(state: State, price_late: float, env: int, outcome: Outcome, row: int) -> None:
    """Fill in the late traffic, cost and reward of the allocation in the outcome's `row`."""
    network, amounts, totals = state.networks[env], outcome.amounts[row], outcome.totals
    totals[:, row] = 0.0
    for i, limits in enumerate(network):
        own = amounts[:, i]
        own[dynamics.LATE] = max(state.slots[env, i].demand - own[RATE_AP] - own[RATE_BS], 0.0)
        cost, reward = dynamics.bill(own, limits, price_late)
        totals[REWARD, row] += reward / len(network)
        totals[dynamics.COST, row] += cost
        totals[dynamics.TOTAL_LATE, row] += own[dynamics.LATE]


@entry
def observe(state: State, held: Attachments, csi: Csi, out: Observation) -> None:
    """Write each environment's observation into its row of `out`."""
    for env in range(len(out)):
        observe_users(state, csi, env, held.attached[env], held.price_late, out[env])


@entry
def play(
    state: State,
    held: Attachments,
    csi: Csi,
    actions: Floats,
    outcome: Outcome,
    trial: bool,
) -> None:
    """Play each row of `actions`, fill in the outcome, and go to the next slot unless in a `trial`.

    A trial has an equal block of rows for each environment. If an action has one entry for each
    user, it is an "association" action, and the outcome must already hold its allocation.
    """
    users = held.attached.shape[1]
    width = actions.shape[1] // users
    for row, action in enumerate(actions):
        env = block_of(row, actions, state.networks)
        attached = held.attached[env]
        named = outcome.marks[row, 0]
        out = outcome.amounts[row]
        if state.finished[env]:
            outcome.totals[:, row] = 0.0
            out[:] = 0.0
            named[:] = 0
            observe_users(state, csi, env, attached, held.price_late, outcome.observations[row])
            continue
        for i in range(users):
            entries = action[i * width : (i + 1) * width - 2]
            named[i] = dynamics.preferred(entries, attached[i]) if width > 1 else int(action[i])
            held.serving[i] = named[i] if named[i] == attached[i] else HANDOVER
        if width > 1:
            links, network = state.slots[env], state.networks[env]
            dynamics.carry_joint(links, network, held.serving, action, held.at_ap, out)
        _pay(state, held.price_late, env, outcome, row)
        if not trial:
            outcome.flags[TERMINATED, env] = advance(state, outcome, env)
            for i in range(users):
                attached[i] = held.named[env, state.played[env], i] = named[i]
        observe_users(state, csi, env, named, held.price_late, outcome.observations[row])


@entry
def allocate_rows(
    serving: Integers,
    reported: tuple[Floats, Records, Records],
    price_late: float,
    out: Floats,
    work: Workspace,
    start: int,
    stop: int,
) -> None:
    """Find the cheapest rates and powers for the rows from `start` up to `stop` of `serving`.

    Args:
        serving: Each user's AP, or HANDOVER if it has none in this slot. It is shaped
            `(rows, users)`, with an equal block of rows for each environment.
        reported: What the agents know of their slots: the gains to the APs, shaped
            `(envs, users, aps)`, each user's record of its BS gain and demand, and the NETWORK
            records.
        price_late: The price in $/Gbit of demand that is not served.
        out: `out[row]` gets the AP rates, BS rates, AP powers and BS powers, in this order.
        work: Scratch space for the solver.
        start, stop: The first row, and the row after the last.
    """
    gains, users, networks = reported
    for row in range(start, stop):
        env = block_of(row, serving, networks)
        slot = Slot(gains[env], users[env], networks[env], price_late)
        allocate(work, slot, serving[row], out[row])

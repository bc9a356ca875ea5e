"""One step of a batch with queues, as kernels.

The *outcome* holds the arrays that a step fills in, and `held` holds the queues. A *trial* works
out what actions would earn, and leaves the episodes as they are. A "joint" action sets each user's
rates and power ceiling. A "prices" action only values its traffic, and a solver does the rest.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dualconn_env.core.csi import Csi, observe_history, recall
from dualconn_env.core.observation import FEATURES, Observation, clip, log2, log10, observe_slot
from dualconn_env.core.outcome import REWARD, TERMINATED, Outcome
from dualconn_env.core.state import State, advance, current
from dualconn_env.envs.queue import dynamics
from dualconn_env.envs.queue.dynamics import BACKLOG, LATE, total
from dualconn_env.radio import RATE_AP, RATE_BS
from dualconn_solvers.exact.shares import block_of
from dualconn_solvers.priced.packing import Workspace
from dualconn_solvers.priced.slot import solve_priced
from dualconn_solvers.problem import GBIT
from dualconn_solvers.support.jit import Floats, Records, entry, kernel, routine

LAST_FEATURES = ("deadline", "time_left", "price_late")
"""These end a user's features, after its backlog by slots left."""
_MUST_OFFLOAD = FEATURES.index("must_offload")
_GAP, _NODES = 1e-3, 100_000
"""The relative gap and the node limit of the solver that the "prices" mode runs on each slot."""


class Queues(NamedTuple):
    """The queues of a batch. Every array's first axis is the environment."""

    backlogs: Floats
    """The waiting traffic in bit/s, including the arrivals of the slot about to be played."""
    deadlines: NDArray[np.int64]
    at_once: Floats
    """What each slot costs if its arrivals are served at once."""
    scales: Floats
    """The factor from a saving in $/s to a reward: 1 over the episode's mean of `at_once`."""
    price_late: float


@kernel
def _arrive(state: State, held: Queues, env: int) -> None:
    """Queue the current slot's arrivals. Nothing may wait beyond the episode's end."""
    later = state.lengths[env] - state.played[env] - 1
    for i, user in enumerate(state.slots[env]):
        held.backlogs[env, i, min(held.deadlines[env, i], later)] += user.demand


@kernel
def _pay(state: State, held: Queues, env: int, backlog: Floats, outcome: Outcome, row: int) -> None:
    """Take the traffic that an action sent out of `backlog`, and fill in its cost and reward.

    The action was played in environment `env`, and the outcome's `row` already holds its rates.
    `backlog` is shaped `(users, classes)`, where class k may wait k more slots. It is changed in
    place. The late traffic and the remaining backlog are written into the outcome too.
    """
    network, amounts, totals = state.networks[env, 0], outcome.amounts[row], outcome.totals
    at_once = held.at_once[env, state.played[env]]
    growth = 0.0
    for i in range(amounts.shape[1]):
        sent = amounts[RATE_AP, i] + amounts[RATE_BS, i]
        amounts[LATE, i], amounts[BACKLOG, i] = dynamics.drain(backlog[i], sent)
        growth += state.slots[env, i].demand - sent - amounts[LATE, i]
    cost = dynamics.bill(network, held.price_late, amounts)
    # Backlogs start and end empty, so the charge for their growth sums to 0 over an episode.
    charge = network.price_bs * growth / GBIT
    totals[REWARD, row] = (at_once - cost - charge) * held.scales[env]
    totals[dynamics.COST, row] = cost
    totals[dynamics.AT_ONCE_COST, row] = at_once
    totals[dynamics.TOTAL_LATE, row] = total(amounts[LATE])
    totals[dynamics.TOTAL_BACKLOG, row] = total(amounts[BACKLOG])


@routine
def _observe(
    state: State, held: Queues, csi: Csi, env: int, backlog: Floats, out: Observation
) -> None:
    """Write one environment's flat observation, for this backlog, into `out`.

    Each user has the features of DualConn-v0, with its whole backlog as its demand. Then come its
    backlog by slots left, its deadline, the time left and the late price.
    """
    now = current(state, env)
    known = csi.known[env]
    network = state.networks[env]
    users, classes = backlog.shape
    width = len(out) // users
    recall(csi, env, now)
    for i in range(users):
        known[i].demand = total(backlog[i])
    observe_slot(known, network, out, width)
    observe_history(csi, env, now, network, out)
    time_left = clip(log2(1.0 + state.lengths[env] - state.played[env]) / 2)
    lateness = clip(log10(held.price_late / network[0].price_bs))
    for i in range(users):
        own = out[i * width : (i + 1) * width]
        if known[i].demand > 0:  # only what is due now must be offloaded
            own[_MUST_OFFLOAD] = max(own[_MUST_OFFLOAD] - 1 + backlog[i, 0] / known[i].demand, -1.0)
        first = width - len(LAST_FEATURES) - classes
        for k in range(classes):
            own[first + k] = clip(log2(1 + backlog[i, k] * (users / network[0].bandwidth_ap)))
        own[-3], own[-2], own[-1] = log2(1.0 + held.deadlines[env, i]), time_left, lateness


@entry
def start(state: State, held: Queues, envs: NDArray[np.intp]) -> None:
    """Set up the queues of episodes that have just been drawn and solved.

    This works out what each slot costs if it is served at once, and queues the first arrivals.
    """
    for env in envs:
        for now in range(state.lengths[env]):
            blocked = 0.0
            for i in range(state.slots.shape[1]):
                blocked += 0.0 if state.admitted[env, now, i] else state.table[env, now, i].demand
            held.at_once[env, now] = (
                state.references[env, now].cost + held.price_late * blocked / GBIT
            )
        whole = total(held.at_once[env, : state.lengths[env]])
        held.scales[env] = state.lengths[env] / whole if whole > 0 else 1.0
        held.backlogs[env] = 0.0
        _arrive(state, held, env)


@entry
def observe(state: State, held: Queues, csi: Csi, out: Observation) -> None:
    """Write each environment's observation into its row of `out`."""
    for env in range(len(out)):
        _observe(state, held, csi, env, held.backlogs[env], out[env])


@entry
def play(
    state: State,
    held: Queues,
    csi: Csi,
    backlogs: Floats,
    joint: bool,
    actions: Floats,
    outcome: Outcome,
    trial: bool,
) -> None:
    """Play each row of `actions`, fill in the outcome, and go to the next slot unless in a `trial`.

    `joint` says whether they are "joint" actions. For "prices" actions, the outcome must already
    hold the rates and powers. `backlogs` has the users' queued traffic for each action, and is
    changed in place. An ordinary step passes `held.backlogs`. A trial has an equal block of actions
    for each environment, and must pass a copy. `csi` holds the channel reports, from which the
    observations are made.
    """
    for row, backlog in enumerate(backlogs):
        env = block_of(row, actions, state.networks)
        out = outcome.amounts[row]
        if state.finished[env]:
            outcome.totals[:, row], out[:] = 0.0, 0.0
        else:
            if joint:
                slot, network = state.slots[env], state.networks[env]
                dynamics.carry_backlog(slot, network, backlog, actions[row], out)
            _pay(state, held, env, backlog, outcome, row)
            if not trial:
                outcome.flags[TERMINATED, env] = advance(state, outcome, env)
                if not state.finished[env]:
                    _arrive(state, held, env)
        _observe(state, held, csi, env, backlog, outcome.observations[row])


@entry
def carry_at_prices(
    actions: Floats,
    slots: Records,
    networks: Records,
    held: Queues,
    out: Floats,
    work: Workspace,
    offers: Floats,
    start: int,
    stop: int,
) -> None:
    """Find the rates and powers that are worth the most, for each of some "prices" actions.

    Traffic that is due now is worth the late price, and the rest is worth what the action says.

    Args:
        actions: Shaped `(rows, users)`, with an equal block of rows for each environment.
        slots, networks: The SLOT and NETWORK records, shaped `(envs, users)`.
        held: The queues.
        out: `out[row]` gets the AP rates, BS rates, AP powers and BS powers, in this order.
        work, offers: Scratch space.
        start, stop: The first row of `actions` to work on, and the row after the last.
    """
    amounts, prices = offers[0], offers[1]
    for row in range(start, stop):
        env = block_of(row, actions, networks)
        slot, network = slots[env], networks[env]
        for i in range(len(slot)):
            backlog = held.backlogs[env, i]
            amounts[i, 0] = backlog[0]
            amounts[i, 1] = total(backlog[1:])
            prices[i, 0] = held.price_late
            prices[i, 1] = dynamics.price_of(actions[row, i], network[i], held.price_late)
        solve_priced(work, slot, network, amounts, prices, _GAP, _NODES, out[row])

"""One step of a batch with queues, as kernels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dualconn_env.core.observation import Observation, observe_backlog
from dualconn_env.core.outcome import REWARD, TERMINATED, Outcome
from dualconn_env.core.reports import Reports, observe_history, recall
from dualconn_env.envs.queue import rules as queues
from dualconn_env.envs.queue.rules import (
    AT_ONCE_COST,
    BACKLOG,
    COST,
    LATE,
    TOTAL_BACKLOG,
    TOTAL_LATE,
)
from dualconn_env.envs.slot.actions import RATE_AP, RATE_BS
from dualconn_env.envs.slot.step import State
from dualconn_solvers.exact.shares import block_of
from dualconn_solvers.priced.packing import Workspace
from dualconn_solvers.priced.slot import solve_priced
from dualconn_solvers.problem import GBIT
from dualconn_solvers.support.jit import Floats, Records, entry, kernel, routine

_GAP, _NODES = 1e-3, 100_000
"""Of the slot solver in the "prices" mode."""


class Queues(NamedTuple):
    """Every array's first axis is the environment."""

    backlogs: Floats
    """With the arrivals of the slot about to be played."""
    deadlines: NDArray[np.int64]
    lengths: NDArray[np.int64]
    """Of the episodes, in slots."""
    at_once: Floats
    """What each slot costs if its arrivals are served at once."""
    scales: Floats
    """The unit of the reward: 1 over the episode's mean of `at_once`."""
    price_late: float


@kernel
def _arrive(state: State, held: Queues, env: int) -> None:
    now = state.played[env]
    for i in range(state.slots.shape[1]):
        state.slots[env, i] = state.table[env, now, i]
    later = held.lengths[env] - now - 1
    queues.arrive(held.backlogs[env], state.slots[env], held.deadlines[env], later)


@kernel
def _pay(state: State, held: Queues, env: int, backlog: Floats, outcome: Outcome, row: int) -> None:
    """Drain a backlog by the allocation in this row of the outcome, and fill in the rest of it."""
    network, amounts, totals = state.networks[env, 0], outcome.amounts[row], outcome.totals
    now, growth = state.played[env], 0.0
    for i in range(amounts.shape[1]):
        sent = amounts[RATE_AP, i] + amounts[RATE_BS, i]
        amounts[LATE, i], amounts[BACKLOG, i] = queues.drain(backlog[i], sent)
        growth += state.slots[env, i].demand - sent - amounts[LATE, i]
    cost = queues.bill(network, held.price_late, amounts)
    # Backlogs start and end empty, so the charge for their growth sums to 0 over an episode.
    charge = network.price_bs * growth / GBIT
    totals[REWARD, row] = (held.at_once[env, now] - cost - charge) * held.scales[env]
    totals[COST, row], totals[AT_ONCE_COST, row] = cost, held.at_once[env, now]
    totals[TOTAL_LATE, row] = queues.total(amounts[LATE])
    totals[TOTAL_BACKLOG, row] = queues.total(amounts[BACKLOG])


@kernel
def _advance(state: State, held: Queues, outcome: Outcome, env: int) -> None:
    now = state.played[env]
    for row in range(len(outcome.totals)):
        state.log[env, now, row] = outcome.totals[row, env]
    state.played[env] = now + 1
    state.finished[env] = outcome.flags[TERMINATED, env] = now + 1 == held.lengths[env]
    if not state.finished[env]:
        _arrive(state, held, env)


@routine
def _observe(
    state: State, held: Queues, reports: Reports, env: int, backlog: Floats, out: Observation
) -> None:
    left, network = held.lengths[env] - state.played[env], state.networks[env]
    now, known = min(state.played[env], held.lengths[env] - 1), reports.known[env]
    recall(reports, env, now)
    for i in range(len(backlog)):
        known[i].demand = queues.total(backlog[i])
    observe_backlog(known, network, backlog, held.deadlines[env], left, held.price_late, out)
    observe_history(reports, env, now, network, out)


@entry
def start(state: State, held: Queues, envs: NDArray[np.intp]) -> None:
    """Give episodes that have just been drawn and solved their first arrivals."""
    for env in envs:
        for now in range(held.lengths[env]):
            blocked = 0.0
            for i in range(state.slots.shape[1]):
                blocked += 0.0 if state.admitted[env, now, i] else state.table[env, now, i].demand
            held.at_once[env, now] = (
                state.references[env, now].cost + held.price_late * blocked / GBIT
            )
        whole = queues.total(held.at_once[env, : held.lengths[env]])
        held.scales[env] = held.lengths[env] / whole if whole > 0 else 1.0
        held.backlogs[env] = 0.0
        _arrive(state, held, env)


@entry
def observe(state: State, held: Queues, reports: Reports, out: Observation) -> None:
    for env in range(len(out)):
        _observe(state, held, reports, env, held.backlogs[env], out[env])


@entry
def play(
    state: State, held: Queues, reports: Reports, joint: bool, actions: Floats, outcome: Outcome
) -> None:
    """Fill in the outcome, which already holds the allocations unless the actions are `joint`."""
    for env in range(len(actions)):
        if state.finished[env]:
            outcome.totals[:, env], outcome.amounts[env] = 0.0, 0.0
        else:
            if joint:
                slot, network, out = state.slots[env], state.networks[env], outcome.amounts[env]
                queues.carry_backlog(slot, network, held.backlogs[env], actions[env], out)
            _pay(state, held, env, held.backlogs[env], outcome, env)
            _advance(state, held, outcome, env)
        _observe(state, held, reports, env, held.backlogs[env], outcome.observations[env])


@entry
def try_actions(
    state: State,
    held: Queues,
    reports: Reports,
    joint: bool,
    actions: Floats,
    backlogs: Floats,
    outcome: Outcome,
) -> None:
    """`play` on copies of the backlogs, with an equal block of rows for each environment."""
    for row in range(len(actions)):
        env, backlog = block_of(row, actions, state.networks), backlogs[row]
        if joint:
            slot, network, out = state.slots[env], state.networks[env], outcome.amounts[row]
            queues.carry_backlog(slot, network, backlog, actions[row], out)
        _pay(state, held, env, backlog, outcome, row)
        _observe(state, held, reports, env, backlog, outcome.observations[row])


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
    """The allocations of greatest worth. What is due now is worth the late price."""
    amounts, prices = offers[0], offers[1]
    for row in range(start, stop):
        env = block_of(row, actions, networks)
        slot, network = slots[env], networks[env]
        for i in range(len(slot)):
            backlog = held.backlogs[env, i]
            amounts[i, 0], amounts[i, 1] = backlog[0], queues.total(backlog[1:])
            prices[i, 0] = held.price_late
            prices[i, 1] = queues.price_of(actions[row, i], network[i], held.price_late)
        solve_priced(work, slot, network, amounts, prices, _GAP, _NODES, out[row])

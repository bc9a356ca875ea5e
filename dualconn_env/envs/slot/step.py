"""One step of a batch, as one kernel."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dualconn_env.core.observation import Observation, observe_slot
from dualconn_env.core.outcome import TERMINATED, TRUNCATED, Outcome
from dualconn_env.core.reports import Reports, observe_history, recall
from dualconn_env.envs.slot.actions import carry_slot
from dualconn_env.envs.slot.reward import FEASIBLE, Rules, settle
from dualconn_solvers.exact.shares import RESULT, block_of
from dualconn_solvers.problem import NETWORK, SLOT
from dualconn_solvers.support.jit import Flags, Floats, Records, entry, kernel


class State(NamedTuple):
    """Every array's first axis is the environment."""

    table: Records
    """The episode's slots, as drawn: `(envs, horizon, users)`."""
    admitted: Flags
    references: Records
    """The reference's result for each slot."""
    log: Floats
    """The totals of each slot that has been played."""
    networks: Records
    slots: Records
    """The slot that the next action will be played on, after admission."""
    played: NDArray[np.int64]
    finished: Flags

    @classmethod
    def empty(cls, envs: int, horizon: int, users: int, totals: int) -> "State":
        return cls(
            np.zeros((envs, horizon, users), SLOT),
            np.zeros((envs, horizon, users), bool),
            np.zeros((envs, horizon), RESULT),
            np.zeros((envs, horizon, totals)),
            np.zeros((envs, users), NETWORK),
            np.zeros((envs, users), SLOT),
            np.zeros(envs, np.int64),
            np.ones(envs, bool),
        )

    def after_admission(self, *index: Any) -> Records:
        """A copy of `table[index]` in which blocked users are idle."""
        slots = self.table[index].copy()
        slots["demand"] *= self.admitted[index]
        return slots


@kernel
def _advance(state: State, rules: Rules, outcome: Outcome, env: int) -> None:
    """Move to the next slot. The last slot is followed by itself."""
    now, last, flags = state.played[env], state.table.shape[1] - 1, outcome.flags
    state.played[env] = now + 1
    for row in range(len(outcome.totals)):
        state.log[env, now, row] = outcome.totals[row, env]
    flags[TERMINATED, env] = rules.terminate and not flags[FEASIBLE, env]
    flags[TRUNCATED, env] = now == last
    state.finished[env] = flags[TERMINATED, env] or flags[TRUNCATED, env]
    for i in range(state.slots.shape[1]):
        outcome.marks[env, 0, i] = state.admitted[env, now, i]
        state.slots[env, i] = state.table[env, min(now + 1, last), i]
        state.slots[env, i].demand *= state.admitted[env, min(now + 1, last), i]


@entry
def all_finite(actions: Floats) -> bool:
    finite = True
    for value in actions.flat:
        finite &= math.isfinite(value)
    return finite


@entry
def play(state: State, rules: Rules, actions: Floats, outcome: Outcome) -> None:
    """Fill in the outcome, whose flags start false. A finished environment reports zeros.

    Each stage has its own loop, so that the reads from the episodes' tables overlap.
    """
    slots, networks = state.slots, state.networks
    for env in range(len(actions)):
        if state.finished[env]:
            outcome.totals[:, env], outcome.flags[:, env] = 0.0, False
            outcome.amounts[env], outcome.marks[env] = 0.0, False
        elif not rules.repair:  # or the outcome already holds the allocation
            carry_slot(slots[env], networks[env], actions[env], rules.mode, outcome.amounts[env])
    for env in range(len(actions)):
        if not state.finished[env]:
            reference = state.references[env, state.played[env]]
            settle(slots[env], networks[env, 0], reference, rules, outcome, env)
    for env in range(len(actions)):
        if not state.finished[env]:
            _advance(state, rules, outcome, env)
    for env in range(len(actions) if rules.observe else 0):
        observe_slot(slots[env], networks[env], outcome.observations[env])


@entry
def observe_reports(state: State, reports: Reports, out: Observation) -> None:
    """Demands are current, whatever the age of the gains."""
    for env in range(len(out)):
        now, known = min(state.played[env], state.table.shape[1] - 1), reports.known[env]
        recall(reports, env, now)
        for i in range(len(known)):
            known[i].demand = state.slots[env, i].demand
        observe_slot(known, state.networks[env], out[env], out.shape[1] // len(known))
        observe_history(reports, env, now, state.networks[env], out[env])


@entry
def try_actions(state: State, rules: Rules, actions: Floats, outcome: Outcome) -> None:
    """Pay actions on the current slots, with an equal block of rows for each environment."""
    for row in range(len(actions)):
        env = block_of(row, actions, state.networks)
        slot, network = state.slots[env], state.networks[env]
        carry_slot(slot, network, actions[row], rules.mode, outcome.amounts[row])
        settle(slot, network[0], state.references[env, state.played[env]], rules, outcome, row)

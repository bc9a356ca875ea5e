"""One step of a batch, as one kernel."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dualconn_env.actions import carry_slot
from dualconn_env.observation import observe_slot
from dualconn_env.reward import FEASIBLE, SCORE, TERMINATED, TRUNCATED, Outcome, Rules, settle
from dualconn_solvers.jit import Flags, Floats, Records, entry, kernel
from dualconn_solvers.problem import NETWORK, SLOT
from dualconn_solvers.shares import RESULT


class State(NamedTuple):
    """Every array's first axis is the environment."""

    table: Records
    """The episode's slots, after admission: `(envs, horizon, users)`."""
    admitted: Flags
    references: Records
    """The reference's result for each slot."""
    scores: Floats
    networks: Records
    slots: Records
    """The slot that the next action will be played on."""
    played: NDArray[np.int64]
    finished: Flags

    @classmethod
    def empty(cls, envs: int, horizon: int, users: int) -> "State":
        return cls(
            np.zeros((envs, horizon, users), SLOT),
            np.zeros((envs, horizon, users), bool),
            np.zeros((envs, horizon), RESULT),
            np.zeros((envs, horizon)),
            np.zeros((envs, users), NETWORK),
            np.zeros((envs, users), SLOT),
            np.zeros(envs, np.int64),
            np.ones(envs, bool),
        )


@kernel
def _advance(state: State, rules: Rules, outcome: Outcome, env: int) -> None:
    """Move to the next slot. The last slot is followed by itself."""
    now, last, flags = state.played[env], state.table.shape[1] - 1, outcome.flags
    state.scores[env, now], state.played[env] = outcome.totals[SCORE, env], now + 1
    flags[TERMINATED, env] = rules.terminate and not flags[FEASIBLE, env]
    flags[TRUNCATED, env] = now == last
    state.finished[env] = flags[TERMINATED, env] or flags[TRUNCATED, env]
    for i in range(state.slots.shape[1]):
        outcome.admitted[env, i] = state.admitted[env, now, i]
        state.slots[env, i] = state.table[env, min(now + 1, last), i]


@entry
def play(state: State, rules: Rules, actions: Floats, carried: bool, outcome: Outcome) -> bool:
    """Fill in the outcome, whose flags start false. A finished environment reports zeros.

    With `carried`, the outcome already holds the allocations. Gives False, and changes nothing,
    if an action is not finite.
    """
    finite = True
    for value in actions.flat:
        finite &= math.isfinite(value)
    if not finite:
        return False
    for env in range(len(actions)):
        slot, network = state.slots[env], state.networks[env]
        if state.finished[env]:
            outcome.totals[:, env], outcome.flags[:, env] = 0.0, False
            outcome.allocations[env], outcome.unserved[env], outcome.admitted[env] = 0.0, 0.0, False
        else:
            if not carried:
                carry_slot(slot, network, actions[env], rules.mode, outcome.allocations[env])
            settle(slot, network[0], state.references[env, state.played[env]], rules, outcome, env)
            _advance(state, rules, outcome, env)
        observe_slot(slot, network, outcome.observations[env])
    return True

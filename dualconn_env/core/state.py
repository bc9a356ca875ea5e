"""The episodes of a batch, as arrays that kernels read."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dualconn_env.core.outcome import Outcome
from dualconn_solvers.exact.shares import RESULT
from dualconn_solvers.problem import NETWORK, SLOT
from dualconn_solvers.support.jit import Flags, Floats, Records, kernel


class State(NamedTuple):
    """Every array's first axis is the environment.

    A slot has a record for each link: those of all users to the first AP, then to the second, and
    so on. A user's BS gain and demand are read from its first link.
    """

    table: Records
    """The episode's slots, as drawn: `(envs, horizon, links)`."""
    admitted: Flags
    references: Records
    """The reference's result for each slot."""
    log: Floats
    """The totals of each slot that has been played."""
    networks: Records
    slots: Records
    """The slot that the next action will be played on."""
    lengths: NDArray[np.int64]
    """Only an episode that is given to `reset` can be shorter than the horizon."""
    played: NDArray[np.int64]
    finished: Flags

    @classmethod
    def empty(cls, envs: int, horizon: int, users: int, aps: int, totals: int) -> "State":
        return cls(
            np.zeros((envs, horizon, aps * users), SLOT),
            np.ones((envs, horizon, aps * users), bool),
            np.zeros((envs, horizon), RESULT),
            np.zeros((envs, horizon, totals)),
            np.zeros((envs, users), NETWORK),
            np.zeros((envs, aps * users), SLOT),
            np.full(envs, horizon),
            np.zeros(envs, np.int64),
            np.ones(envs, bool),
        )


@kernel
def current(state: State, env: int) -> int:
    """The index of the slot about to be played. The last slot is followed by itself."""
    return int(min(state.played[env], state.lengths[env] - 1))


@kernel
def advance(state: State, outcome: Outcome, env: int) -> bool:
    """Log the slot that was played, and move to the next. Gives whether the episode is over."""
    for row in range(len(outcome.totals)):
        state.log[env, state.played[env], row] = outcome.totals[row, env]
    state.played[env] += 1
    now = current(state, env)
    for i in range(state.slots.shape[1]):
        state.slots[env, i] = state.table[env, now, i]
    state.finished[env] = state.played[env] == state.lengths[env]
    return bool(state.finished[env])

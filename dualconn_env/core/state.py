"""The episodes of a batch, as arrays that kernels read."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dualconn_env.core.outcome import Outcome
from dualconn_solvers.exact.shares import RESULT
from dualconn_solvers.problem import NETWORK, SLOT
from dualconn_solvers.support.jit import Flags, Floats, Records, kernel


class State(NamedTuple):
    """The episodes of a batch and their progress. Every array's first axis is the environment.

    A slot has a record for each link: those of all users to the first AP, then to the second, and
    so on. A user's BS gain and demand are read from its first link.
    """

    table: Records
    """The episodes' slots before admission control, shaped `(envs, horizon, links)`."""
    admitted: Flags
    """Whether admission control lets each user of `table` send. It has the same shape."""
    references: Records
    """The solver's RESULT record for each slot, shaped `(envs, horizon)`."""
    log: Floats
    """`Outcome.totals` of each slot that has been played, shaped `(envs, horizon, totals)`."""
    networks: Records
    """The power limits, bandwidths, noise and prices, shaped `(envs, users)`."""
    slots: Records
    """The slot that the next action will be played on, shaped `(envs, links)`."""
    lengths: NDArray[np.int64]
    """The number of slots in each episode. It is the horizon, unless fewer slots were given."""
    played: NDArray[np.int64]
    """The number of slots that each environment has played of its episode."""
    finished: Flags

    @classmethod
    def empty(cls, envs: int, horizon: int, users: int, aps: int, totals: int) -> "State":
        """Make the arrays for a batch. `totals` is how many numbers are logged for each slot."""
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
    """The index of the slot about to be played. After the episode's end, that of its last slot."""
    return int(min(state.played[env], state.lengths[env] - 1))


@kernel
def advance(state: State, outcome: Outcome, env: int) -> bool:
    """Move environment `env` to its next slot, and return whether its episode is over.

    First, the numbers that `outcome` has for the slot just played, such as its reward, are copied
    into `state.log`.
    """
    for row in range(len(outcome.totals)):
        state.log[env, state.played[env], row] = outcome.totals[row, env]
    state.played[env] += 1
    now = current(state, env)
    for i in range(state.slots.shape[1]):
        state.slots[env, i] = state.table[env, now, i]
    state.finished[env] = state.played[env] == state.lengths[env]
    return bool(state.finished[env])

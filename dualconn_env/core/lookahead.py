"""Solves a single environment's next episode on an idle core, while this one is played.

The episode is drawn from a copy of the generator. It is used only if the real generator is in the
state that the copy began in, so every result is the same as without it.
"""

import os
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from dualconn_env.core.state import State
from dualconn_env.scenarios.base import Scenario
from dualconn_env.scenarios.broad import BroadNetworks
from dualconn_env.scenarios.broader import BroaderNetworks
from dualconn_env.scenarios.fixed import FixedNetwork
from dualconn_env.scenarios.walking import WalkingUsers
from dualconn_env.traces.trace import Trace
from dualconn_solvers.methods import Solver
from dualconn_solvers.problem import to_records
from dualconn_solvers.support.jit import Flags, Records

_PURE = (WalkingUsers, BroadNetworks, BroaderNetworks, FixedNetwork, Trace)
"""Scenarios whose draws are known to have no side effects."""
_MOST_VALUES = 4096
"""Ctrl-C cannot stop the one call that solves an episode, so it must be short."""


@cache
def _worker(process: int) -> ThreadPoolExecutor:
    """A forked process has none of its parent's threads, so each gets its own."""
    return ThreadPoolExecutor(1, "dualconn")


class _Episode(NamedTuple):
    before: Any
    after: Any
    """The generator's states."""
    table: Records
    networks: Records
    admitted: Flags
    references: Records
    solving: Future[None]
    process: int


class Lookahead:
    def __init__(self, scenario: Scenario, horizon: int, solver: Solver) -> None:
        self._scenario, self._horizon, self._solver = scenario, horizon, solver
        self._rng: np.random.Generator | None = None
        self._copy = np.random.Generator(np.random.PCG64(0))
        self._next: _Episode | None = None

    @classmethod
    def of(cls, scenario: Scenario, horizon: int, solver: Solver) -> "Lookahead | None":
        fits = type(scenario) in _PURE and horizon * scenario.n_users <= _MOST_VALUES
        return cls(scenario, horizon, solver) if fits else None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_rng": None, "_next": None}

    def deliver(self, rng: np.random.Generator, state: State) -> bool:
        """Fill in the episode that `rng` gives next, unless that generator is new here."""
        ready, self._next = self._next, None
        # Whoever seeds every episode would only waste the work.
        if rng is not self._rng or type(rng.bit_generator) is not np.random.PCG64:
            self._rng = rng
            return False
        if not (ready and (ready.process, ready.before) == (os.getpid(), rng.bit_generator.state)):
            self._copy.bit_generator.state = rng.bit_generator.state
            ready = self._begin(self._copy)
        following = self._begin(self._copy)  # before waiting, so that the worker never rests
        ready.solving.result()
        self._next, rng.bit_generator.state = following, ready.after
        state.table[0], state.networks[0] = ready.table, ready.networks[0]
        state.admitted[0], state.references[0] = ready.admitted, ready.references
        return True

    def _begin(self, rng: np.random.Generator) -> _Episode:
        before = rng.bit_generator.state
        table, networks = to_records(self._scenario.draw(rng, self._horizon))
        admitted, process = np.ones(table.shape, bool), os.getpid()
        rows, arguments, workspace = self._solver.job(table.copy(), networks, admitted)
        solving = _worker(process).submit(partial(rows, *arguments, *workspace(), 0, len(table)))
        parts = (table, networks, admitted, arguments.results, solving, process)
        return _Episode(before, rng.bit_generator.state, *parts)

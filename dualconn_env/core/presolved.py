"""Plays a dataset without solving: its optima are copied into the state with its slots.

The *state* is the arrays that hold the episodes which a batch of environments is playing.
"""

from typing import NamedTuple

from dualconn_env.core.state import State
from dualconn_env.scenarios.base import draws_as_built_in
from dualconn_env.scenarios.dataset import Dataset
from dualconn_solvers.methods import Solver
from dualconn_solvers.support.jit import Flags, Floats, Integers, entry


def presolved(scenario: object, solver: Solver | None) -> Dataset | None:
    """Return the scenario if it is a dataset whose stored optima can replace calls of `solver`.

    For that, `solver` must use the exact method, and the dataset must have been solved to an
    optimality gap that is no wider than the one that `solver` asks for. Otherwise the result is
    None.
    """
    if not (isinstance(scenario, Dataset) and draws_as_built_in(scenario)):
        return None
    if solver is None or solver.method != "exact":
        return None
    asked_gap = solver.options[0]
    return scenario if scenario.header.get("solver", {}).get("gap", 0) <= asked_gap else None


def copy_episodes(dataset: Dataset, starts: Integers, envs: Integers, state: State) -> None:
    """Copy a dataset's slots and optima into the state of the environments `envs`.

    `starts` has the number of each environment's first slot, counted through the whole dataset.
    """
    _copy(_Arrays(*(getattr(dataset, name) for name in _Arrays._fields)), starts, envs, state)


class _Arrays(NamedTuple):
    """A dataset's arrays, for the kernel."""

    gain_ap: Floats
    gain_bs: Floats
    demand: Floats
    admitted: Flags
    cost: Floats
    lower_bound: Floats
    certified: Flags


@entry
def _copy(data: _Arrays, starts: Integers, envs: Integers, state: State) -> None:
    for place, env in enumerate(envs):
        episode, first = divmod(starts[place], data.cost.shape[1])
        for slot in range(state.table.shape[1]):
            source = first + min(slot, state.lengths[env] - 1)
            result = state.references[env, slot]
            result.cost = data.cost[episode, source]
            result.lower_bound = data.lower_bound[episode, source]
            result.certified = data.certified[episode, source]
            for i in range(state.table.shape[2]):
                user = state.table[env, slot, i]
                user.gain_ap = data.gain_ap[episode, source, i]
                user.gain_bs = data.gain_bs[episode, source, i]
                user.demand = data.demand[episode, source, i]
                state.admitted[env, slot, i] = data.admitted[episode, source, i]

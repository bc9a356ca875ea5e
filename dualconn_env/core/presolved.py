"""Plays a dataset without solving: its optima are copied into the state with its slots."""

from typing import NamedTuple

from dualconn_env.core.state import State
from dualconn_env.scenarios.base import draws_as_built_in
from dualconn_env.scenarios.dataset import Dataset
from dualconn_solvers.methods import Solver
from dualconn_solvers.support.jit import Flags, Floats, Integers, entry


def presolved(scenario: object, solver: Solver | None) -> Dataset | None:
    """The scenario, if it is a dataset that was solved at least as closely as `solver` asks."""
    if not (isinstance(scenario, Dataset) and draws_as_built_in(scenario)):
        return None
    if solver is None or solver.method != "exact":
        return None
    asked_gap = solver.options[0]
    return scenario if scenario.header.get("solver", {}).get("gap", 0) <= asked_gap else None


def copy_episodes(dataset: Dataset, starts: Integers, envs: Integers, state: State) -> None:
    """Give these environments the dataset's slots and optima, from these slot numbers on."""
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
            result, at = state.references[env, slot], (episode, source)
            result.cost, result.lower_bound = data.cost[at], data.lower_bound[at]
            result.certified = data.certified[at]
            for i in range(state.table.shape[2]):
                user, of = state.table[env, slot, i], (episode, source, i)
                user.gain_ap, user.gain_bs = data.gain_ap[of], data.gain_bs[of]
                user.demand, state.admitted[env, slot, i] = data.demand[of], data.admitted[of]

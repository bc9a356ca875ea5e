"""The best paths of a few users together, by dynamic programming over the slots' tables.

A user's *path* gives its AP in each slot, or HANDOVER while no AP serves it. A slot's *table* has
an *entry* for each AP and each set of users, with bounds on what that AP costs if it serves that
set. To *solve* an entry is to narrow its bounds. A user is *active* if it has demand.

A slot's *state* gives each user that is not idle an AP or HANDOVER. An idle user is in HANDOVER,
which costs it nothing and leaves it free. The programme runs on the tables' lower bounds, so its
value is always a bound. Each sweep solves the entries of the states that are nearly the best,
until the best paths' entries are all solved.

A *sweep* is one pass through the slots, forwards or backwards. An entry is solved to a `gap`, which
is the relative distance that may remain between its bounds. A *stage* is what the programme keeps
for one slot, and `work` is scratch space.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dualconn_solvers.multi_ap.paths import Episode, slot_of
from dualconn_solvers.multi_ap.slot import GAP, HANDOVER, Workspace
from dualconn_solvers.multi_ap.tables import Sets, first_table, tighten
from dualconn_solvers.support.jit import Flags, Floats, Integers, Records, entry

QUICK_WORK, MOST_WORK = 2**19, 2**21
"""The mean work of a slot up to which this method is quick, and up to which it is bearable."""
_GAPS = [(math.inf, 3e-3)] + [(GAP, GAP)] * 16
"""The gaps to which each pair of sweeps, forwards and then backwards, solves its entries.

The first pair is rough, which is enough to rule out most states.
"""
_NEAR = 40.0
"""Sets how much more a state may cost than the best one, and still count as nearly the best.

The cheapest paths through it may cost more than the cheapest of all by this number, times the gap,
times the slot's cost in the best state. A generous number solves more entries in each sweep, which
takes less time than the sweeps that it saves.
"""


class States(NamedTuple):
    """All the states of a slot with a given number of active users."""

    aps: NDArray[np.int8]
    """Each user's AP, shaped `(states, users)`. The last user changes fastest; HANDOVER is last."""
    sets: Sets
    """The set of users that each state gives to each AP, shaped `(states, aps + 1)`.

    A set is a bit mask of the active users, which is also its column in the table. The last set is
    that of the users in HANDOVER.
    """


@dataclass
class Stage:
    """What the dynamic programme keeps for one slot: its active users, states and table."""

    active: Flags
    states: States
    table: Records
    beyond: Floats
    """For each state, the least cost of the slots that the latest sweep passed before this one."""


def fits(episode: Episode, mean_work: int = MOST_WORK) -> bool:
    """Tell whether an episode has few enough states for this method's memory and time.

    A slot's *work* is its number of states times the number of APs plus 1. `mean_work` is the most
    that it may be on average.
    """
    choices = episode.gains.shape[2] + 1.0
    states = choices ** np.minimum((episode.slots["demand"] > 0).sum(axis=1), 64)
    work = choices * states
    return bool(states.sum() <= 2**25 and work.mean() <= mean_work and work.max() <= 2**24)


def states_of(n_users: int, n_aps: int) -> States:
    """List every way to give each of these users an AP or HANDOVER."""
    choices = np.append(np.arange(n_aps), HANDOVER).astype(np.int8)
    places = np.indices((n_aps + 1,) * n_users, np.int8)
    aps = choices[places.reshape(n_users, len(choices) ** n_users).T]
    sets = np.zeros((len(aps), n_aps + 1), np.uint16)
    for place in range(n_users):
        sets[np.arange(len(aps)), aps[:, place]] += 1 << place
    return States(aps, sets)


@entry
def _sum_entries(table: Records, sets: Sets, out: Floats) -> None:
    """Fill `out` with a lower bound on each state's cost, which is the sum of its entries' bounds.

    `sets` has a row for each state, with the set of users that the state gives to each AP.
    """
    for state in range(len(sets)):
        cost = 0.0
        for row in range(len(table)):
            cost += table[row, sets[state, row]].low
        out[state] = cost


def _costs(stage: Stage) -> Floats:
    """Give a lower bound on the slot's cost in each state."""
    costs = np.empty(len(stage.beyond))
    _sum_entries(stage.table, stage.states.sets, costs)
    return costs


@entry
def _move_user(values: Floats) -> None:
    """Update the least costs of the states in place, for one step of one user's path.

    `values` has a cost for each state. Its middle axis is this user's AP, with HANDOVER last, and
    the other two axes cover the other users' APs. In one step a user can stay at its AP, enter
    HANDOVER, or leave HANDOVER for any AP. Each cost becomes the least among the states that are
    one such step away.
    """
    for outer in range(values.shape[0]):
        for inner in range(values.shape[2]):
            least = paused = values[outer, HANDOVER, inner]
            for ap in range(values.shape[1] - 1):
                least = min(least, values[outer, ap, inner])
                values[outer, ap, inner] = min(values[outer, ap, inner], paused)
            values[outer, HANDOVER, inner] = least


def _step(values: Floats, source: Flags, target: Flags, choices: int) -> Floats:
    """Turn a cost for each state of one slot into a cost for each state of a neighbouring slot.

    Each state of the neighbour gets the least of `values` among the states that paths can join to
    it. `source` marks the active users of the first slot, and `target` those of the neighbour.
    `choices` is the number of APs plus 1, for HANDOVER.
    """
    going_idle = tuple(np.flatnonzero(~target[source]))
    values = np.array(values.reshape((choices,) * source.sum()).min(axis=going_idle))
    for place in range(values.ndim):
        _move_user(values.reshape(choices**place, choices, -1))
    values = values.reshape(np.where(source[target], choices, 1))
    return np.broadcast_to(values, (choices,) * target.sum()).flatten()


def _may_follow(stage: Stage, aps: Integers) -> Flags:
    """Tell which of a slot's states may come after a slot in which the users had these APs."""
    allowed = np.ones(len(stage.beyond), bool)
    for now, before in zip(stage.states.aps.T, aps[stage.active].tolist(), strict=True):
        if before != HANDOVER:
            allowed &= (now == before) | (now == HANDOVER)
    return allowed


def _sweep(
    episode: Episode, work: Workspace, stages: list[Stage], forwards: bool, gap: float
) -> bool:
    """Pass through the slots in one direction, and solve the states that are nearly the best.

    Gives False if nothing needed solving.
    """
    behind = np.zeros(len(stages[-1].beyond))
    solved = False
    if forwards:
        behind = np.where(_may_follow(stages[0], episode.start), 0.0, math.inf)
    order = range(len(stages))[:: 1 if forwards else -1]
    for t in order:
        stage = stages[t]
        costs = _costs(stages[t])
        while gap < math.inf:
            totals = behind + costs + stage.beyond
            best = totals.argmin()
            near = stage.states.sets[totals <= totals[best] + _NEAR * gap * costs[best]]
            active = np.flatnonzero(stage.active)
            if not tighten(work, slot_of(episode, t), active, stage.table, near, gap):
                break
            costs = _costs(stage)
            solved = True
        stage.beyond = behind
        if t != order[-1]:
            target = stages[t + order.step].active
            behind = _step(behind + costs, stage.active, target, len(stage.table))
    return solved


def _read_paths(
    episode: Episode, work: Workspace, stages: list[Stage]
) -> tuple[Integers, float, float]:
    """Give the best paths after a backward sweep, and a lower and an upper bound on their cost."""
    paths = np.full(episode.slots.shape, HANDOVER)
    low = 0.0
    high = 0.0
    for t, stage in enumerate(stages):
        allowed = _may_follow(stage, paths[t - 1] if t else episode.start)
        state = np.where(allowed, _costs(stage) + stage.beyond, math.inf).argmin()
        paths[t, stage.active] = stage.states.aps[state]
        rows = np.arange(len(stage.table))
        sets = stage.states.sets[state]
        low += stage.table["low"][rows, sets].sum()  # before `tighten`, or the sum is no bound
        tighten(work, slot_of(episode, t), np.flatnonzero(stage.active), stage.table, sets, GAP)
        high += stage.table["high"][rows, sets].sum()
    return paths, low, high


def best_paths(episode: Episode, work: Workspace) -> tuple[Integers, float]:
    """Give the best paths, and a lower bound on the sum of the slots' costs in $/s."""
    actives = episode.slots["demand"] > 0
    stages = []
    states = {n: states_of(n, episode.gains.shape[2]) for n in set(actives.sum(axis=1).tolist())}
    for t, active in enumerate(actives):
        table = first_table(work, slot_of(episode, t), np.flatnonzero(active))
        own = states[active.sum()]
        stages.append(Stage(active, own, table, np.zeros(len(own.sets))))
    for forward_gap, gap in _GAPS:
        solved = _sweep(episode, work, stages, True, forward_gap)
        solved |= _sweep(episode, work, stages, False, gap)
        if gap == GAP:
            paths, low, high = _read_paths(episode, work, stages)
            if high <= low * (1 + 2 * GAP) or not solved:
                break
    return paths, low

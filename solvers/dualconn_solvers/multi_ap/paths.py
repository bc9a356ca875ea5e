"""A user's *path* gives its serving AP in each slot, or HANDOVER while no AP serves it.

An action *names* an AP for each user. Naming another than its own begins a handover.

A path may go from HANDOVER to anything, and from an AP to the same AP or to HANDOVER. So it may
also pause and return to the same AP, which no action does. That changes no optimum: a user that
stays attached can keep its AP radio silent.
"""

from typing import NamedTuple

import numpy as np

from dualconn_solvers.multi_ap.slot import HANDOVER, Slot, Workspace, allocate_slot
from dualconn_solvers.support.jit import Floats, Integers, Records, kernel, routine


class Episode(NamedTuple):
    """An episode with several APs, as kernels take it."""

    gains: Floats
    """The gains to the APs, shaped `(slots, users, aps)`."""
    slots: Records
    network: Records
    start: Integers
    """Each user's AP before the first slot, or HANDOVER if it may choose one."""
    price_late: float


class Allocation(NamedTuple):
    """The cheapest rates and powers for given paths."""

    named: Integers
    """The AP that each user names in each slot."""
    rows: Floats
    """The AP rates, the BS rates, the AP powers and the BS powers, shaped `(slots, 4, users)`."""
    costs: Floats
    """Each slot's cost in $/s."""
    bounds: Floats
    """No allocation for the same paths costs less in a slot."""


def slot_of(episode: Episode, t: int) -> Slot:
    """Give slot `t` of an episode."""
    return Slot(episode.gains[t], episode.slots[t], episode.network, episode.price_late)


@kernel
def _largest(values: Floats) -> int:
    """Give the index of the largest value. Numba's `argmax` needs reference counting."""
    best = 0
    for place in range(1, len(values)):
        if values[place] > values[best]:
            best = place
    return best


@routine
def best_path(rewards: Floats, start: int, ahead: Floats, path: Integers) -> float:
    """Fill `path` with one user's path that earns the most reward, and give that reward.

    Among equally good paths, the user stays where it is.

    Args:
        rewards: What the user earns if an AP serves it in a slot, shaped `(slots, aps)`. A slot in
            HANDOVER earns nothing.
        start: The user's AP before the first slot, or HANDOVER if it may choose one.
        ahead: Scratch space, shaped `(slots + 1, aps + 1)`, for the most reward that can be earned
            from each slot and AP onwards.
        path: It gets the user's AP, or HANDOVER, for each slot.
    """
    horizon, n_aps = rewards.shape
    ahead[horizon] = 0.0
    for t in range(horizon - 1, -1, -1):
        ahead[t, HANDOVER] = ahead[t + 1, _largest(ahead[t + 1])]
        for ap in range(n_aps):
            ahead[t, ap] = rewards[t, ap] + max(ahead[t + 1, ap], ahead[t + 1, HANDOVER])
    ap = start
    for t in range(horizon):
        if ap == HANDOVER:
            ap = _largest(ahead[t, :n_aps])
        if ahead[t, HANDOVER] > ahead[t, ap]:
            ap = HANDOVER
        path[t] = ap
    return float(ahead[0, path[0]])


def named_aps(paths: Integers, start: Integers) -> Integers:
    """Give the AP that each user must name in each slot to follow paths shaped `(slots, users)`.

    A user in HANDOVER names the AP that will serve it next.
    """
    named = np.vstack([start, paths])
    for t in range(len(paths) - 1, 0, -1):
        named[t] = np.where(named[t] == HANDOVER, named[t + 1], named[t])
    named[0] = start.clip(0)
    for t in range(len(paths)):  # a user that no AP serves again stays where it is
        named[t + 1] = np.where(named[t + 1] == HANDOVER, named[t], named[t + 1])
    return named[1:]


def serving_aps(named: Integers, start: Integers) -> Integers:
    """Give the paths that users take when they name these APs. A change of AP is a HANDOVER."""
    attached = np.vstack([np.where(start == HANDOVER, named[0], start), named[:-1]])
    return np.where(named == attached, named, HANDOVER)


def allocate_paths(episode: Episode, work: Workspace, paths: Integers) -> Allocation:
    """Turn paths into actions, and find the cheapest rates and powers in every slot."""
    named = named_aps(paths, episode.start)
    serving = serving_aps(named, episode.start)
    rows = np.empty((len(paths), 4, len(episode.start)))
    slots = [
        allocate_slot(work, slot_of(episode, t), serving[t], rows[t]) for t in range(len(rows))
    ]
    costs, bounds = np.transpose(slots)
    return Allocation(named, rows, costs, bounds)

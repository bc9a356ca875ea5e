"""Branch and bound over the regions of one slot.

An allocation is lost only if it costs at least the cutoff, which is the best cost so far over
1 + gap. The cutoff only falls. So at any time, the lesser of the cutoff and the first waiting
region's bound is a bound for the whole slot.
"""

from typing import NamedTuple

import numpy as np

from dualconn_solvers.cochannel.allocations import PLAN, Slot, mend, plan_from, play
from dualconn_solvers.cochannel.bounding import average_slopes, bound_region, trim
from dualconn_solvers.cochannel.branching import (
    Choices,
    choices,
    divide,
    forget_gains,
    keep_side,
    note_gain,
)
from dualconn_solvers.cochannel.reception import Reception, reception
from dualconn_solvers.cochannel.regions import load_region, narrow
from dualconn_solvers.cochannel.relaxation import Relaxation, relaxation
from dualconn_solvers.cochannel.slivers import Scratch, serve_slivers
from dualconn_solvers.cochannel.users import cost_unit, load_user
from dualconn_solvers.cochannel.waiting import Waiting, copy, pop, push, store, waiting
from dualconn_solvers.support.interrupts import tick
from dualconn_solvers.support.jit import Floats, Integers, Record, Records, entry, kernel, record

RESULT = record("cost lower_bound", integers="nodes")
_PLAYS = 3
"""The most times that one plan is played, with mending in between."""
_WORTH_MENDING = 1.3
"""A plan is mended only if it costs at most this many times the best cost."""
# The polygons of a region may lose these parts of the gap, and of the region's way to the cutoff.
_PART_OF_GAP = 0.4
_PART_OF_ROOM = 0.03


class Options(NamedTuple):
    """The checked arguments of `solve_cochannel`."""

    price_late: float
    price_energy: float
    gap: float
    max_nodes: int


class Workspace(NamedTuple):
    """The scratch arrays of one thread."""

    relaxation: Relaxation
    queue: Waiting
    choices: Choices
    reception: Reception
    plan: Records
    trial: Floats
    """The allocation that the plan gives."""


def workspace(n_users: int, n_aps: int, max_nodes: int) -> Workspace:
    """Make the scratch arrays for slots of this size."""
    return Workspace(
        relaxation(n_users, n_aps),
        waiting(n_users, n_aps, max_nodes),
        choices(n_users, n_aps),
        reception(n_users, n_aps),
        np.zeros(n_users, PLAN),
        np.zeros((4, n_users)),
    )


@kernel
def _try_plan(slot: Slot, space: Workspace, best: float, out: Floats, aps: Integers) -> float:
    """Play the plan, and keep its allocation if it costs less than `best`. Give the best cost."""
    users, heard = space.relaxation.users, space.reception.users
    for _ in range(_PLAYS):
        cost = play(slot, users, space.plan, space.trial, space.reception)
        if cost < best:
            best = cost
            copy(out, space.trial)
            for i in range(len(users)):
                aps[i] = heard[i].ap
        if cost > _WORTH_MENDING * best or not mend(slot, users, heard, space.plan, space.trial):
            break
    return best


@kernel
def _start(slot: Slot, space: Workspace) -> None:
    """Let the region of all allocations wait, and plan to send all demand to the APs."""
    work, queue = space.relaxation, space.queue
    noise = slot.network.bandwidth_ap * slot.network.noise_density
    load_region(work.region, work.users, slot.links, noise)
    work.slopes[:] = 0.0
    forget_gains(space.choices)
    least_cost = 0.0
    for i, user in enumerate(work.users):
        least_cost += user.price_ap * user.demand
        space.plan[i].rate, space.plan[i].ceiling = user.demand, user.max_power_ap
    queue.size[0].waiting = queue.size[0].used = 0
    origin = queue.origins[store(queue, work)]
    origin.bound, origin.error, origin.choice = np.inf, 0.0, 0  # there is no gain to note
    push(queue, least_cost * (1 - 1e-13))


@kernel
def _branch(space: Workspace, own_bound: float, bound: float, cutoff: float) -> None:
    """Trim the current region, divide it, and let its parts wait."""
    work, queue = space.relaxation, space.queue
    division = divide(work, space.choices)
    choice = space.choices.every[division.choice]
    average_slopes(work)
    trim(work, cutoff - own_bound)
    for upper in (False, True):
        place = store(queue, work)
        if keep_side(choice, division, upper, queue.most[place], queue.users[place]):
            origin = queue.origins[place]
            origin.bound, origin.error, origin.choice = own_bound, choice.error, division.choice
            push(queue, bound)


@kernel
def _search(
    slot: Slot, options: Options, space: Workspace, out: Floats, aps: Integers, result: Record
) -> None:
    """Solve one slot, whose users are loaded. Write its allocation, association and result."""
    work, queue, size = space.relaxation, space.queue, space.queue.size[0]
    n_users, n_aps = work.region.gains.shape
    _start(slot, space)
    first_bound = queue.heap[0].bound
    best = _try_plan(slot, space, np.inf, out, aps)
    cutoff, nodes = best / (1 + options.gap), 0
    while 0 < size.waiting < len(queue.heap) and nodes < options.max_nodes:
        bound = queue.heap[0].bound
        if bound >= cutoff:
            break
        origin, own_bound = pop(queue, work), np.inf
        nodes += 1
        tick(work.users, 10 * n_users * n_aps * (n_users + n_aps))
        if narrow(work.region, work.users):
            tolerance = _PART_OF_GAP * (best - cutoff) + _PART_OF_ROOM * (cutoff - bound)
            own_bound = bound_region(work, cutoff, tolerance)
        choice = space.choices.every[origin.choice]
        note_gain(choice, origin.error, own_bound - origin.bound, cutoff - origin.bound)
        if own_bound < cutoff:
            plan_from(work, space.plan)
            best = _try_plan(slot, space, best, out, aps)
            cutoff = best / (1 + options.gap)
        if own_bound < cutoff:
            _branch(space, own_bound, max(bound, own_bound), cutoff)
    bound = min(cutoff, queue.heap[0].bound) if size.waiting else cutoff
    scratch = Scratch(work.users, space.plan, space.trial, space.reception)
    best = serve_slivers(slot, scratch, best, out, aps)
    unit = cost_unit(slot.network)
    result.cost, result.nodes = best * unit, nodes
    result.lower_bound = max(bound, first_bound) * unit


@entry
def search_rows(
    links: Records,
    network: Records,
    options: Options,
    results: Records,
    allocations: Floats,
    aps: Integers,
    space: Workspace,
    start: int,
    stop: int,
) -> None:
    """Solve the slots of a batch from `start` up to `stop`."""
    for row in range(start, stop):
        for i, user in enumerate(space.relaxation.users):
            load_user(user, links[row, 0, i], network[i], options.price_late, options.price_energy)
        slot = Slot(links[row], network[0])
        _search(slot, options, space, allocations[row], aps[row], results[row])

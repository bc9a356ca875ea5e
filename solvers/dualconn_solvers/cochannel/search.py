"""Branch and bound over the regions of one slot."""

from typing import NamedTuple

import numpy as np

from dualconn_solvers.cochannel.allocations import Slot, mend, plan_from, play
from dualconn_solvers.cochannel.branching import divide
from dualconn_solvers.cochannel.reception import Reception, reception
from dualconn_solvers.cochannel.regions import load_region, narrow
from dualconn_solvers.cochannel.relaxation import (
    Relaxation,
    average_slopes,
    relax,
    relaxation,
    trim,
)
from dualconn_solvers.cochannel.users import cost_unit, load_user, set_range
from dualconn_solvers.exact.shares import log1p
from dualconn_solvers.support.interrupts import tick
from dualconn_solvers.support.jit import Floats, Integers, Records, entry, kernel, record

RESULT = record("cost lower_bound", integers="nodes")
_RANGE = record("rate_low rate_high share_low share_high", integers="aps ap")
_QUEUE_BYTES = 2**28
_ENTRY = record("bound", integers="place")


class Options(NamedTuple):
    price_late: float
    price_energy: float
    gap: float
    max_nodes: int


class Queue(NamedTuple):
    heap: Records
    most: Floats
    ranges: Records
    slopes: Floats


class Workspace(NamedTuple):
    relaxation: Relaxation
    queue: Queue
    reception: Reception
    errors: Floats
    plan: Floats
    trial: Floats


def workspace(n_users: int, n_aps: int, max_nodes: int) -> Workspace:
    room = min(max_nodes + 2, _QUEUE_BYTES // (8 * (n_aps + 7) * (n_users + n_aps + 2)))
    return Workspace(
        relaxation(n_users, n_aps),
        Queue(
            np.empty(room, _ENTRY),
            np.empty((room, n_aps + 1, n_aps + 1)),
            np.empty((room, n_users), _RANGE),
            np.empty((room, n_aps + 1, n_users + 1)),
        ),
        reception(n_users, n_aps),
        np.zeros((n_aps + 1, n_aps + 1)),
        np.zeros((2, n_users)),
        np.zeros((4, n_users)),
    )


@kernel
def copy(target: Floats, source: Floats) -> None:
    for row in range(source.shape[0]):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]


@kernel
def _push(queue: Queue, count: int, work: Relaxation, bound: float) -> None:
    heap = queue.heap
    place = heap[count].place
    copy(queue.most[place], work.region.most)
    copy(queue.slopes[place], work.slopes)
    for i in range(len(work.users)):
        user, kept = work.users[i], queue.ranges[place, i]
        kept.rate_low, kept.rate_high = user.rate_low, user.rate_high
        kept.share_low, kept.share_high = user.share_low, user.share_high
        kept.aps, kept.ap = user.aps, user.ap
    while count > 0 and heap[(count - 1) // 2].bound > bound:
        heap[count] = heap[(count - 1) // 2]
        count = (count - 1) // 2
    heap[count].bound, heap[count].place = bound, place


@kernel
def _pop(queue: Queue, count: int, work: Relaxation) -> None:
    heap = queue.heap
    place = heap[0].place
    copy(work.region.most, queue.most[place])
    copy(work.slopes, queue.slopes[place])
    for i in range(len(work.users)):
        user, kept = work.users[i], queue.ranges[place, i]
        user.rate_low, user.rate_high = kept.rate_low, kept.rate_high
        user.share_low, user.share_high = kept.share_low, kept.share_high
        user.aps, user.ap = kept.aps, kept.ap
    last, hole = count - 1, 0
    while 2 * hole + 1 < last:
        child = 2 * hole + 1
        if child + 1 < last and heap[child + 1].bound < heap[child].bound:
            child += 1
        if heap[child].bound >= heap[last].bound:
            break
        heap[hole] = heap[child]
        hole = child
    heap[hole] = heap[last]
    heap[last].place = place


@kernel
def _try(slot: Slot, space: Workspace, best: float, out: Floats, aps: Integers) -> float:
    users = space.relaxation.users
    for _ in range(3):
        cost = play(slot, users, space.plan, space.trial, space.reception)
        if cost < best:
            best = cost
            copy(out, space.trial)
            for i in range(len(users)):
                aps[i] = space.reception.users[i].ap
        if cost > 1.1 * best or not mend(
            slot, users, space.reception.users, space.plan, space.trial
        ):
            break
    return best


@kernel
def _search(
    slot: Slot, options: Options, space: Workspace, out: Floats, aps: Integers, result: Records
) -> None:
    work, queue = space.relaxation, space.queue
    users, region = work.users, work.region
    n_users, n_aps = region.gains.shape
    load_region(region, users, slot.links, slot.network.bandwidth_ap * slot.network.noise_density)
    floor = 0.0
    for i in range(n_users):
        user, strongest = users[i], 0.0
        for k in range(n_aps):
            strongest = max(strongest, region.gains[i, k])
        user.rate_low = user.rate_high = -1.0
        set_range(user, 0.0, min(user.demand, log1p(user.max_power_ap * strongest)))
        user.aps, user.ap = (1 << n_aps) - 1 if user.rate_high > 0 else 1, 0
        floor += user.price_ap * user.demand
        space.plan[0, i], space.plan[1, i] = user.demand, user.max_power_ap
    best = _try(slot, space, np.inf, out, aps)
    work.slopes[:] = 0.0
    queue.heap[0].place, made = 0, 1
    _push(queue, 0, work, floor * (1 - 1e-13))
    count, nodes = 1, 0
    while 0 < count < len(queue.heap) and nodes < options.max_nodes:
        cutoff, bound = best / (1 + options.gap), queue.heap[0].bound
        if bound >= cutoff:
            break
        _pop(queue, count, work)
        count, nodes = count - 1, nodes + 1
        tick(users, 10 * n_users * n_aps * (n_users + n_aps))
        if not narrow(region, users, 1):
            continue
        own = relax(work, cutoff, best - cutoff + 0.1 * (cutoff - bound))
        if own >= cutoff:
            continue
        plan_from(work, space.plan)
        best = _try(slot, space, best, out, aps)
        cutoff = best / (1 + options.gap)
        if own >= cutoff:
            continue
        bound = max(bound, own)
        division = divide(work, space.errors)
        average_slopes(work)
        trim(work, cutoff - own)
        user = users[max(division.user, 0)]
        low, high = user.rate_low, user.rate_high
        k, m = division.upper, division.lower
        above, below = region.most[k, m], region.most[m, k]
        for side in range(2):
            if division.user >= 0:
                if side == 0:
                    set_range(user, low, min(division.at, high))
                else:
                    set_range(user, max(division.at, low), high)
                if user.rate_low > user.rate_high:
                    continue
            elif side == 0:
                region.most[k, m] = min(above, division.at)
            else:
                region.most[k, m], region.most[m, k] = above, min(below, 1 / division.at)
                for i in range(n_users):
                    if m < n_aps and division.at == region.gains[i, k] * region.losses[i, m]:
                        region.most[m, k] = min(below, region.gains[i, m] * region.losses[i, k])
            if count == made:
                queue.heap[count].place, made = made, made + 1
            _push(queue, count, work, bound)
            count += 1
    bound = best / (1 + options.gap)
    if count > 0:
        bound = queue.heap[0].bound if nodes == 0 else min(bound, queue.heap[0].bound)
    unit = cost_unit(slot.network)
    result.cost, result.lower_bound, result.nodes = (
        best * unit,
        max(bound, floor * (1 - 1e-13)) * unit,
        nodes,
    )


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
    for row in range(start, stop):
        for i, user in enumerate(space.relaxation.users):
            load_user(user, links[row, 0, i], network[i], options.price_late, options.price_energy)
        _search(
            Slot(links[row], network[0]), options, space, allocations[row], aps[row], results[row]
        )

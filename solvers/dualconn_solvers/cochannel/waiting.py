"""The regions that wait to be examined, with the one that has the least bound first."""

from typing import NamedTuple

import numpy as np

from dualconn_solvers.cochannel.relaxation import Relaxation
from dualconn_solvers.support.jit import Floats, Record, Records, kernel, record

_MOST_BYTES = 2**28
_SIZE = record("", integers="waiting used")
_ENTRY = record("bound", integers="place")
_ORIGIN = record("bound error", integers="choice")
_LIMITS = record("rate_low rate_high share_low share_high", integers="aps")


class Waiting(NamedTuple):
    """A binary heap, and the stored regions. Each has a *place*, which indexes the later arrays."""

    size: Records
    """One record that counts the regions that wait, and the places that have ever been used."""
    heap: Records
    """The entries after those that wait list the used places that are free again."""
    origins: Records
    """The bound of the parent's own programme, and the choice that divided it, with its error."""
    most: Floats
    users: Records
    slopes: Floats


def waiting(n_users: int, n_aps: int, max_nodes: int) -> Waiting:
    """Make room for a search of `max_nodes` regions, or for as many as 256 MiB can hold."""
    totals = n_aps + 1
    each = _ENTRY.itemsize + _ORIGIN.itemsize + n_users * _LIMITS.itemsize
    each += 8 * totals * (totals + n_users + 1)
    places = min(max_nodes + 2, _MOST_BYTES // each)
    return Waiting(
        size=np.zeros(1, _SIZE),
        heap=np.empty(places, _ENTRY),
        origins=np.empty(places, _ORIGIN),
        most=np.empty((places, totals, totals)),
        users=np.empty((places, n_users), _LIMITS),
        slopes=np.empty((places, totals, n_users + 1)),
    )


@kernel
def copy(target: Floats, source: Floats) -> None:
    """Copy a matrix. Numba's assignment to a slice might allocate, which kernels cannot do."""
    for row in range(source.shape[0]):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]


@kernel
def _copy_limits(target: Record, source: Record) -> None:
    target.rate_low, target.rate_high = source.rate_low, source.rate_high
    target.share_low, target.share_high = source.share_low, source.share_high
    target.aps = source.aps


@kernel
def store(queue: Waiting, work: Relaxation) -> int:
    """Copy the current region to a free place, and give that place. It stays free until `push`."""
    size = queue.size[0]
    if size.waiting == size.used:
        queue.heap[size.waiting].place = size.used
        size.used += 1
    place = queue.heap[size.waiting].place
    copy(queue.most[place], work.region.most)
    copy(queue.slopes[place], work.slopes)
    for i in range(len(work.users)):
        _copy_limits(queue.users[place, i], work.users[i])
    return int(place)


@kernel
def push(queue: Waiting, bound: float) -> None:
    """Let the region that was stored last wait, with this bound."""
    heap, hole = queue.heap, queue.size[0].waiting
    place = heap[hole].place
    while hole > 0 and heap[(hole - 1) // 2].bound > bound:
        heap[hole] = heap[(hole - 1) // 2]
        hole = (hole - 1) // 2
    heap[hole].bound, heap[hole].place = bound, place
    queue.size[0].waiting += 1


@kernel
def pop(queue: Waiting, work: Relaxation) -> Record:
    """Make the first region the current one. Give its origin, which lasts until the next push."""
    heap = queue.heap
    place = heap[0].place
    copy(work.region.most, queue.most[place])
    copy(work.slopes, queue.slopes[place])
    for i in range(len(work.users)):
        _copy_limits(work.users[i], queue.users[place, i])
    queue.size[0].waiting -= 1
    last, hole = queue.size[0].waiting, 0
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
    return queue.origins[place]

"""Solves episodes in hindsight, each only once.

A *task* is a solver together with its arguments for one episode. A *schedule* is its answer: the
rates and powers of every slot, with their cost and a lower bound.
"""

import time
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from dualconn_baselines.common.cache import Storable, Timed, keep, known
from dualconn_env.core.base import Core, Task
from dualconn_solvers.support.interrupts import thread_pool
from dualconn_solvers.support.jit import Floats
from dualconn_solvers.support.threads import thread_count


class BoundedSchedule(Storable, Protocol):
    """What a solver in hindsight returns: a dataclass of numbers and arrays.

    It has at least `cost`, `late` and `lower_bound`.
    """

    @property
    def cost(self) -> float | Floats:
        """The cost in $/s: the mean over the slots, or each slot's own if they stand alone."""

    @property
    def late(self) -> Floats:
        """The traffic that is not served in time, in bit/s, shaped `(slots, users)`."""

    @property
    def lower_bound(self) -> float | Floats:
        """A cost in $/s that no schedule can be below, in the same form as `cost`."""


Solved = Timed[BoundedSchedule]
"""An episode's schedule, and the time that solving it took."""


def schedules(tasks: Sequence[Task], threads: int | None = 1) -> list[Solved]:
    """Give each task's schedule. Those that are not cached are solved on `threads` threads."""
    with thread_pool(thread_count(threads)) as pool:
        return list(pool.map(solved, tasks))


def in_hindsight(core: Core, rng: np.random.Generator) -> Callable[[], ArrayLike]:
    """Make the baseline that plays each episode's schedule. No other baseline sees later slots."""
    schedule = None

    def decide() -> ArrayLike:
        nonlocal schedule
        if core.played[0] == 0 and (task := core.task(0)):
            schedule = solved(task).answer
        action: ArrayLike = core.action_for(schedule, batched=False)
        return action

    return decide


def solved(task: Task) -> Solved:
    """Give a task's schedule from the cache, or else solve it and add it to the cache."""
    return known(task) or keep(task, timed(task))


def timed(task: Task) -> Solved:
    """Solve a task without the cache, and measure how long that takes."""
    episode, *others = task.args
    first_slot = [x[:1] for x in episode] if isinstance(episode, list) else episode[:1]
    task.func(first_slot, *others, **task.keywords)  # so that compiling is not timed
    began = time.thread_time()
    return Timed(task(), time.thread_time() - began)

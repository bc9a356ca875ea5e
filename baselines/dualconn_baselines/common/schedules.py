"""Episodes solved in hindsight, kept in memory and on disk so that each is solved once.

An entry is named by a digest of the episode and of the solver's source, so it is never stale.
"""

import hashlib
import inspect
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from dualconn_env.envs.queue.core import Task
from dualconn_env.storage.archives import load_archive, save_archive
from dualconn_solvers import solve_episode
from dualconn_solvers.problem import to_records
from dualconn_solvers.queue.episode import Schedule
from dualconn_solvers.support.interrupts import thread_pool
from dualconn_solvers.support.jit import source_digest
from dualconn_solvers.support.threads import thread_count

_FORMAT, _VERSION = "dualconn schedule", 1
_MOST_IN_MEMORY = 20_000
_MEMORY: dict[str, Schedule] = {}


def schedules(tasks: Sequence[Task], threads: int | None = 1) -> list[Schedule]:
    """Those that are not known yet are solved in parallel."""
    if (count := min(thread_count(threads), len(tasks))) <= 1:
        return list(map(solved, tasks))
    with thread_pool(count) as pool:
        return list(pool.map(solved, tasks))


def solved(task: Task) -> Schedule:
    return known(task) or keep(task, solve_episode(*task))


def known(task: Task) -> Schedule | None:
    if (name := _name(task)) not in _MEMORY:
        with suppress(OSError, ValueError, TypeError, RuntimeError):  # it is simply solved again
            arrays = load_archive(_folder() / name, _FORMAT, _VERSION)[1]
            values: Any = {key: x if x.ndim else x.item() for key, x in arrays.items()}
            _remember(name, Schedule(**values))
    return _MEMORY.get(name)


def keep(task: Task, schedule: Schedule) -> Schedule:
    """If the disk cannot be written, the schedule lasts as long as this process."""
    _remember(name := _name(task), schedule)
    arrays = {field.name: getattr(schedule, field.name) for field in fields(schedule)}
    with suppress(OSError, RuntimeError):
        save_archive(_folder() / name, {"format": _FORMAT, "version": _VERSION}, arrays)
    return schedule


def _remember(name: str, schedule: Schedule) -> None:
    if len(_MEMORY) >= _MOST_IN_MEMORY:
        _MEMORY.clear()
    _MEMORY[name] = schedule


def _name(task: Task) -> str:
    digest = hashlib.sha256(source_digest(Path(inspect.getfile(Schedule))).encode())
    slots, network = to_records(task.problem)
    for part in (np.array(slots.shape), slots, network, task.deadlines, task.price_late):
        digest.update(np.asarray(part).tobytes())
    return digest.hexdigest()[:32] + ".npz"


def _folder() -> Path:
    if chosen := os.environ.get("DUALCONN_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "dualconn")

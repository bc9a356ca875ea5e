"""Episodes solved in hindsight, kept in memory and on disk so that each is solved once.

An entry is named by a digest of the episode and of the solver's source, so it is never stale.
"""

import hashlib
import inspect
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from dualconn_env.core.base import Core, Task
from dualconn_env.storage.archives import load_archive, save_archive
from dualconn_solvers import Problem
from dualconn_solvers.problem import to_records
from dualconn_solvers.support.interrupts import thread_pool
from dualconn_solvers.support.jit import source_digest
from dualconn_solvers.support.threads import thread_count

_FORMAT, _VERSION = "dualconn schedule", 1
_MOST_IN_MEMORY = 20_000
_MEMORY: dict[str, Any] = {}


def schedules(tasks: Sequence[Task], threads: int | None = 1) -> list[Any]:
    """Those that are not known yet are solved in parallel."""
    if (count := min(thread_count(threads), len(tasks))) <= 1:
        return list(map(solved, tasks))
    with thread_pool(count) as pool:
        return list(pool.map(solved, tasks))


def in_hindsight(core: Core, rng: np.random.Generator) -> Callable[[], Any]:
    """The baseline that plays each episode's schedule. It alone sees later slots."""
    schedule = None

    def decide() -> Any:
        nonlocal schedule
        if core.played[0] == 0 and (task := core.task(0)):
            schedule = solved(task)
        return core.action_for(schedule, batched=False)

    return decide


def solved(task: Task) -> Any:
    return known(task) or keep(task, task())


def known(task: Task) -> Any:
    if (name := _name(task)) not in _MEMORY:
        with suppress(OSError, ValueError, TypeError, RuntimeError):  # it is simply solved again
            arrays = load_archive(_folder() / name, _FORMAT, _VERSION)[1]
            values: Any = {key: x if x.ndim else x.item() for key, x in arrays.items()}
            _remember(name, inspect.signature(task).return_annotation(**values))
    return _MEMORY.get(name)


def keep(task: Task, schedule: Any) -> Any:
    """If the disk cannot be written, the schedule lasts as long as this process."""
    _remember(name := _name(task), schedule)
    arrays = {field.name: getattr(schedule, field.name) for field in fields(schedule)}
    with suppress(OSError, RuntimeError):
        save_archive(_folder() / name, {"format": _FORMAT, "version": _VERSION}, arrays)
    return schedule


def _remember(name: str, schedule: Any) -> None:
    if len(_MEMORY) >= _MOST_IN_MEMORY:
        _MEMORY.clear()
    _MEMORY[name] = schedule


def _name(task: Task) -> str:
    digest = hashlib.sha256(source_digest(Path(inspect.getfile(task.func))).encode())
    for part in _arrays(task.args):
        digest.update(repr(part.shape).encode() + part.tobytes())
    return digest.hexdigest()[:32] + ".npz"


def _arrays(arguments: Sequence[Any]) -> Iterator[Any]:
    for each in arguments:
        if isinstance(each, list):
            yield from _arrays(each)
        else:
            yield from to_records(each) if isinstance(each, Problem) else [np.asarray(each)]


def _folder() -> Path:
    if chosen := os.environ.get("DUALCONN_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "dualconn")

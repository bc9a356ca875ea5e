"""Episodes solved in hindsight, kept in memory and on disk so that each is solved once.

An entry is named by a digest of the episode and of the solver's source, so it is never stale.
"""

import hashlib
import inspect
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dualconn_env.core.base import Core, Task
from dualconn_env.storage.archives import load_archive, save_archive
from dualconn_solvers import Problem
from dualconn_solvers.problem import to_records
from dualconn_solvers.support.interrupts import thread_pool
from dualconn_solvers.support.jit import source_digest
from dualconn_solvers.support.threads import thread_count

_FORMAT, _VERSION = "dualconn schedule", 2
_MOST_IN_MEMORY = 20_000


class Solved(NamedTuple):
    schedule: Any
    seconds: float
    """What one core took for it."""


_MEMORY: dict[str, Solved] = {}


def schedules(tasks: Sequence[Task], threads: int | None = 1) -> list[Solved]:
    """Those that are not known yet are solved in parallel."""
    with thread_pool(thread_count(threads)) as pool:
        return list(pool.map(solved, tasks))


def in_hindsight(core: Core, rng: np.random.Generator) -> Callable[[], Any]:
    """The baseline that plays each episode's schedule. It alone sees later slots."""
    schedule = None

    def decide() -> Any:
        nonlocal schedule
        if core.played[0] == 0 and (task := core.task(0)):
            schedule = solved(task).schedule
        return core.action_for(schedule, batched=False)

    return decide


def solved(task: Task) -> Solved:
    return known(task) or keep(task, timed(task))


def timed(task: Task) -> Solved:
    """The episode's first slot is solved beforehand, so that no compiling is timed."""
    episode, *others = task.args
    task.func([x[:1] for x in episode] if isinstance(episode, list) else episode[:1], *others)
    began = time.thread_time()
    return Solved(task(), time.thread_time() - began)


def known(task: Task) -> Solved | None:
    if (name := _name(task)) not in _MEMORY:
        with suppress(OSError, ValueError, TypeError, KeyError, RuntimeError):  # solve it again
            header, arrays = load_archive(folder() / name, _FORMAT, _VERSION)
            values: Any = {key: x if x.ndim else x.item() for key, x in arrays.items()}
            kind = inspect.signature(task).return_annotation
            _remember(name, Solved(kind(**values), header["seconds"]))
    return _MEMORY.get(name)


def keep(task: Task, found: Solved) -> Solved:
    """If the disk cannot be written, the schedule lasts as long as this process."""
    _remember(name := _name(task), found)
    header = {"format": _FORMAT, "version": _VERSION, "seconds": found.seconds}
    with suppress(OSError, RuntimeError):
        save_archive(folder() / name, header, asdict(found.schedule))
    return found


def _remember(name: str, found: Solved) -> None:
    if len(_MEMORY) >= _MOST_IN_MEMORY:
        _MEMORY.clear()
    _MEMORY[name] = found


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


def folder() -> Path:
    if chosen := os.environ.get("DUALCONN_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "dualconn")

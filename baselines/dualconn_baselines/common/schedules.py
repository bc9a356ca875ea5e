"""Solves episodes in hindsight, and keeps the schedules in memory and on disk for later use.

An entry is named by a digest of the solver's source and of all its arguments, so it is never stale.
It holds plain arrays and no pickle, so a cache that is shared with others cannot run their code.
A cache that is damaged or cannot be written costs only the time to solve again.

A *task* is a solver together with its arguments for one episode. A *schedule* is its answer: the
rates and powers of every slot, with their cost and a lower bound.
"""

import hashlib
import inspect
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import Field, asdict, fields, is_dataclass
from pathlib import Path
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
import platformdirs
from numpy.typing import ArrayLike

from dualconn_env.core.base import Core, Task
from dualconn_env.storage.archives import load_archive, save_archive
from dualconn_solvers.support.interrupts import thread_pool
from dualconn_solvers.support.jit import Floats, source_digest
from dualconn_solvers.support.threads import thread_count

_FORMAT = "dualconn schedule"
_VERSION = 2
_MOST_IN_MEMORY = 20_000


class BoundedSchedule(Protocol):
    """What a solver in hindsight returns: a dataclass of numbers and arrays.

    It has at least `cost`, `late` and `lower_bound`.
    """

    __dataclass_fields__: ClassVar[dict[str, Field[object]]]

    @property
    def cost(self) -> float | Floats:
        """The cost in $/s: the mean over the slots, or each slot's own if they stand alone."""

    @property
    def late(self) -> Floats:
        """The traffic that is not served in time, in bit/s, shaped `(slots, users)`."""

    @property
    def lower_bound(self) -> float | Floats:
        """A cost in $/s that no schedule can be below, in the same form as `cost`."""


class Solved(NamedTuple):
    """An episode's schedule, and the processor time in seconds that solving it took."""

    schedule: BoundedSchedule
    seconds: float


_MEMORY: dict[str, Solved] = {}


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
            schedule = solved(task).schedule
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
    return Solved(task(), time.thread_time() - began)


def known(task: Task) -> Solved | None:
    """Give a task's schedule from the cache, or None if it is missing or damaged there."""
    name = _entry_name(task)
    if name not in _MEMORY:
        with suppress(OSError, ValueError, TypeError, KeyError, RuntimeError):
            header, arrays = load_archive(folder() / name, _FORMAT, _VERSION)
            values = {key: x if x.ndim else x.item() for key, x in arrays.items()}
            schedule_class = inspect.signature(task, eval_str=True).return_annotation
            _remember(name, Solved(schedule_class(**values), float(header["seconds"])))
    return _MEMORY.get(name)


def keep(task: Task, found: Solved) -> Solved:
    """Add a task's schedule to the cache. If the disk cannot be written, it stays in memory."""
    name = _entry_name(task)
    _remember(name, found)
    header = {"format": _FORMAT, "version": _VERSION, "seconds": found.seconds}
    with suppress(OSError, RuntimeError):
        save_archive(folder() / name, header, asdict(found.schedule))
    return found


def folder() -> Path:
    """The cache's folder: `DUALCONN_CACHE` if that is set, and otherwise the system's usual one."""
    chosen = os.environ.get("DUALCONN_CACHE")
    return Path(chosen) if chosen else platformdirs.user_cache_path("dualconn", appauthor=False)


def _remember(name: str, found: Solved) -> None:
    if len(_MEMORY) >= _MOST_IN_MEMORY:
        _MEMORY.clear()
    _MEMORY[name] = found


def _entry_name(task: Task) -> str:
    solver = [source_digest(Path(inspect.getfile(task.func))), task.func.__name__]
    digest = hashlib.sha256()
    for piece in _as_bytes([solver, task.args, sorted(task.keywords.items())]):
        digest.update(piece)
    return digest.hexdigest()[:32] + ".npz"


def _as_bytes(value: object) -> Iterator[bytes]:
    """Spell out a solver's argument, so that different arguments never give the same bytes."""
    if is_dataclass(value):
        value = [getattr(value, field.name) for field in fields(value)]
    if value is None:
        yield b"None"
    elif isinstance(value, list | tuple):
        yield f"{len(value)} items".encode()
        for item in value:
            yield from _as_bytes(item)
    else:
        array = np.asarray(value)
        if array.dtype.hasobject:
            raise TypeError(f"A {type(value).__name__} cannot be part of a cached solver's task.")
        yield f"{array.dtype.str} {array.shape}".encode() + array.tobytes()

"""Keeps the answers of slow calls in memory and on disk, for later use.

A *task* is a function together with its arguments for one episode. Its *answer* is a dataclass of
numbers and arrays, such as a schedule in hindsight.

An entry is named by a digest of the function's source and of all its arguments, so it is never
stale. It holds plain arrays and no pickle, so a cache that is shared with others cannot run their
code. A cache that is damaged or cannot be written costs only the time to work the answer out again.
"""

import hashlib
import inspect
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import Field, asdict, fields, is_dataclass
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
import platformdirs

from dualconn_env.storage.archives import load_archive, save_archive
from dualconn_solvers.support.jit import source_digest

_FORMAT = "dualconn schedule"
_VERSION = 2
_MOST_IN_MEMORY = 20_000


class Storable(Protocol):
    """A dataclass of numbers and arrays."""

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]


Answer = TypeVar("Answer", bound=Storable)


class Timed(NamedTuple, Generic[Answer]):
    """A task's answer, and the processor time in seconds that working it out took."""

    answer: Answer
    seconds: float


_MEMORY: dict[str, Timed[Any]] = {}


def known(task: partial[Answer]) -> Timed[Answer] | None:
    """Give a task's answer from the cache, or None if it is missing or damaged there."""
    name = _entry_name(task)
    if name not in _MEMORY:
        with suppress(OSError, ValueError, TypeError, KeyError, RuntimeError):
            header, arrays = load_archive(folder() / name, _FORMAT, _VERSION)
            values = {key: x if x.ndim else x.item() for key, x in arrays.items()}
            answer_class = inspect.signature(task, eval_str=True).return_annotation
            _remember(name, Timed(answer_class(**values), float(header["seconds"])))
    return _MEMORY.get(name)


def keep(task: partial[Answer], found: Timed[Answer]) -> Timed[Answer]:
    """Add a task's answer to the cache. If the disk cannot be written, it stays in memory."""
    name = _entry_name(task)
    _remember(name, found)
    header = {"format": _FORMAT, "version": _VERSION, "seconds": found.seconds}
    with suppress(OSError, RuntimeError):
        save_archive(folder() / name, header, asdict(found.answer))
    return found


def folder() -> Path:
    """The cache's folder: `DUALCONN_CACHE` if that is set, and otherwise the system's usual one."""
    chosen = os.environ.get("DUALCONN_CACHE")
    return Path(chosen) if chosen else platformdirs.user_cache_path("dualconn", appauthor=False)


def _remember(name: str, found: Timed[Answer]) -> None:
    if len(_MEMORY) >= _MOST_IN_MEMORY:
        _MEMORY.clear()
    _MEMORY[name] = found


def _entry_name(task: partial[Answer]) -> str:
    solver = [source_digest(Path(inspect.getfile(task.func))), task.func.__name__]
    digest = hashlib.sha256()
    for piece in _as_bytes([solver, task.args, sorted(task.keywords.items())]):
        digest.update(piece)
    return digest.hexdigest()[:32] + ".npz"


def _as_bytes(value: object) -> Iterator[bytes]:
    """Spell out a task's argument, so that different arguments never give the same bytes."""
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
            raise TypeError(f"A {type(value).__name__} cannot be part of a cached task.")
        yield f"{array.dtype.str} {array.shape}".encode() + array.tobytes()

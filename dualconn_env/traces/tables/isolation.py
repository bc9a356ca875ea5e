"""Runs a compiled file reader in another process, as a damaged file can crash or hang it."""

import contextlib
import multiprocessing
import os
import signal
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from typing import TypeVar

from loky import ProcessPoolExecutor

_Result = TypeVar("_Result")
_TIMEOUT_SECONDS = 120
_IDLE_SECONDS = 4
"""Starting the process takes a second, so it waits this long for another file before it ends."""
_MAX_MEMORY = 3_000_000_000
_idle_pools: dict[int, tuple[ProcessPoolExecutor, float]] = {}
"""Under its owner's process id, the pool that was used last, and when. A fork cannot use it."""


def in_other_process(read: Callable[[], _Result]) -> _Result:
    """Return the result of `read`, which is pickled. A crash or a hang becomes a ValueError."""
    pool = _take_pool()
    # The workers of vector environments and of Dask are daemons. Those may not start a process,
    # since it could outlive them, so a worker's reader is ended before this function returns.
    this_process = multiprocessing.current_process()
    was_daemon = this_process.daemon
    this_process.daemon = False
    is_reusable = False
    try:
        future: Future[_Result] = pool.submit(read)
        error = future.exception(_TIMEOUT_SECONDS)
        if isinstance(error, BrokenExecutor) or not isinstance(error, Exception | None):
            raise ValueError("it crashed the reader")
        is_reusable = multiprocessing.parent_process() is None
    except TimeoutError:
        raise ValueError(f"reading it took over {_TIMEOUT_SECONDS} s") from None
    finally:
        this_process.daemon = was_daemon
        if is_reusable:
            _idle_pools[os.getpid()] = (pool, time.monotonic())
        else:
            pool.shutdown(kill_workers=True)
    return future.result()


def _take_pool() -> ProcessPoolExecutor:
    """Return a pool with one process, in which a file can be read.

    The pool of the last read is used again, unless it has been idle for so long that its process
    may have ended. A pool would restart its process by itself, but it then misses that process's
    crash.
    """
    if idle := _idle_pools.pop(os.getpid(), None):
        pool, since = idle
        if time.monotonic() - since < _IDLE_SECONDS / 2:
            return pool
        pool.shutdown()
    return ProcessPoolExecutor(
        1, timeout=_IDLE_SECONDS, initializer=_prepare, env={"OPENBLAS_NUM_THREADS": "1"}
    )


def _prepare() -> None:
    """Limit the reading process's memory, and leave Ctrl-C and all messages to its parent."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for output in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), output)
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has limits
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (_MAX_MEMORY, _MAX_MEMORY))

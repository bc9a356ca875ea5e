"""Runs a kernel over the rows of a batch, on several threads and in short, interruptible calls."""

import os
import threading
import time
from collections.abc import Callable
from typing import Any

from dualconn_solvers.support import checks, interrupts

_CALL_SECONDS = 0.01
_FEW_ROWS = 64
"""One thread does so many in one call. Where they are slow, the kernel itself looks for Ctrl-C."""
_WORTH_A_THREAD_SECONDS = 5e-4


def thread_count(threads: int | None, name: str = "threads") -> int:
    """The given count, or the number of cores that this process may use."""
    if threads is not None:
        return checks.integer(name, threads, 1, 1024)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_rows(
    function: Callable[..., None],
    arguments: tuple[Any, ...],
    workspace: Callable[[], tuple[Any, ...]],
    threads: int,
    prepare: Callable[[int, int], None] = lambda start, stop: None,
) -> None:
    """Call `function(*arguments, *workspace(), start, stop)` to cover the first argument's rows.

    Rows are independent, so how they are shared out cannot change a result. The clock only sizes
    the calls: Python sees Ctrl-C between them. No thread outlives the batch, so a fork is safe.
    `prepare(start, stop)` comes before each call, in row order and never twice at once.
    """
    rows, scratch = len(arguments[0]), workspace()
    if rows <= (1 if threads > 1 else _FEW_ROWS):  # with none, the call still compiles the function
        prepare(0, rows)
        function(*arguments, *scratch, 0, rows)
        return
    lock, done = threading.Lock(), 0

    def work(scratch: tuple[Any, ...], size: int, until: int, sharers: int) -> float:
        nonlocal done
        per_row = 1e-9
        while True:
            interrupts.check()
            with lock:
                start = done
                stop = done = min(start + min(size, max((rows - start) // sharers, 8)), rows)
                if start >= rows:
                    return per_row
                prepare(start, stop)
            began = time.perf_counter()
            function(*arguments, *scratch, start, stop)
            per_row = (time.perf_counter() - began) / (stop - start) + 1e-9
            size = max(1, min(16 * size, int(_CALL_SECONDS / per_row)))
            if stop >= until:
                return per_row

    per_row = work(scratch, 1, 2, 1)  # a first few rows show whether threads would pay
    size = max(1, min(256, int(_CALL_SECONDS / per_row)))
    helpers = min(threads, rows - done, int((rows - done) * per_row / _WORTH_A_THREAD_SECONDS)) - 1
    if helpers < 1:
        work(scratch, size, rows, 1)
        return
    with interrupts.thread_pool(helpers) as pool:
        jobs = [pool.submit(work, workspace(), size, rows, 2 * threads) for _ in range(helpers)]
        work(scratch, size, rows, 2 * threads)
        for job in jobs:
            job.result()

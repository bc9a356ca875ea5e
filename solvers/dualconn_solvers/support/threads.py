"""Runs a kernel over the rows of a batch, on several threads and in short, interruptible calls."""

import os
import threading
import time
from collections.abc import Callable, Sized

from dualconn_solvers.support import checks, interrupts

_CALL_SECONDS = 0.01
"""The number of rows in a call is chosen so that the call takes about this long."""
_FEW_ROWS = 64
"""A single thread does up to this many rows in one call. Slow kernels check for Ctrl-C too."""
_WORTH_A_THREAD_SECONDS = 5e-4
"""A thread is started only if it has at least this much work to do."""


def thread_count(threads: int | None, name: str = "threads") -> int:
    """Check a number of threads. For None, give the number of cores that this process may use."""
    if threads is not None:
        return checks.integer(name, threads, 1, 1024)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_rows(
    function: Callable[..., None],
    arguments: tuple[Sized, *tuple[object, ...]],
    workspace: Callable[[], tuple[object, ...]],
    threads: int,
    prepare: Callable[[int, int], None] = lambda start, stop: None,
) -> None:
    """Call `function(*arguments, *workspace(), start, stop)` until every row has been covered.

    Rows are independent, so how they are shared among threads cannot change a result. The clock
    only decides how many rows a call gets, so that Python can see Ctrl-C between calls. Every
    thread has ended when this function returns, so a later fork is safe.

    Args:
        function: The kernel, which works on the rows from `start` up to `stop`.
        arguments: What every call gets. The length of the first is the number of rows.
        workspace: Makes the scratch arrays of one thread.
        threads: The most threads to use.
        prepare: Is called with `start` and `stop` before each call, in the order of the rows and
            never on two threads at once.
    """
    rows = len(arguments[0])
    scratch = workspace()
    if rows <= (1 if threads > 1 else _FEW_ROWS):  # a call with no rows compiles the function
        prepare(0, rows)
        function(*arguments, *scratch, 0, rows)
        return
    lock = threading.Lock()
    done = 0

    def work(scratch: tuple[object, ...], size: int, until: int, sharers: int) -> float:
        """Take and run blocks of rows until row `until` is reached. Give the seconds per row.

        The first block has up to `size` rows. A block takes at most one part in `sharers` of the
        remaining rows, so that the threads finish together.
        """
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

    per_row = work(scratch, 1, 2, 1)  # time a few rows, to see if threads would help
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

"""Lets Ctrl-C end a compiled call, which Python cannot interrupt by itself.

Every loop that can run long calls `tick`. After some tens of milliseconds of work, that calls back
into Python, which then runs its signal handlers. What they raise unwinds the kernels.
"""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from numba.core import cgutils, types
from numba.extending import intrinsic

from dualconn_solvers.support.jit import Records, kernel

_TICKS = 2_000_000
_thread = threading.local()


@contextmanager
def thread_pool(count: int) -> Iterator[ThreadPoolExecutor]:
    """Threads whose kernels end with the block, since only the main thread receives signals."""
    left = threading.Event()
    pool = ThreadPoolExecutor(count, initializer=setattr, initargs=(_thread, "left", left))
    try:
        yield pool
    finally:
        left.set()
        pool.shutdown(cancel_futures=True)


def check() -> None:
    """Raise in a pool's thread whose owner has left. Calling it also runs any signal handlers."""
    if hasattr(_thread, "left") and _thread.left.is_set():
        raise KeyboardInterrupt


@intrinsic  # type: ignore[untyped-decorator]
def _call_check(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        python = context.get_python_api(builder)
        gil = python.gil_ensure()
        function = python.unserialize(python.serialize_object(check))  # by name, for the cache
        result = python.call_function_objargs(function, ())
        python.decref(function)
        python.decref(result)
        python.gil_release(gil)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            context.call_conv.return_exc(builder)

    return types.none(), generate


@kernel
def tick(users: Records, steps: int) -> None:
    """Count work in the first user's `ticks`. One step is about one look at one user."""
    users[0].ticks += steps
    if users[0].ticks > _TICKS:
        users[0].ticks = 0
        _call_check()

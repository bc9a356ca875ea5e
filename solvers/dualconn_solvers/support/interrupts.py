"""Lets Ctrl-C end work that Python cannot interrupt by itself.

Python runs signal handlers only in the main thread, and never during a compiled call. So long work
looks for a request to stop: Python code calls `check`, and every long loop of a kernel calls
`tick`, which calls `check` after some tens of milliseconds. What `check` raises ends the kernel.
"""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar

from llvmlite.ir import IRBuilder, Value
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.event import Event, Listener, register
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from dualconn_solvers.support.jit import Records, kernel

_STEPS_BETWEEN_CHECKS = 2_000_000
_stop_events: ContextVar[tuple[threading.Event, ...]] = ContextVar("stop_events", default=())
"""The current thread must stop its work as soon as any of these events is set."""


def check() -> None:
    """Raise KeyboardInterrupt if this thread has been asked to stop.

    In the main thread, the call also gives Python the chance to handle Ctrl-C.
    """
    for event in _stop_events.get():
        if event.is_set():
            raise KeyboardInterrupt


@contextmanager
def stopped_by(event: threading.Event) -> Iterator[None]:
    """Make `check` raise within the block once another thread has set `event`."""
    token = _stop_events.set((*_stop_events.get(), event))
    try:
        yield
    finally:
        _stop_events.reset(token)


@contextmanager
def thread_pool(count: int) -> Iterator[ThreadPoolExecutor]:
    """Give a pool of `count` threads that are asked to stop when the block ends.

    They also stop whenever the thread that made the pool is asked to.
    """
    block_ended = threading.Event()
    events = (*_stop_events.get(), block_ended)
    pool = ThreadPoolExecutor(count, initializer=_stop_events.set, initargs=(events,))
    try:
        yield pool
    finally:
        block_ended.set()
        pool.shutdown(cancel_futures=True)


class _CheckWhileCompiling(Listener):  # type: ignore[misc]
    """Calls `check` before each pass of Numba's compiler, which can work for many seconds."""

    def on_start(self, event: Event) -> None:
        """Stop the compiler here if this thread has been asked to stop."""
        check()

    def on_end(self, event: Event) -> None:
        """Nothing is needed after a pass."""


register("numba:run_pass", _CheckWhileCompiling())


@intrinsic  # type: ignore[untyped-decorator]
def _call_check(typing_context: Context) -> tuple[Signature, Callable[..., None]]:
    """Call `check` from a kernel. It takes the GIL for the call, and passes on an exception."""

    def generate(
        context: BaseContext, builder: IRBuilder, signature: Signature, arguments: tuple[Value, ...]
    ) -> None:
        python = context.get_python_api(builder)
        gil = python.gil_ensure()
        # The function is stored by its name, so that the machine code can be cached.
        function = python.unserialize(python.serialize_object(check))
        result = python.call_function_objargs(function, ())
        python.decref(function)
        python.decref(result)
        python.gil_release(gil)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            context.call_conv.return_exc(builder)

    return types.none(), generate


@kernel
def tick(users: Records, steps: int) -> None:
    """Count `steps` of a kernel's work, and call `check` whenever enough have gathered.

    One step is about one look at one user. The count is kept in the first user's `ticks` field.
    """
    users[0].ticks += steps
    if users[0].ticks > _STEPS_BETWEEN_CHECKS:
        users[0].ticks = 0
        _call_check()

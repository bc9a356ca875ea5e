"""Ends the command after Ctrl-C even when a long compiled call cannot hear it."""

import os
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_PATIENCE = 1.2


@contextmanager
def heeded() -> Iterator[None]:
    """A sudden end loses nothing: files are replaced whole, and the system drops the locks."""
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    heard, (reader, writer) = threading.Event(), socket.socketpair()

    def handle(*_: Any) -> None:
        heard.set()
        raise KeyboardInterrupt

    def watch() -> None:
        with reader:
            while number := reader.recv(1):
                if number[0] == signal.SIGINT and not heard.wait(_PATIENCE):
                    os._exit(130)

    writer.setblocking(False)
    earlier = signal.set_wakeup_fd(writer.fileno())  # it is written to at once, in any call
    signal.signal(signal.SIGINT, handle)
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.set_wakeup_fd(earlier)
        writer.close()

"""Runs independent tasks on this machine's cores or on a Dask cluster, with the same results."""

import ctypes
import json
import multiprocessing
import os
import queue
import re
import signal
import sys
import threading
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent import futures
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from dualconn_env.storage.outputs import write_text
from dualconn_solvers.support.interrupts import thread_pool
from dualconn_solvers.support.threads import thread_count
from dualconn_train.errors import remark, require

Key = TypeVar("Key", bound=Hashable)
Tasks = Mapping[Key, Callable[[], Any]]
_MOST_ON_WINDOWS = 61
"""It cannot wait for more processes at once."""


def run(
    tasks: Tasks[Key], workers: int | None, scheduler: str | None, in_threads: bool = False
) -> Iterator[tuple[Key, Any]]:
    """Each task's key and result, as it finishes.

    Args:
        workers: How many run at once on this machine; one for each core by default.
        scheduler: The address of a Dask scheduler to use instead.
        in_threads: The tasks spend their time outside the GIL, so they need no processes.
    """
    count = min(thread_count(workers, "workers"), len(tasks))
    if scheduler is not None:
        yield from _on_cluster(tasks, scheduler)
    elif count <= 1:
        yield from ((key, task()) for key, task in tasks.items())
    else:
        yield from _on_cores(tasks, count, in_threads)


def _on_cores(tasks: Tasks[Key], count: int, in_threads: bool) -> Iterator[tuple[Key, Any]]:
    context = multiprocessing.get_context("spawn")
    stop, alive = context.Pipe(duplex=False)
    count = min(count, _MOST_ON_WINDOWS) if sys.platform == "win32" and not in_threads else count
    try:
        with (
            (
                thread_pool(count)
                if in_threads
                else futures.ProcessPoolExecutor(count, context, _serve_while_open, (stop,))
            ) as pool,
            alive,
        ):
            pending = {pool.submit(task): key for key, task in tasks.items()}
            for future in futures.as_completed(pending):
                yield pending.pop(future), future.result()
            pool.shutdown()
    except futures.BrokenExecutor:
        raise ChildProcessError(
            "A worker process died, perhaps for lack of memory. Finished parts are kept: "
            "resume with fewer workers."
        ) from None
    finally:
        stop.close()


def _serve_while_open(stop: Any) -> None:
    """Make a worker leave Ctrl-C to its parent, and end when the parent stops or is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        stop.poll(None)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _on_cluster(tasks: Tasks[Key], address: str) -> Iterator[tuple[Key, Any]]:
    require("cluster")
    import distributed

    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"No Dask scheduler answers at {address!r} ({error}). Check the address."
        ) from None
    with client:
        pending = {
            client.submit(partial(_until_cancelled, x), pure=False): k for k, x in tasks.items()
        }
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for future in pending:
            future.add_done_callback(finished.put)
        waiting = False
        while pending:
            if (idle := not client.nthreads()) and not waiting:
                remark(f"The Dask scheduler at {address} has no workers. Waiting for one to join.")
            waiting = idle
            try:
                future = finished.get(timeout=2)
            except queue.Empty:
                continue
            yield pending.pop(future), future.result()
            future.release()


def _until_cancelled(task: Callable[[], Any]) -> Any:
    """Dask cannot stop a running task, so this one looks whether anybody still wants it."""
    from distributed import worker

    dask: Any = worker
    state = dask.get_worker().state.tasks[dask.thread_state.key]
    thread, over = ctypes.c_ulong(threading.get_ident()), threading.Event()

    def watch() -> None:
        while not over.wait(0.1):
            if state.state == "cancelled":
                cancel = ctypes.py_object(futures.CancelledError)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, cancel)
                return

    threading.Thread(target=watch, daemon=True).start()
    try:
        return task()
    finally:
        over.set()


class Parts:
    """A folder of a job's finished parts, beside an output that the caller has claimed."""

    _FILES = re.compile(r"(\.[0-9a-f]{8}\.)?([0-9a-f]+\.npz|job\.json)")

    def __init__(self, folder: Path, job: dict[str, Any]) -> None:
        self.folder, manifest = folder, folder / "job.json"
        text = json.dumps(job, indent=2, sort_keys=True)
        earlier = manifest.read_bytes() if manifest.is_file() else b""
        if earlier == text.encode():
            return
        # A job that finished no part has nothing to lose.
        held = {file.name for file in folder.glob("[!.]*")}
        if folder.is_file() or (held and not (held == {manifest.name} and b"dualconn" in earlier)):
            raise FileExistsError(
                f"{folder} holds other files, or the parts of a different, unfinished job. Repeat "
                "that job's command to finish it, delete the folder, or choose another output."
            )
        write_text(manifest, text)

    def remove(self) -> None:
        """Anything that someone else put there stays."""
        ours = (file for file in self.folder.iterdir() if self._FILES.fullmatch(file.name))
        for file in sorted(ours, key=lambda file: file.name == "job.json"):
            file.unlink()
        with suppress(OSError):
            self.folder.rmdir()

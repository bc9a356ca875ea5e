"""Runs independent tasks on this machine's cores or on a Dask cluster, with the same results."""

import hashlib
import json
import os
import re
import signal
import threading
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent import futures
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import TypeVar

from dualconn_env.storage.outputs import DRAFT_PREFIX, naming, write_text
from dualconn_solvers.support.interrupts import thread_pool
from dualconn_solvers.support.threads import thread_count
from dualconn_train.errors import require

Key = TypeVar("Key", bound=Hashable)
Result = TypeVar("Result")


def check_workers(workers: int | None, scheduler: str | None) -> None:
    """Refuse bad arguments of `run` before a job writes anything."""
    thread_count(workers, "workers")
    if workers is not None and scheduler is not None:
        raise ValueError("workers counts local cores, and a scheduler has its own. Give only one.")


def run(
    tasks: Mapping[Key, Callable[[], Result]],
    workers: int | None,
    scheduler: str | None,
    in_threads: bool = False,
) -> Iterator[tuple[Key, Result]]:
    """Run the tasks, and yield each one's key and result as soon as it finishes.

    If the caller stops early, for instance after Ctrl-C, the remaining tasks stop too.

    Args:
        tasks: Functions without arguments, each under a key of the caller's choice.
        workers: How many tasks run at once on this machine. The default is one for each core.
        scheduler: The address of a Dask scheduler, whose workers then run the tasks.
        in_threads: Whether to use threads in place of processes on this machine. That suits tasks
            which spend their time in kernels, because kernels release the GIL.
    """
    count = min(thread_count(workers, "workers"), len(tasks))
    if scheduler is not None:
        require("cluster")
        from dualconn_train.jobs.cluster import run_on_cluster

        yield from run_on_cluster(tasks, scheduler)
    elif count <= 1:
        yield from ((key, task()) for key, task in tasks.items())
    elif in_threads:
        with thread_pool(count) as pool:
            yield from _run_in_pool(tasks, pool)
    else:
        yield from _run_in_processes(tasks, count)


def _run_in_pool(
    tasks: Mapping[Key, Callable[[], Result]], pool: futures.Executor
) -> Iterator[tuple[Key, Result]]:
    pending = {pool.submit(task): key for key, task in tasks.items()}
    for future in futures.as_completed(pending):
        yield pending.pop(future), future.result()


def _run_in_processes(
    tasks: Mapping[Key, Callable[[], Result]], count: int
) -> Iterator[tuple[Key, Result]]:
    from loky import ProcessPoolExecutor

    workers_end, parents_end = Pipe(duplex=False)
    with workers_end, parents_end:
        pool = ProcessPoolExecutor(count, initializer=_end_with_parent, initargs=(workers_end,))
        try:
            yield from _run_in_pool(tasks, pool)
            pool.shutdown()
        except futures.BrokenExecutor as error:
            raise ChildProcessError(
                "A worker process died, perhaps for lack of memory. Finished parts are kept: "
                "resume with fewer workers."
            ) from error
        finally:
            pool.shutdown(kill_workers=True)


def _end_with_parent(pipe: Connection) -> None:
    """Make this worker leave Ctrl-C to its parent, and exit if the parent is killed.

    Nothing is ever sent through `pipe`. The system closes it when the parent's process ends.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def exit_when_closed() -> None:
        with suppress(BrokenPipeError):  # which is how Windows reports a closed pipe
            pipe.poll(None)
        os._exit(1)

    threading.Thread(target=exit_when_closed, daemon=True).start()


class Parts:
    """The folder in which a job keeps its finished parts, so that it can continue after a stop.

    The folder lies beside or inside an output that the caller has claimed. Its `job.json`
    describes the job to the user. An empty file that is named after a digest of that description
    marks whose parts these are, because a name survives damage to the files' contents.

    Args:
        folder: Where the parts are kept. It is made if it does not exist.
        job: Everything that decides the parts' contents, as values that JSON can hold.
    """

    _DESCRIPTION = "job.json"
    _MARKER_PREFIX = ".job-"
    _PART_OR_DRAFT = re.compile(rf"({DRAFT_PREFIX})?[0-9a-f]+\.npz|{DRAFT_PREFIX}job\.json")

    def __init__(self, folder: Path, job: Mapping[str, object]) -> None:
        text = json.dumps(job, indent=2, sort_keys=True)
        digest = hashlib.sha256(text.encode()).hexdigest()[:16]
        self.folder = folder
        self._marker = folder / f"{self._MARKER_PREFIX}{digest}"
        if not self._marker.exists():
            self._take_over(text)
        write_text(folder / self._DESCRIPTION, text)

    def _take_over(self, description: str) -> None:
        """Mark the folder as this job's, unless it holds another job's parts or a user's files."""
        file = self.folder / self._DESCRIPTION
        earlier = file.read_text("utf-8", errors="replace") if file.is_file() else ""
        markers = list(self.folder.glob(f"{self._MARKER_PREFIX}*"))
        in_the_way = {found.name for found in self.folder.glob("[!.]*")}
        if markers or "dualconn" in earlier:  # a job that finished no part has nothing to lose
            in_the_way.discard(self._DESCRIPTION)
        # A copy of the folder may lack the hidden marker, but then its description still tells.
        is_copy = not markers and earlier == description
        if self.folder.is_file() or (in_the_way and not is_copy):
            raise FileExistsError(
                f"{self.folder} holds other files, or the parts of a different, unfinished job. "
                "Repeat that job's command to finish it, delete the folder, or choose another "
                "output."
            )
        with naming(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
            for marker in markers:
                marker.unlink()
            self._marker.touch()

    def remove(self) -> None:
        """Delete the job's files, and then the folder unless someone else has put a file there."""
        for file in list(self.folder.iterdir()):
            if self._PART_OR_DRAFT.fullmatch(file.name):
                file.unlink()
        (self.folder / self._DESCRIPTION).unlink(missing_ok=True)
        self._marker.unlink(missing_ok=True)
        with suppress(OSError):
            self.folder.rmdir()

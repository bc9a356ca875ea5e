"""Connects safely to a Dask cluster, and runs tasks there. It needs the `cluster` extra."""

from __future__ import annotations

import ipaddress
import json
import os
import queue
import threading
import uuid
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote

import dask.config
import platformdirs
from distributed import Client, Future, KilledWorker, Security, WorkerPlugin, get_worker
from distributed.comm.addressing import get_address_host, parse_address

from dualconn_env.storage.documents import read_json
from dualconn_solvers.support import interrupts
from dualconn_train.errors import remark

Key = TypeVar("Key", bound=Hashable)
Result = TypeVar("Result")
_CLIENT_CREDENTIALS = ("tls_ca_file", "tls_client_cert", "tls_client_key")


def run_on_cluster(
    tasks: Mapping[Key, Callable[[], Result]], address: str
) -> Iterator[tuple[Key, Result]]:
    """Run the tasks on the scheduler at `address`, and yield each key with its task's result."""
    with _connect(address) as client:
        client.register_plugin(_StopSignals())
        pending: dict[Future[Result], Key] = {}
        finished: queue.SimpleQueue[Future[Result]] = queue.SimpleQueue()
        for key, task in tasks.items():
            name = f"dualconn-{uuid.uuid4().hex}"
            future = client.submit(partial(_run_while_wanted, name, task), key=name)
            future.add_done_callback(finished.put)
            pending[future] = key
        while pending:
            future = _wait_for_next(finished, client, address)
            try:
                result = future.result()
            except (KilledWorker, CancelledError) as error:
                raise ChildProcessError(
                    f"The Dask cluster at {address} gave up a task, because its workers died or "
                    "it was shut down. Finished parts are kept, so the job can be continued."
                ) from error
            future.release()
            yield pending.pop(future), result


def _wait_for_next(
    finished: queue.SimpleQueue[Future[Result]], client: Client, address: str
) -> Future[Result]:
    """Wait until a task finishes. If the cluster has no workers meanwhile, say so once."""
    said = False
    while True:
        try:
            return finished.get(timeout=2)
        except queue.Empty:
            if not said and not client.nthreads():
                remark(f"The Dask scheduler at {address} has no workers. Waiting for one to join.")
                said = True


class _StopSignals(WorkerPlugin):
    """Keeps an event for each task that a worker is running, and sets it if the task is cancelled.

    The scheduler cancels a client's tasks when that client closes or dies. Dask cannot stop a
    running task, so the task has to look at its event.
    """

    name = "dualconn-stop-signals"
    idempotent = True

    def __init__(self) -> None:
        self.events: dict[Hashable, threading.Event] = {}

    def transition(self, key: Hashable, start: str, finish: str, **details: object) -> None:
        if finish == "executing":
            self.events[key] = threading.Event()
        elif start == "executing" and key in self.events:
            self.events.pop(key).set()


def _run_while_wanted(name: str, task: Callable[[], Result]) -> Result:
    """Run a task on a worker, so that `interrupts.check` ends it once it is cancelled."""
    signals = get_worker().plugins[_StopSignals.name]
    assert isinstance(signals, _StopSignals)
    if (cancelled := signals.events.get(name)) is None:
        raise CancelledError
    try:
        with interrupts.stopped_by(cancelled):
            return task()
    except KeyboardInterrupt:  # Dask would take this as a request to shut the worker down
        raise CancelledError from None


def _connect(address: str) -> Client:
    """Connect to a scheduler. Across a network, both sides must prove who they are with TLS."""
    try:
        security = _security_for(address)
        return Client(address, timeout=10, set_as_default=False, security=security)
    except PermissionError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise ConnectionError(
            f"No Dask scheduler answers at {address!r} ({error}). Check the address, and for TLS "
            "the credentials."
        ) from None


def _security_for(address: str) -> Security:
    """Choose the credentials for an address, or refuse it if the connection would not be safe."""
    scheme, _ = parse_address(address)
    if scheme not in ("tls", "wss"):
        is_local = scheme == "inproc" or _is_loopback(get_address_host(address))
        if not is_local and dask.config.get("distributed.comm.require-encryption") is not False:
            raise PermissionError(
                f"{address} is not a tls:// address, so anyone on its network could run code as "
                "you. Start the cluster with TLS, as examples/cluster/on_slurm.py does. If you "
                "trust the whole network, set DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=False."
            )
        return Security()
    file = _credentials_file(address)
    if file.is_file():
        saved = read_json(file)
        return Security(require_encryption=True, **{x: saved[x] for x in _CLIENT_CREDENTIALS})
    configured = Security(require_encryption=True)
    settings = configured.get_tls_config_for_role("client")
    if not (settings["ca_file"] and settings["cert"]):
        raise PermissionError(
            f"There are no TLS credentials for {address}. Use the address that the cluster's "
            f"recipe printed, while it runs and where {file.parent} can be read. For a cluster "
            "of your own, set distributed.comm.tls in Dask's configuration."
        )
    return configured


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@contextmanager
def credentials_saved(address: str, security: Security) -> Iterator[None]:
    """Let this user's commands connect to a TLS scheduler, for as long as the block lasts.

    Args:
        address: The scheduler's `tls://` address, as it will be passed to `--scheduler`.
        security: The cluster's credentials. The client's are saved in a file that only this user
            can read, in the user's configuration folder.
    """
    file = _credentials_file(address)
    file.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    file.unlink(missing_ok=True)  # a recipe that was killed may have left one
    try:
        with open(file, "x", encoding="utf-8", opener=partial(os.open, mode=0o600)) as stream:
            json.dump({name: getattr(security, name) for name in _CLIENT_CREDENTIALS}, stream)
        yield
    finally:
        file.unlink(missing_ok=True)


def _credentials_file(address: str) -> Path:
    folder = platformdirs.user_config_path("dualconn", appauthor=False) / "clusters"
    return folder / f"{quote(address, safe='')}.json"

"""The one way to write: claim a file or a folder, and then replace files whole or not at all."""

import hashlib
import itertools
import json
import os
import re
import sys
import time
import uuid
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

PathLike: TypeAlias = str | os.PathLike[str]

LOCK, LEDGER = ".dualconn.lock", ".dualconn.json"
"""In a claimed folder: the lock, and the digest of each file that we wrote there."""
DRAFT_PREFIX = r"\.[0-9a-f]{8}\."
_DRAFT = re.compile(f"{DRAFT_PREFIX}(.+)")
_Check: TypeAlias = Callable[[Path], None]
_CLAIMS: dict[Path, _Check | None] = {}
"""For each claimed file, the check that refuses to replace what stands in its place."""


class _InUse(PermissionError):
    """A file could not be replaced, and keeps its old content."""


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Say which path a failed write was for, as the system's error for a full disk does not."""
    try:
        yield
    except OSError as error:
        if error.errno is None:  # ours, or the lock's
            raise
        mend = "Check the path, its permissions and the free space on its disk."
        raise type(error)(f"{path} cannot be written: {error.strerror}. {mend}") from None


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """A path to write to, which replaces `path` only if the block succeeds."""
    target = Path(path)
    draft = target.with_name(f".{uuid.uuid4().hex[:8]}.{target.name}")
    with naming(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            if check := _CLAIMS.get(_real(target)):
                check(target)
            if check is _refuse_foreign:
                vouch_for(target.parent, {target.name: draft})
            _replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)


def _replace(draft: Path, target: Path) -> None:
    """Windows refuses while a reader or a virus scanner has the file open, so wait 5 s for it."""
    for attempt in range(10):
        with suppress(PermissionError):
            draft.replace(target)
            return
        time.sleep(0.005 * 2**attempt)
    raise _InUse(
        f"{target} cannot be replaced. Close any program that has it open, or unprotect it."
    )


@contextmanager
def unless_in_use() -> Iterator[None]:
    """For a log or a plot, which is not worth stopping for while someone has it open."""
    try:
        yield
    except _InUse as error:
        print(error, file=sys.stderr)


def write_text(path: PathLike, text: str) -> None:
    with atomic(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def claim_file(path: Path) -> AbstractContextManager[Path]:
    """Hold the name of a new file. As it must be new, it is never one of the command's inputs."""
    _refuse_existing(path)
    if _real(path) in _CLAIMS:
        raise FileExistsError(f"{path} is named for two outputs. Give each its own name.")
    return _claim(path, path.with_name(f".{path.name}.lock"), [path.name], _refuse_existing)


def claim_folder(
    folder: Path,
    names: Collection[str],
    shared: bool = True,
    is_repeat: Callable[[], bool] = lambda: False,
) -> AbstractContextManager[Path]:
    """Hold a folder, to write the files with these names. A `shared` one may hold the user's."""
    if folder.is_file():
        raise FileExistsError(f"{folder} is a file, and a folder is needed. Choose another name.")
    return _claim(folder, folder / LOCK, names, _refuse_foreign if shared else None, is_repeat)


def _refuse_existing(file: Path) -> None:
    if os.path.lexists(file):
        raise FileExistsError(f"{file} exists, and is not overwritten. Choose another name.")


def _refuse_foreign(file: Path) -> None:
    """A file is replaced only if it is, byte for byte, what we last wrote under that name."""
    if os.path.lexists(file) and _digest(file) not in _ledger(file.parent).get(file.name, ()):
        raise FileExistsError(
            f"{file} was not written by dualconn, or was changed since, and is not "
            "overwritten. Move it, or choose another folder."
        )


def vouch_for(folder: Path, contents: dict[str, Path]) -> None:
    """Record that these contents are ours under these names.

    The present contents stay on record, in case a kill comes before they are replaced.
    """
    ledger = _ledger(folder)
    for name, file in contents.items():
        ledger[name] = [_digest(file), _digest(folder / name)]
    write_text(folder / LEDGER, json.dumps(ledger, indent=1))


@contextmanager
def first_free(path: Path, claim: Callable[[Path], AbstractContextManager[Path]]) -> Iterator[Path]:
    """Hold the first of `path`, `path-2`, `path-3`, ... that `claim` accepts."""
    with naming(path.parent):
        path.parent.mkdir(parents=True, exist_ok=True)
    others = (path.with_stem(f"{path.stem}-{count}") for count in itertools.count(2))
    with ExitStack() as stack:
        for candidate in itertools.chain([path], others):
            with suppress(FileExistsError):
                stack.enter_context(claim(candidate))
                break
        yield candidate


@contextmanager
def _claim(
    path: Path,
    lock: Path,
    names: Collection[str],
    check: _Check | None,
    is_repeat: Callable[[], bool] = lambda: False,
) -> Iterator[Path]:
    """Hold the named files beside `lock`. The system drops the lock when the process ends."""
    import filelock

    made = [folder for folder in lock.absolute().parents if not folder.exists()]
    held = filelock.FileLock(lock, timeout=0, thread_local=False)
    try:
        with naming(path):
            held.acquire()
    except filelock.Timeout:
        raise FileExistsError(
            f"{path} is in use by another dualconn command. Wait for it, or choose another output."
        ) from None
    _CLAIMS.update(claims := {_real(lock.parent / name): check for name in names})
    try:
        ours = {*names, LEDGER} if lock.name == LOCK else names
        for file in lock.parent.glob(".*"):  # the drafts of a writer that was killed
            if (draft := _DRAFT.fullmatch(file.name)) and draft[1] in ours:
                file.unlink()
        present = [lock.parent / name for name in names if os.path.lexists(lock.parent / name)]
        if present and is_repeat():
            _set_aside(present, path / "earlier")
        if check:
            for name in names:
                check(lock.parent / name)
        yield path
    finally:
        for file in claims:
            del _CLAIMS[file]
        with suppress(OSError):  # filelock notices when a lock that it waits for is unlinked
            lock.unlink()
        held.release()
        with suppress(OSError):
            for folder in made:
                folder.rmdir()


def _set_aside(files: Collection[Path], folder: Path) -> None:
    """Move files into a new folder, which gets a number after its name if that name is taken."""
    with first_free(folder, claim_file) as free, naming(free):
        free.mkdir()
        for file in files:
            file.rename(free / file.name)
    print(f"Moved the files of the earlier try to {free}.", file=sys.stderr)


def _real(path: Path) -> Path:
    return path.parent.resolve() / path.name


def _digest(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()[:16] if file.is_file() else "no file"


def _ledger(folder: Path) -> dict[str, list[str]]:
    """A ledger that is missing or damaged vouches for nothing."""
    try:
        found = json.loads((folder / LEDGER).read_bytes())
        return {name: [d for d in digests if d != "no file"] for name, digests in found.items()}
    except (OSError, ValueError, TypeError, AttributeError, RecursionError):
        return {}

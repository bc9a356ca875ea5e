"""Writes outputs so that nothing is lost.

A command first claims its output, which locks it against other commands and checks that it would
overwrite nothing. It then writes each file under a temporary name, and renames it when it is whole.
"""

import itertools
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

LOCK = ".dualconn.lock"
"""The name of the lock file in a claimed folder."""
DRAFT_PREFIX = r"\.[0-9a-f]{8}\."
"""The pattern of what stands before a file's name while the file is being written."""
_MUST_BE_NEW: set[Path] = set()
"""The files that this process has claimed, and that may not replace an existing file."""


class _FileInUse(PermissionError):
    """A file could not be replaced, and keeps its old content."""


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Add `path` to the message of a failed write. The system's error for a full disk lacks it."""
    try:
        yield
    except OSError as error:
        if error.errno is None:  # the error is not the system's, so its message is complete
            raise
        mend = "Check the path, its permissions and the free space on its disk."
        raise type(error)(f"{path} cannot be written: {error.strerror}. {mend}") from None


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Give a temporary path to write to, and rename it to `path` if the block succeeds."""
    target = Path(path)
    draft = target.with_name(f".{uuid.uuid4().hex[:8]}.{target.name}")
    with naming(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            if _canonical(target) in _MUST_BE_NEW:  # the user may have saved a file meanwhile
                _refuse_existing(target)
            _replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)


def _replace(draft: Path, target: Path) -> None:
    """Rename a draft, and keep trying for 5 s. Windows refuses while a reader has the file open."""
    for attempt in range(10):
        with suppress(PermissionError):
            draft.replace(target)
            return
        time.sleep(0.005 * 2**attempt)
    raise _FileInUse(
        f"{target} cannot be replaced. Close any program that has it open, or unprotect it."
    )


@contextmanager
def unless_in_use() -> Iterator[None]:
    """Print a message and go on if a file cannot be replaced because someone has it open.

    This suits a log or a plot, which is not worth stopping a long job for.
    """
    try:
        yield
    except _FileInUse as error:
        print(error, file=sys.stderr)


def write_text(path: PathLike, text: str) -> None:
    """Write a UTF-8 file whole or not at all."""
    with atomic(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


@contextmanager
def claim_file(path: Path) -> Iterator[Path]:
    """Reserve the name of a new file for the block. It raises FileExistsError if that is taken."""
    _refuse_existing(path)
    if _canonical(path) in _MUST_BE_NEW:
        raise FileExistsError(f"{path} is named for two outputs. Give each its own name.")
    with _locked(path, path.with_name(f".{path.name}.lock")), _kept_new([path]):
        _delete_drafts(path.parent, [path.name])
        yield path


@contextmanager
def claim_folder(
    folder: Path,
    names: Collection[str],
    shared: bool = True,
    is_repeat: Callable[[], bool] = lambda: False,
) -> Iterator[Path]:
    """Reserve a folder for the block. It raises FileExistsError if the folder cannot be used.

    Args:
        folder: The folder, which need not exist yet.
        names: The names of the files that will be written in it.
        shared: Whether the folder may hold the user's own files, so that no file in it is ever
            replaced. A run's folder is not shared, and its files are replaced as training goes on.
        is_repeat: It is asked if some of the named files exist already, and says whether an
            earlier try of the same command wrote them. If so, they are moved into a subfolder
            called `earlier`. They are not deleted, because the user may have edited them.
    """
    if folder.is_file():
        raise FileExistsError(f"{folder} is a file, and a folder is needed. Choose another name.")
    files = [folder / name for name in names]
    with _locked(folder, folder / LOCK):
        _delete_drafts(folder, names)
        existing = [file for file in files if os.path.lexists(file)]
        if existing and is_repeat():
            _set_aside(existing, folder / "earlier")
        with _kept_new(files if shared else []):
            yield folder


@contextmanager
def first_free(path: Path, claim: Callable[[Path], AbstractContextManager[Path]]) -> Iterator[Path]:
    """Reserve the first of `path`, `path-2`, `path-3` and so on that `claim` accepts.

    `claim` reserves one path, as `claim_file` does, or raises FileExistsError if it is taken. The
    `with` block gets the path that was reserved.
    """
    with naming(path.parent):
        path.parent.mkdir(parents=True, exist_ok=True)
    numbered = (path.with_stem(f"{path.stem}-{count}") for count in itertools.count(2))
    with ExitStack() as stack:
        for candidate in itertools.chain([path], numbered):
            with suppress(FileExistsError):
                stack.enter_context(claim(candidate))
                break
        yield candidate


@contextmanager
def _locked(output: Path, lock_file: Path) -> Iterator[None]:
    """Lock an output against other commands. The system drops the lock if the process is killed.

    Folders that were made only to hold the lock file are removed again if they stay empty.
    """
    import filelock

    new_folders = [folder for folder in lock_file.absolute().parents if not folder.exists()]
    lock = filelock.FileLock(lock_file, timeout=0, thread_local=False)
    try:
        with naming(output):
            lock.acquire()
    except filelock.Timeout:
        raise FileExistsError(
            f"{output} is in use by another dualconn command. Wait for it, or choose another "
            "output."
        ) from None
    try:
        yield
    finally:
        with suppress(OSError):  # filelock notices when a lock that it waits for is unlinked
            lock_file.unlink()
        lock.release()
        with suppress(OSError):
            for folder in new_folders:
                folder.rmdir()


@contextmanager
def _kept_new(files: Collection[Path]) -> Iterator[None]:
    """Make sure that the `with` block replaces none of these files.

    An error is raised at once if one of them exists. Within the block, `atomic` also refuses to
    write one that something else has made in the meantime.
    """
    for file in files:
        _refuse_existing(file)
    claimed = set(map(_canonical, files))
    _MUST_BE_NEW.update(claimed)
    try:
        yield
    finally:
        _MUST_BE_NEW.difference_update(claimed)


def _refuse_existing(file: Path) -> None:
    if os.path.lexists(file):
        raise FileExistsError(
            f"{file} exists, and is not overwritten. Move it, or choose another output."
        )


def _delete_drafts(folder: Path, names: Collection[str]) -> None:
    """Delete the unfinished versions of these files, which a killed writer has left behind."""
    for file in folder.glob(".*"):
        draft = re.fullmatch(f"{DRAFT_PREFIX}(.+)", file.name)
        if draft and draft[1] in names:
            file.unlink()


def _set_aside(files: Collection[Path], folder: Path) -> None:
    """Move files into a new folder, which gets a number after its name if that name is taken."""
    with first_free(folder, claim_file) as free, naming(free):
        free.mkdir()
        for file in files:
            file.rename(free / file.name)
    print(f"Moved the files of the earlier try to {free}.", file=sys.stderr)


def _canonical(path: Path) -> Path:
    """Give the one spelling of a path, whatever links lead to its folder."""
    return path.parent.resolve() / path.name

"""One-line errors for files that are too large or damaged."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

MAX_BYTES = 500_000_000
"""The most that a file may hold, unpack to or declare."""


class Refusal(ValueError):
    """An error whose message already names the file and says how to put it right."""


@contextmanager
def within_memory(file: Path | str) -> Iterator[None]:
    """Turn a MemoryError in the block into an error that names the file."""
    try:
        yield
    except MemoryError:
        raise Refusal(f"{file} needs more memory than there is. Split it.") from None


@contextmanager
def guarded(file: Path | str, kind: str) -> Iterator[None]:
    """Turn whatever a library raises for a damaged file into one line that names the file.

    `kind` says what the file was expected to be, as in "a MATLAB file".
    """
    try:
        with within_memory(file):
            yield
    except (Refusal, ImportError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise Refusal(
            f"{file} is damaged, or is not {kind} ({cause}). Copy or make it again."
        ) from None


def check_size(file: Path, size: int, verb: str = "holds", limit: int | None = None) -> None:
    """Refuse a size in bytes above the limit, which is `MAX_BYTES` by default.

    `verb` joins the file's name to the size in the error, as in "holds" or "declares".
    """
    limit = limit or MAX_BYTES
    if size > limit:
        raise Refusal(f"{file} {verb} {size:,} bytes and the limit is {limit:,}. Split it.")


def open_zip(file: Path, stream: IO[bytes]) -> zipfile.ZipFile:
    """Open a zip archive whose members are stored or deflated.

    With any other method, Python does not bound how much a member unpacks to.
    """
    archive = zipfile.ZipFile(stream)
    if {m.compress_type for m in archive.infolist()} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise Refusal(f"{file} is damaged, or is zipped by a method other than Deflate. Unzip it.")
    return archive

"""One-line errors for files that are too large or damaged."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

MAX_BYTES = 500_000_000


class Refusal(ValueError):
    """An error that already names the file and the mend."""


@contextmanager
def within_memory(file: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise Refusal(f"{file} needs more memory than there is. Split it.") from None


@contextmanager
def guarded(file: Path, kind: str) -> Iterator[None]:
    """Libraries raise every kind of error for a damaged file. Make them one line."""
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
    if size > (limit := limit or MAX_BYTES):
        raise Refusal(f"{file} {verb} {size:,} bytes and the limit is {limit:,}. Split it.")


def open_zip(file: Path, stream: Any) -> zipfile.ZipFile:
    """Python bounds what a member unpacks to only for the two usual methods."""
    archive = zipfile.ZipFile(stream)
    if {m.compress_type for m in archive.infolist()} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise Refusal(f"{file} is damaged, or is zipped by a method other than Deflate. Unzip it.")
    return archive

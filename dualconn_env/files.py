"""Writing files whole or not at all, and reading NumPy archives without running code."""

import json
import os
import uuid
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

PathLike: TypeAlias = str | os.PathLike[str]


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """A path to write to, which replaces `path` only if the block succeeds."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{uuid.uuid4().hex[:8]}.{target.name}")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with atomic(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def existing(path: PathLike) -> Path:
    file = Path(path)
    if not file.is_file():
        problem = "is a folder, not a file" if file.is_dir() else "does not exist"
        raise FileNotFoundError(f"{file} {problem}. Check the path.")
    return file


def save_archive(path: PathLike, header: dict[str, Any], arrays: dict[str, Any]) -> None:
    """An .npz of plain arrays, with a JSON header that names the format and its version."""
    with atomic(path) as draft, draft.open("wb") as file:
        np.savez(file, header=json.dumps(header), allow_pickle=False, **arrays)


def load_archive(path: PathLike, kind: str, version: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """The header and arrays of a `save_archive` file of this kind, up to this version."""
    file = existing(path)
    if not zipfile.is_zipfile(file):
        raise ValueError(f"{file} is truncated, or is not a {kind}. Copy or make it again.")
    try:
        with file.open("rb") as handle, np.load(handle, allow_pickle=False) as archive:
            header = json.loads(str(archive["header"])) if "header" in archive else None
            ours = isinstance(header, dict) and header.get("format") == kind
            arrays = {name: archive[name] for name in archive if ours and name != "header"}
    except MemoryError:
        raise
    except Exception as error:  # zipfile, zlib and NumPy each have their own errors for damage
        raise ValueError(f"{file} is damaged, or is not a {kind} ({error}).") from None
    return checked_header(file, header, kind, version), arrays


def checked_header(file: Path, header: Any, kind: str, version: int) -> dict[str, Any]:
    found = header.get("version") if isinstance(header, dict) else None
    if not isinstance(found, int) or header.get("format") != kind:
        raise ValueError(f"{file} is not a {kind}.")
    if found > version:
        raise ValueError(
            f"{file} has format version {found}, and this release reads up to {version}. "
            "Upgrade dualconn to open this newer file."
        )
    return dict(header)

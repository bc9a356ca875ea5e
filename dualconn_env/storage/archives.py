"""NumPy archives with a versioned header, which load without running code."""

import io
import json
import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import ArrayLike, NDArray

from dualconn_env.storage.outputs import PathLike, atomic
from dualconn_env.storage.refusals import MAX_BYTES, Refusal, check_size, guarded, open_zip


def existing(path: PathLike) -> Path:
    """Return the path of a file that exists, or raise an error that says what is there instead."""
    file = Path(path)
    if not file.is_file():
        problem = "is a folder, not a file" if file.is_dir() else "does not exist"
        raise FileNotFoundError(f"{file} {problem}. Check the path.")
    return file


def save_archive(
    path: PathLike, header: Mapping[str, object], arrays: Mapping[str, ArrayLike]
) -> None:
    """Write an .npz of plain arrays, with a JSON header that names the format and its version."""
    members = {name: np.asarray(x) for name, x in arrays.items()}
    if objects := [name for name, x in members.items() if x.dtype.hasobject]:
        raise ValueError(f"{objects[0]} is not a plain array, and would need a pickle.")
    members = {"header": np.asarray(json.dumps(header))} | members
    with atomic(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name, values in members.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array(member, values, allow_pickle=False)


def load_archive(path: PathLike, kind: str, version: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the header and arrays of a `save_archive` file of this kind, up to this version."""
    file = existing(path)
    if not zipfile.is_zipfile(file):
        raise ValueError(f"{file} is truncated, or is not a {kind}. Copy or make it again.")
    with guarded(file, f"a {kind}"), file.open("rb") as stream:
        sizes, stored = open_npz(file, stream)
        # Ours are not compressed, so a genuine one of any size takes as much room on disk.
        limit = max(MAX_BYTES, 10 * file.stat().st_size)
        check_size(
            file, sum(m.file_size for m in zipfile.ZipFile(stream).infolist()), "unpacks to", limit
        )
        header = json.loads(str(stored["header"])) if "header" in sizes else None
        ours = isinstance(header, dict) and header.get("format") == kind
        # Under NumPy 2.0 and 2.1, earlier releases stored savez's allow_pickle as an array.
        arrays = {k: stored[k] for k in sizes if ours and k not in ("header", "allow_pickle")}
    return checked_header(file, header, kind, version), arrays


def checked_header(file: Path, header: object, kind: str, version: int) -> dict[str, Any]:
    """Return a file's header if it names this kind of file, in this version or an earlier one."""
    header = header if isinstance(header, dict) else {}
    found = header.get("version")
    if not isinstance(found, int) or header.get("format") != kind:
        raise ValueError(f"{file} is not a {kind}.")
    if found > version:
        raise ValueError(
            f"{file} has format version {found}, and this release reads up to {version}. "
            "Upgrade dualconn to open this newer file."
        )
    return dict(header)


def open_npz(
    file: Path, stream: IO[bytes]
) -> tuple[dict[str, int], Mapping[str, NDArray[np.generic]]]:
    """Return each array's size in bytes, and a mapping that loads an array on demand."""
    archive = open_zip(file, stream)
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    sizes = {m.filename[:-4]: declared_size(file, archive.open(m), m.file_size) for m in members}
    return sizes, np.lib.npyio.NpzFile(stream)


def declared_size(file: Path, stream: IO[bytes], stored: int) -> int:
    """Return how many bytes the array in an .npy needs, by its header and without loading it.

    Each number counts as at least 4 bytes. `stream` is at the start of the .npy, and `stored` is
    the length of the whole .npy in bytes. If the header disagrees with that length, an error says
    that `file` is damaged.
    """
    start = io.BytesIO(stream.read(20_000))  # a header may declare a huge length for itself
    is_version_1 = npy.read_magic(start) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_version_1 else npy.read_array_header_2_0
    shape, _, dtype = read_header(start)
    size = math.prod(shape) * dtype.itemsize
    held = stored - start.tell()
    if size != held and not dtype.hasobject:
        raise Refusal(
            f"{file} is damaged: an array declares {size:,} bytes but holds {held:,}. "
            "Copy or make it again."
        )
    return math.prod(shape) * max(dtype.itemsize, 4)

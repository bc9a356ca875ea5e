"""The first step: unpacks a file within the size limit, and tells its kind from its content."""

import io
import re
import zipfile
from pathlib import Path
from typing import IO, Literal, NamedTuple

from xopen import xopen

from dualconn_env.storage import refusals
from dualconn_env.storage.refusals import Refusal, check_size, guarded, open_zip

Kind = Literal["text", "workbook", "npy", "npz", "matlab"]
USE_A_FRAME = "Load it with pandas or Polars, and pass the data frame to read_trace."

_SIGNATURES: dict[Kind, bytes] = {
    "npy": rb"\x93NUMPY",
    "matlab": rb"(.{512})?\x89HDF|.{124}(\x00\x01IM|\x01\x00MI)",
    "workbook": rb"\xd0\xcf\x11\xe0",  # an .xls; the newer formats are zip archives
}
_NOT_READ = {
    rb".{257}ustar[\x00 ]|7z\xbc\xaf|Rar!\x1a": "a tar, 7z or RAR archive. Unpack it.",
    rb"PAR1\x15|ARROW1\x00": f"a Parquet or Arrow file. {USE_A_FRAME}",
}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_CLUTTER = re.compile(r"__MACOSX/.*|(.*/)?(\.|readme|licen[cs]e)[^/]*|.*/", re.IGNORECASE)


class Content(NamedTuple):
    """What a file holds once it is unpacked."""

    file: Path
    kind: Kind
    data: bytes


def unpack(file: Path) -> Content:
    """Return a file's content. It may be compressed, or be the one member of a zip archive."""
    check_size(file, file.stat().st_size)
    data = file.read_bytes()
    with guarded(file, "a whole compressed file"):
        for _ in range(2):  # a zip archive may hold a packed file in its turn
            data = _read_within_limit(file, xopen(io.BytesIO(data), "rb", threads=0))
            if not data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                return Content(file, _kind(file, data), data)
            archive = open_zip(file, io.BytesIO(data))
            if kind := _zip_format(file, archive):
                return Content(file, kind, data)
            data = _read_within_limit(file, archive.open(_only_member(file, archive)))
    raise Refusal(f"{file} is a zip archive within a zip archive. Unzip it.")


def _read_within_limit(file: Path, stream: IO[bytes]) -> bytes:
    data = stream.read(refusals.MAX_BYTES + 1)
    check_size(file, len(data), "unpacks to at least")
    return data


def _kind(file: Path, data: bytes) -> Kind:
    for signature, advice in _NOT_READ.items():
        if re.match(signature, data, re.DOTALL):
            raise Refusal(f"{file} is not read, as it is {advice}")
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, data, re.DOTALL):
            return kind
    # MATLAB's version 4 has no signature, and begins with a small binary number.
    return "matlab" if file.suffix.lower() == ".mat" and b"\0" in data[:128] else "text"


def _zip_format(file: Path, archive: zipfile.ZipFile) -> Kind | None:
    """Tell whether a zip archive is itself a workbook or an .npz, and not a packed file."""
    names = _members(archive)
    if _WORKBOOK_PARTS.intersection(names):
        check_size(file, sum(member.file_size for member in archive.infolist()), "unpacks to")
        if damaged := archive.testzip():
            raise ValueError(f"{damaged} fails its checksum")
        return "workbook"
    only_arrays = names and all(name.endswith(".npy") for name in names)
    return "npz" if only_arrays and (len(names) > 1 or file.suffix.lower() != ".zip") else None


def _only_member(file: Path, archive: zipfile.ZipFile) -> str:
    names = _members(archive)
    if len(names) != 1:
        shown = ", ".join(f"{name!r:.40}" for name in names[:5])
        raise Refusal(f"{file} holds {len(names)} files ({shown}), not one. Unzip it.")
    return names[0]


def _members(archive: zipfile.ZipFile) -> list[str]:
    """Return the names in an archive, apart from folders, hidden files, readmes and licences."""
    return [name for name in archive.namelist() if not _CLUTTER.fullmatch(name)]

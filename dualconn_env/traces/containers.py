"""Tells from its content what a file holds, and unpacks it within the size limit."""

import bz2
import gzip
import io
import lzma
import re
from pathlib import Path, PurePosixPath
from typing import Any

from dualconn_env.storage.refusals import Refusal, check_size, guarded, open_zip

_MAX_LINE = 4_000_000
_SAMPLE = 12_000_000
"""After so many bytes, a compressed stream's whole size is estimated from its ratio so far."""
_COMPRESSORS: dict[str, Any] = {"gzip": gzip, "bzip2": bz2, "xz": lzma}
_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh\d(1AY|\x17rE)",
    "xz": rb"\xfd7zXZ",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "npy": rb"\x93NUMPY",
    "matlab": rb"(.{512})?\x89HDF|.{124}(\x00\x01IM|\x01\x00MI)",
    "an old (.xls) or encrypted workbook": rb"\xd0\xcf\x11\xe0",
    "a tar archive": rb".{257}ustar[\x00 ]",
    "a 7z, RAR or Zstandard archive": rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd",
    "a Parquet or Arrow file": rb"PAR1\x15|ARROW1\x00",
}
_CLUTTER = re.compile(r"__MACOSX/.*|(.*/)?(\.|readme|licen[cs]e)[^/]*|.*/", re.IGNORECASE)


def unpacked(file: Path) -> tuple[str, bytes]:
    """The innermost content, and its kind: "text", "xlsx", "npy", "npz" or "matlab"."""
    check_size(file, file.stat().st_size)
    with file.open("rb") as stream:
        data = _read_all(file, stream)
    for _ in range(3):
        kind = _kind(file, data)
        if kind in ("text", "npy", "matlab"):
            return kind, data
        if kind not in ("zip", *_COMPRESSORS):
            raise Refusal(f"{file} is {kind}, which is not read. Save the table as CSV or .xlsx.")
        with guarded(file, f"a whole {kind} file"):
            if kind != "zip":
                packed = _SmallReads(data)
                data = _read_all(file, _COMPRESSORS[kind].open(packed), packed)
                continue
            archive = open_zip(file, io.BytesIO(data))
            members = [m for m in archive.infolist() if not _CLUTTER.fullmatch(m.filename)]
            names = [member.filename for member in members]
            if len(names) > 1 and all(name.endswith(".npy") for name in names):
                return "npz", data
            check_size(file, sum(m.file_size for m in archive.infolist()), "unpacks to")
            if "xl/workbook.xml" in names:
                return "xlsx", data
            if "content.xml" in names or "xl/workbook.bin" in names:
                raise Refusal(f"{file} is an .ods or .xlsb workbook. Save it as .xlsx or CSV.")
            if len(names) != 1:
                shown = ", ".join(f"{name!r:.40}" for name in names[:5])
                raise Refusal(f"{file} holds {len(names)} files ({shown}), not one. Unzip it.")
            if PurePosixPath(names[0]).suffix == ".npy" and file.suffix.lower() != ".zip":
                return "npz", data
            data = _read_all(file, archive.open(members[0]))
    raise Refusal(f"{file} is packed three times over. Unpack it.")


def _kind(file: Path, data: bytes) -> str:
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, data[:520], re.DOTALL):
            return kind
    # MATLAB's version 4 has no signature, and begins with a small binary number.
    return "matlab" if file.suffix.lower() == ".mat" and b"\0" in data[:128] else "text"


class _SmallReads(io.BytesIO):
    """Gives a decompressor little at a time, so that `tell` shows how much it has used."""

    def read(self, size: int | None = -1, /) -> bytes:
        step = max(16, len(self.getvalue()) // 20_000)
        return super().read(size if size is not None and 0 <= size < step else step)


def _read_all(file: Path, stream: Any, packed: _SmallReads | None = None) -> bytes:
    """All of a stream. Unpacking up to the limit can take a minute, so it is refused early."""
    whole, is_text = io.BytesIO(), None
    while chunk := stream.read(_MAX_LINE):
        is_text = _kind(file, chunk) == "text" if is_text is None else is_text
        if is_text and len(chunk) == _MAX_LINE and b"\n" not in chunk and b"\r" not in chunk:
            raise Refusal(
                f"{file} has a line past the limit of {_MAX_LINE:,} bytes. Is it a table?"
            )
        whole.write(chunk)
        check_size(file, whole.tell(), "unpacks to at least")
        if packed is not None and whole.tell() >= _SAMPLE:
            ratio = whole.tell() / packed.tell()
            check_size(file, round(ratio * len(packed.getvalue())), "unpacks to about")
    return whole.getvalue()

"""The variables in NumPy and MATLAB files. Sizes are checked before anything is loaded."""

import io
import json
import math
import os
import subprocess
import sys
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from numpy.lib import format as npy

from dualconn_env.readers import containers
from dualconn_env.readers.containers import Refusal, check_size, guarded, open_zip

UNNAMED = "(unnamed)"
"""The name of the plain array in an .npy file."""
_PATIENCE = 60


class Variables(NamedTuple):
    sizes: dict[str, int]
    """What each will take in memory, in bytes."""
    load: Callable[[list[str]], dict[str, Any]]


def variables_in(file: Path, kind: str, data: bytes) -> Variables:
    if kind == "matlab":
        return _matlab(file, data)
    with guarded(file, "a NumPy file of plain arrays"):
        if kind == "npz":
            return npz_variables(file, open_zip(file, io.BytesIO(data)))
        check_size(file, _declared(file, io.BytesIO(data), len(data)), "declares")
        array = npy.read_array(io.BytesIO(data), allow_pickle=False)
    found = {name: array[name] for name in array.dtype.names or ()} or {UNNAMED: array}
    return Variables({name: values.nbytes for name, values in found.items()}, lambda _: found)


def npz_variables(file: Path, archive: zipfile.ZipFile) -> Variables:
    members = {m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")}
    sizes = {}
    for name, member in members.items():
        with archive.open(member) as stream:
            sizes[name] = _declared(file, stream, member.file_size)

    def load(names: list[str]) -> dict[str, Any]:
        loaded = {}
        for name in names:
            with archive.open(members[name]) as stream:
                loaded[name] = npy.read_array(stream, allow_pickle=False)
                stream.read(1)  # the checksum is compared at the end
        return loaded

    return Variables(sizes, load)


def _declared(file: Path, stream: Any, stored: int) -> int:
    """The size in an .npy header, which must be what is stored. Short numbers count as 4 bytes."""
    start = io.BytesIO(stream.read(20_000))  # a header may declare a huge length for itself
    first = npy.read_magic(start) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(start)
    size, held = math.prod(shape) * dtype.itemsize, stored - start.tell()
    if size != held and not dtype.hasobject:
        raise Refusal(
            f"{file} is damaged: an array declares {size:,} bytes but holds {held:,}. "
            "Copy or make it again."
        )
    return math.prod(shape) * max(dtype.itemsize, 4)


def _matlab(file: Path, data: bytes) -> Variables:
    def run(names: list[str]) -> tuple[dict[str, int], dict[str, Any]]:
        script = Path(__file__).with_name("matlab_process.py")
        command = [sys.executable, "-P", str(script), str(containers.MAX_BYTES), *names]
        paths = os.pathsep.join(filter(None, sys.path))
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": paths}
        with guarded(file, "a MATLAB file"):
            try:
                done = subprocess.run(
                    command, input=data, capture_output=True, timeout=_PATIENCE, env=environment
                )
            except subprocess.TimeoutExpired:
                raise ValueError(f"reading it took over {_PATIENCE} s") from None
            if done.returncode:
                said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
                raise ValueError(said if done.returncode == 1 else "it crashed the reader")
            output = io.BytesIO(done.stdout)
            sizes, loaded = json.loads(output.readline())
            return sizes, {name: npy.read_array(output, allow_pickle=False) for name in loaded}

    sizes, small = run([])
    return Variables(sizes, lambda names: small if set(names) <= set(small) else run(names)[1])

"""The variables in NumPy and MATLAB files. Sizes are checked before anything is loaded."""

import io
import json
import os
import subprocess
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from dualconn_env.storage import refusals
from dualconn_env.storage.archives import declared_size, open_npz
from dualconn_env.storage.refusals import check_size, guarded

UNNAMED = "(unnamed)"
"""The name of the plain array in an .npy file."""
_TIMEOUT = 60
Variables = tuple[dict[str, int], Callable[[list[str]], Mapping[str, Any]]]
"""The bytes that each will take in memory (-1 for a MATLAB object), and a function to load some."""


def variables_in(file: Path, kind: str, data: bytes) -> Variables:
    if kind == "matlab":
        sizes, small = _read_matlab(file, data, [])
        return sizes, lambda x: small if set(x) <= set(small) else _read_matlab(file, data, x)[1]
    with guarded(file, "a NumPy file of plain arrays"):
        if kind == "npz":
            sizes, stored = open_npz(file, io.BytesIO(data))
            return sizes, lambda _: stored
        check_size(file, declared_size(file, io.BytesIO(data), len(data)), "declares")
        array = npy.read_array(io.BytesIO(data))
    found = {name: array[name] for name in array.dtype.names or ()} or {UNNAMED: array}
    return {name: values.nbytes for name, values in found.items()}, lambda _: found


def columns_of(file: Path, variables: Variables) -> Variables:
    """The columns of a file's one matrix, as variables."""
    [(name, size)], load = variables[0].items(), variables[1]
    check_size(file, size, "declares")
    with guarded(file, "a file with one matrix"):
        matrix = load([name])[name]
        found = {f"#{i}": column for i, column in enumerate(np.atleast_2d(matrix.T))}
    return {name: column.nbytes for name, column in found.items()}, lambda _: found


def _read_matlab(file: Path, data: bytes, names: list[str]) -> Any:
    """Every variable's size, and the values of those that were loaded."""
    script = Path(__file__).with_name("matlab_process.py")
    args = [sys.executable, "-P", str(script), str(refusals.MAX_BYTES), *names]
    paths = os.pathsep.join(filter(None, sys.path))
    env = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": paths}
    with guarded(file, "a MATLAB file"):
        try:
            run = subprocess.run(args, input=data, capture_output=True, timeout=_TIMEOUT, env=env)
        except subprocess.TimeoutExpired:
            raise ValueError(f"reading it took over {_TIMEOUT} s") from None
        if run.returncode:
            said = run.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise ValueError(said if run.returncode == 1 else "it crashed the reader")
        output = io.BytesIO(run.stdout)
        sizes, loaded = json.loads(output.readline())
        return sizes, {name: npy.read_array(output) for name in loaded}

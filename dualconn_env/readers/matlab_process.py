"""Reads a MATLAB or HDF5 file. It is run as a script, in a process of its own.

SciPy's reader and the HDF5 library are written in C, and a damaged file can crash them. The file
comes on standard input, and the arguments are the size limit and the names of the variables to
load; without names, all are loaded if they are small. The output is a line of JSON with every
variable's size and the names of those loaded, and then each of these in NumPy's .npy format.
"""

import contextlib
import io
import json
import math
import struct
import sys
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

Variables = Iterator[tuple[str, int, Callable[[], Any]]]
"""Each variable's name, its size in bytes, and a function that loads it."""
_SMALL = 20_000_000


def _classic(data: bytes, limit: int) -> Variables:
    """Versions 4 to 7. A struct's fields are known only once it is loaded."""
    from scipy.io import loadmat, whosmat

    def load(name: str) -> Any:
        return loadmat(io.BytesIO(data), variable_names=[name])[name]

    listed, stored, spent = whosmat(io.BytesIO(data)), _stored_sizes(data), 0
    for name, shape, kind in listed:
        size = max(8 * math.prod(shape), next(stored, 0))
        if kind == "struct" and (spent := spent + size) <= limit:
            yield from _fields(name, load(name))
        else:
            yield name, size, partial(load, name)


def _stored_sizes(data: bytes) -> Iterator[int]:
    """What each top-level element of a version 5 to 7 file unpacks to."""
    order, start = {b"IM": "<II", b"MI": ">II"}.get(data[126:128]), 128
    while order and start + 8 <= len(data):
        kind, size = struct.unpack_from(order, data, start)
        tag = data[start : start + 8]
        if kind == 15:  # miCOMPRESSED
            tag = zlib.decompressobj().decompress(data[start + 8 : start + 1000], 8)
        yield struct.unpack(order, tag)[1]
        start += 8 + size


def _fields(name: str, value: Any) -> Variables:
    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(f"{name}.{field}", value[field].item())
    else:
        yield name, 8 * value.size, lambda: value


def _hdf5(data: bytes) -> Variables:
    """Version 7.3, or any other HDF5 file. Links to other files are not followed."""
    import h5py

    root = h5py.File(io.BytesIO(data))

    def load(item: Any) -> Any:
        if item.external or item.is_virtual or "MATLAB_object_decode" in item.attrs:
            return None
        if item.attrs.get("MATLAB_empty"):  # then it holds its shape, and not values
            return np.empty(0)
        values, kind = np.asarray(item[()]), item.attrs.get("MATLAB_class", b"")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if kind or data.startswith(b"MATLAB"):
            values = values.T  # MATLAB stores columns first
        if values.dtype.names == ("real", "imag"):
            return values["real"] + 1j * values["imag"]
        if kind == "char":
            return np.array(["".join(map(chr, row)) for row in np.atleast_2d(values)])
        if kind == "cell":
            cells = (root[reference] for reference in values.flat)
            return _labels([load(cell) if cell.size < 1000 else None for cell in cells])
        return values.astype("S") if h5py.check_string_dtype(item.dtype) else values

    names: list[str] = []
    root.visit(names.append)
    for name in names:
        if not name.startswith("#") and isinstance(item := root[name], h5py.Dataset):
            size = math.prod(item.shape or ()) * max(8, item.dtype.itemsize)
            yield name.replace("/", "."), size, partial(load, item)


def _labels(cells: list[Any]) -> Any:
    """A cell array with one string in each cell, as labels."""
    if all(isinstance(c, np.ndarray) and c.dtype.kind == "U" and c.size == 1 for c in cells):
        return np.array([cell.item() for cell in cells])
    return None


def _plain(value: Any) -> Any:
    """An array of numbers or text, or an empty one for anything else."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = _labels(list(value.flat))
    return value if isinstance(value, np.ndarray) and not value.dtype.hasobject else np.empty(0)


def main(limit: int, chosen: list[str]) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has limits
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (3_000_000_000, 3_000_000_000))
    data = sys.stdin.buffer.read()
    is_hdf5 = b"\x89HDF" in (data[:4], data[512:516])
    variables = list(_hdf5(data) if is_hdf5 else _classic(data, limit))
    sizes, loaded = {name: size for name, size, _ in variables}, {}
    for name, _, load in variables:
        if name in chosen:
            loaded[name] = _plain(load())
        elif not chosen and sum(sizes.values()) <= min(_SMALL, limit):
            with contextlib.suppress(Exception):  # it will be asked for again if it is needed
                loaded[name] = _plain(load())
    output = io.BytesIO()
    output.write(json.dumps([sizes, list(loaded)]).encode() + b"\n")
    for values in loaded.values():
        np.save(output, values, allow_pickle=False)
    sys.stdout.buffer.write(output.getbuffer())


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2:])

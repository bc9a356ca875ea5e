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
_OBJECT = -1
"""The size that is given for a string, datetime, table or other object, which is not read."""
_SMALL, _OPAQUE_CLASS = 20_000_000, 17


def _classic(data: bytes, limit: int) -> Variables:
    """Versions 4 to 7. A struct's fields are known only once it is loaded."""
    from scipy.io import loadmat, whosmat

    def load(part: bytes, name: str) -> Any:
        return loadmat(io.BytesIO(part), variable_names=[name])[name]

    order, spent = {b"IM": "<", b"MI": ">"}.get(data[126:128], ""), 0
    for part, head in _elements(data, order) if order else [(data, b"")]:  # or else version 4
        stored, flags, tag, length = struct.unpack_from(order + "4xI8xI4xII", head.ljust(32, b"\0"))
        if flags & 0xFF == _OPAQUE_CLASS:  # whosmat fails on these
            spelt = head[28:][: tag >> 16] or head[32:][:length]  # a short name lies in its tag
            yield spelt.decode(), _OBJECT, lambda: None
            continue
        for name, shape, kind in whosmat(io.BytesIO(part)):
            size = max(8 * math.prod(shape), stored)
            if kind == "struct" and (spent := spent + size) <= limit:
                yield from _fields(name, load(part, name))
            elif not name.startswith("__"):  # that is where the objects' contents are kept
                yield name, size, partial(load, part, name)


def _elements(data: bytes, order: str) -> Iterator[tuple[bytes, bytes]]:
    """Each variable of a version 5 to 7 file as a file of its own, and its first bytes unpacked."""
    start = 128
    while start < len(data):
        kind, size = struct.unpack_from(order + "II", data, start)
        head = data[start : start + 1000]
        if kind == 15:  # miCOMPRESSED
            head = zlib.decompressobj().decompress(head[8:], 1000)
        yield data[:128] + data[start : start + 8 + size], head
        start += 8 + size


def _fields(name: str, value: Any) -> Variables:
    if type(value).__name__ == "MatlabOpaque":
        yield name, _OBJECT, lambda: None
    elif isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(f"{name}.{field}", value[field].item())
    else:
        yield name, 8 * value.size, lambda: value


def _hdf5(data: bytes) -> Variables:
    """Version 7.3, or any other HDF5 file. Links to other files are not followed."""
    import h5py

    root = h5py.File(io.BytesIO(data))

    def load(item: Any) -> Any:
        if item.external or item.is_virtual:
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
            size = _OBJECT if "MATLAB_object_decode" in item.attrs else size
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

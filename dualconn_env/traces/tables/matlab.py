"""The variables in a MATLAB or HDF5 file. A struct's field is named as in `struct.field`."""

import contextlib
import io
import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from dualconn_env.storage import refusals
from dualconn_env.storage.refusals import check_size, guarded
from dualconn_env.traces.files import Content
from dualconn_env.traces.tables.isolation import in_other_process
from dualconn_env.traces.tables.table import Array, ArrayTable

if TYPE_CHECKING:
    import h5py

_Variable: TypeAlias = Array | int | None
"""A variable's values, or its size in bytes if it is too large, or None if it is an object."""
_OBJECTS = (
    "MATLAB's objects are not read. Convert a table with table2struct(T, 'ToScalar', true), "
    "strings with cellstr and dates with posixtime, or ignore one as in columns={'slot': ''}."
)


def read_matlab(content: Content) -> ArrayTable:
    """Return the variables of a MATLAB file of any version, or the datasets of an HDF5 file."""
    file = content.file
    with guarded(file, "a MATLAB file"):
        variables = in_other_process(partial(_variables, content.data, refusals.MAX_BYTES))
    sizes: dict[str, int] = {}

    def load(name: str) -> Array:
        variable = variables[name]
        if variable is None:
            raise TypeError(f"{file}: {name!r} is an object. {_OBJECTS}")
        sizes[name] = variable if isinstance(variable, int) else variable.nbytes
        check_size(file, sum(sizes.values()), "declares")
        return np.asarray(variable)

    advice = _OBJECTS if any(variable is None for variable in variables.values()) else ""
    return ArrayTable(str(file), list(variables), load, is_matlab=True, advice=advice)


def _variables(data: bytes, limit: int) -> dict[str, _Variable]:
    is_hdf5 = b"\x89HDF" in (data[:4], data[512:516])
    return dict(_hdf5_variables(data, limit) if is_hdf5 else _classic_variables(data))


def _classic_variables(data: bytes) -> Iterator[tuple[str, _Variable]]:
    """Yield the variables of a file of version 4 to 7."""
    from scipy.io import matlab

    parts = [io.BytesIO(data)]
    if matlab.matfile_version(parts[0])[0] == 1:
        # SciPy calls every object "None", so one would hide another unless each is loaded alone.
        parts = [part for _, part in matlab.varmats_from_mat(parts[0])]
    for part in parts:
        for name, value in matlab.loadmat(part).items():
            if isinstance(value, matlab.MatlabOpaque) and name == "None":
                yield value[0][0].decode(), None
            elif not name.startswith("__"):
                yield from _fields(name, value)


def _fields(name: str, value: object) -> Iterator[tuple[str, _Variable]]:
    """Yield the name and the array of a MATLAB variable, or of each field if it is a struct.

    A MATLAB object, which cannot be read, gives None in place of the array.
    """
    from scipy.io import matlab

    if isinstance(value, matlab.MatlabOpaque):
        yield name, None
    elif not isinstance(value, np.ndarray):  # it is a sparse matrix
        yield name, np.empty(0)
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(f"{name}.{field}", value[field].item())
    else:
        yield name, _as_labels(list(value.flat)) if value.dtype.hasobject else value


def _hdf5_variables(data: bytes, limit: int) -> Iterator[tuple[str, _Variable]]:
    """Yield the name and the array of each dataset in an HDF5 file, such as MATLAB 7.3 writes.

    `data` is the file's bytes. A dataset of more than `limit` bytes is not loaded, and gives its
    size in place of the array. A MATLAB object, which cannot be read, gives None.
    """
    import h5py

    root = h5py.File(io.BytesIO(data))
    names: list[str] = []
    root.visit(names.append)  # which follows no link to another file
    for name in names:
        if name.startswith("#") or not isinstance(dataset := root[name], h5py.Dataset):
            continue
        size = math.prod(dataset.shape or ()) * max(8, dataset.dtype.itemsize)
        variable: _Variable = np.empty(0)
        if "MATLAB_object_decode" in dataset.attrs:
            variable = None
        elif size > limit:
            variable = size
        else:
            with contextlib.suppress(Exception):  # it is refused later, but only if it is needed
                variable = _hdf5_values(dataset, data.startswith(b"MATLAB"))
        yield name.replace("/", "."), variable


def _hdf5_values(dataset: "h5py.Dataset", from_matlab: bool) -> Array:
    """Return a dataset's numbers or text. Anything else gives an empty array.

    `from_matlab` says that MATLAB wrote the file. MATLAB stores the axes in reverse order, so the
    array is then transposed.
    """
    import h5py

    if dataset.external or dataset.is_virtual or dataset.attrs.get("MATLAB_empty"):
        return np.empty(0)
    values = np.asarray(dataset[()])
    kind = np.asarray(dataset.attrs.get("MATLAB_class", "")).astype(str).item()
    if kind or from_matlab:
        values = values.T  # MATLAB stores columns first
    if values.dtype.names == ("real", "imag"):
        return np.asarray(values["real"] + 1j * values["imag"])
    if kind == "char":
        return np.array(["".join(map(chr, row)) for row in np.atleast_2d(values)])
    if kind == "cell":
        cells = (dataset.file[reference] for reference in values.flat)
        return _as_labels([_hdf5_values(x, True) if x.size < 1000 else None for x in cells])
    if h5py.check_string_dtype(dataset.dtype):
        return values.astype("S")
    return np.empty(0) if values.dtype.hasobject else values


def _as_labels(cells: list[object]) -> Array:
    """Return a cell array's strings if each cell has one, and otherwise an empty array."""
    texts = [x for x in cells if isinstance(x, np.ndarray) and x.dtype.kind == "U" and x.size == 1]
    return np.array([text.item() for text in texts]) if len(texts) == len(cells) else np.empty(0)

"""The arrays in a NumPy file. Their sizes are checked before they are loaded."""

import io

from numpy.lib import format as npy

from dualconn_env.storage.archives import declared_size, open_npz
from dualconn_env.storage.refusals import check_size, guarded
from dualconn_env.traces.files import Content
from dualconn_env.traces.tables.table import UNNAMED, Array, ArrayTable

_KIND = "a NumPy file of plain arrays"


def read_npy(content: Content) -> ArrayTable:
    """Return the fields of an .npy's structured array, or else its one array, which has no name."""
    file, _, data = content
    with guarded(file, _KIND):
        check_size(file, declared_size(file, io.BytesIO(data), len(data)), "declares")
        array = npy.read_array(io.BytesIO(data))
    arrays = {name: array[name] for name in array.dtype.names or ()} or {UNNAMED: array}
    return ArrayTable(str(file), list(arrays), arrays.__getitem__)


def read_npz(content: Content) -> ArrayTable:
    """Return the arrays of an .npz. Only those that are loaded count towards the size limit."""
    file = content.file
    with guarded(file, _KIND):
        sizes, stored = open_npz(file, io.BytesIO(content.data))
    loaded: set[str] = set()

    def load(name: str) -> Array:
        loaded.add(name)
        check_size(file, sum(sizes[each] for each in loaded), "declares")
        with guarded(file, _KIND):
            return stored[name]

    return ArrayTable(str(file), list(sizes), load)

"""The columns of a pandas or Polars data frame, or of a dict. Neither library is imported."""

from collections.abc import Iterable, Mapping
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from dualconn_env.traces.tables.table import Array, ArrayTable

_SOURCE = "The data frame"


@runtime_checkable
class DataFrame(Protocol):
    """What the frames of pandas and Polars have in common."""

    @property
    def columns(self) -> Iterable[object]: ...

    def to_numpy(self) -> ArrayLike: ...

    def __getitem__(self, name: Any, /) -> ArrayLike: ...


Frame: TypeAlias = DataFrame | Mapping[str, ArrayLike]


def read_frame(frame: Frame) -> ArrayTable:
    """Return a frame's columns. The named levels of a pandas index follow as more columns."""
    keys = list(frame if isinstance(frame, Mapping) else frame.columns)
    names = [str(key) for key in keys]
    key_of: dict[str, Any] = dict(zip(names, keys, strict=True))
    index: Any = getattr(frame, "index", None)
    levels = {str(x): x for x in getattr(index, "names", ()) if x is not None and x not in keys}

    def load(name: str) -> Array:
        if names.count(name) > 1:
            raise ValueError(f"{_SOURCE} has several columns named {name!r}. Rename one.")
        column = index.get_level_values(levels[name]) if name in levels else frame[key_of[name]]
        return _as_array(name, column)

    return ArrayTable(_SOURCE, [*names, *levels], load)


def _as_array(name: str, column: ArrayLike) -> Array:
    """Return a column as an array, with durations in seconds and None for masked values."""
    try:
        array = np.asarray(column)
    except ValueError:
        raise ValueError(f"{_SOURCE}: the rows of {name!r} differ in length.") from None
    if array.dtype.kind == "m":
        array = array / np.timedelta64(1, "s")
    if isinstance(column, np.ma.MaskedArray):
        array = array.astype(object)
        array[np.ma.getmaskarray(column)] = None
    return array

"""The two forms of a table: rows of cells under a header, and named arrays."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

HEADER_WITHIN = 50
"""A text file's header is among this many first rows that are not blank."""
UNNAMED = "(unnamed)"
"""The name of the plain array in an .npy file."""

Cell: TypeAlias = str | float
Row: TypeAlias = tuple[int, list[Cell]]
"""A row's number in its file, and its cells. A blank row has no cells."""
HeaderTest: TypeAlias = Callable[[list[str]], bool]
Array: TypeAlias = NDArray[np.generic]


class RowTable(NamedTuple):
    """The table in a text file or a workbook."""

    source: str
    """The file's name, for messages."""
    header: list[str]
    """The header's cells. If no row was a header, they are those of the widest early row."""
    rows: Iterator[Row]
    """The header and the rows below it. If no row was a header, there are none."""
    row_word: str
    """What a message calls a row: "line" or "row"."""
    separator: str
    notes: list[str]
    """What was assumed about the file, for the trace's report."""


class ArrayTable(NamedTuple):
    """The variables of a NumPy, MATLAB or HDF5 file, or the columns of a data frame."""

    source: str
    """The file's name, for messages."""
    names: list[str]
    load: Callable[[str], Array]
    """Returns the array of this name, or raises an error that says why it cannot be read."""
    is_matlab: bool = False
    advice: str = ""
    """What to add to the message for a column that is not found."""

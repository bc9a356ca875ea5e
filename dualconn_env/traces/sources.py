"""Takes one source through the steps from a file or a data frame to a grid of slots.

A *source* is a file, a data frame, or a list with one of those for each cell. A *cell* is a station
that may become an AP. A *grid* holds the values that were read, by slot and user.
"""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TypeAlias

from dualconn_env.storage.archives import existing
from dualconn_env.storage.outputs import PathLike
from dualconn_env.traces.columns.found import Columns
from dualconn_env.traces.columns.from_arrays import columns_from_arrays
from dualconn_env.traces.columns.from_rows import columns_from_rows
from dualconn_env.traces.columns.names import is_header
from dualconn_env.traces.columns.units import Units
from dualconn_env.traces.files import unpack
from dualconn_env.traces.request import Request
from dualconn_env.traces.slots.arranging import arranged
from dualconn_env.traces.slots.cells import stacked
from dualconn_env.traces.slots.grid import Grid
from dualconn_env.traces.tables.arrays import read_npy, read_npz
from dualconn_env.traces.tables.frames import DataFrame, Frame, read_frame
from dualconn_env.traces.tables.matlab import read_matlab
from dualconn_env.traces.tables.table import ArrayTable, RowTable
from dualconn_env.traces.tables.text import read_text
from dualconn_env.traces.tables.workbooks import read_workbook

Given: TypeAlias = PathLike | Frame | Sequence[PathLike | Frame]
"""A file, a data frame, or a list with one of these for each cell, as the user gives them."""
Source: TypeAlias = Path | Frame | list[Path | Frame]
"""The same, once the files are known to exist."""


def checked_source(name: str, given: object) -> Source:
    """Check the argument of this name, which gives a file, a data frame or a list of them."""
    if not isinstance(given, list | tuple):
        return _file_or_frame(name, given)
    items = [_file_or_frame(name, item) for item in given]
    files = [item.resolve() for item in items if isinstance(item, Path)]
    if not items or len(set(files)) < len(files):
        raise ValueError(f"As a list, {name} must have a different file for each cell.")
    return items


def stored_form(source: Source) -> str | list[str] | None:
    """Return a source's full path or paths, or None if a data frame is part of it."""
    if isinstance(source, list):
        paths = [str(item.resolve()) for item in source if isinstance(item, Path)]
        return paths if len(paths) == len(source) else None
    return str(source.resolve()) if isinstance(source, Path) else None


class Reader:
    """Reads the sources of one trace."""

    def __init__(self, units: Units) -> None:
        self._units = units
        self.has_read_arrays = False

    def grid(self, source: Source, request: Request) -> Grid:
        """Return the slots of a file, a data frame, or a list with one for each cell."""
        if not isinstance(source, list):
            return arranged(self._columns(source, request), request)
        # The BS's column may be in any of the cells' files, or in all of them.
        each = request._replace(required=tuple(x for x in request.required if x != "gain_bs"))
        ids = _cell_ids(source)
        found = stacked([self._columns(item, each) for item in source], ids)
        if "gain_bs" in request.required and "gain_bs" not in found.values:
            raise ValueError(
                "None of the cells' files has a column for gain_bs. Name it in columns, or pass "
                "gain_bs=FILE or a number."
            )
        return arranged(found, request, ids)

    def _columns(self, source: Path | Frame, request: Request) -> Columns:
        table = _table(source, request)
        if isinstance(table, ArrayTable):
            self.has_read_arrays = True
            found = columns_from_arrays(table, request)
        else:
            found = columns_from_rows(table, request)
        return self._units.converted(found, request)


def _table(source: Path | Frame, request: Request) -> RowTable | ArrayTable:
    if not isinstance(source, Path):
        return read_frame(source)
    content = unpack(source)
    if content.kind == "text":
        return read_text(content, request, partial(is_header, request))
    if content.kind == "workbook":
        return read_workbook(content, request.sheet, partial(is_header, request))
    return {"npy": read_npy, "npz": read_npz, "matlab": read_matlab}[content.kind](content)


def _file_or_frame(name: str, given: object) -> Path | Frame:
    if isinstance(given, str | os.PathLike):
        return existing(given)
    if isinstance(given, Mapping | DataFrame):
        return given
    raise TypeError(
        f"{name} must be a file's path, a pandas or Polars DataFrame, a dict of columns, or a "
        f"list with one of these for each cell, not {given!r:.60}."
    )


def _cell_ids(sources: list[Path | Frame]) -> list[str]:
    """Return an id for the cell of each source, which is its file's name without the suffix.

    If any source is a data frame, or two names are alike, every id is the position in the list.
    """
    stems = [source.stem for source in sources if isinstance(source, Path)]
    is_distinct = len({stem.casefold() for stem in stems}) == len(sources)
    return stems if is_distinct else [str(i) for i in range(len(sources))]

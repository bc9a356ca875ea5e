"""The table in an .xlsx workbook."""

import datetime
import io
import itertools
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from dualconn_env.readers.containers import Refusal, check_size, guarded, open_zip
from dualconn_env.readers.text_files import HEADER_WITHIN, Table, key

_KIND, _MAX_ROWS = "an .xlsx workbook", 1_048_576


def read_sheet(
    file: Path, data: bytes, sheet: str | None, is_header: Callable[[list[str]], bool]
) -> Table:
    """The one sheet that has the header. Failing that, the widest early row, without any rows."""
    import openpyxl

    with guarded(file, _KIND), warnings.catch_warnings(action="ignore"):  # they are about styles
        if damaged := open_zip(file, io.BytesIO(data)).testzip():
            raise ValueError(f"{damaged} fails its checksum")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        pages = [p for p in book.worksheets if sheet is None or key(p.title) == key(str(sheet))]
        if not pages:
            raise Refusal(f"{file} has no sheet {sheet!r}. Choose from {book.sheetnames}.")
        found, widest = [], list[str]()
        for page in pages:
            extent = (page.max_row or 0) * (page.max_column or 0)
            page.reset_dimensions()  # some programs declare too little, which would hide rows
            for line, row in enumerate(itertools.islice(page.values, 4 * HEADER_WITHIN), 1):
                names = [str(_cell(value)) for value in row]
                if is_header(names):
                    found.append((page, line, names, extent))
                    break
                widest = max(widest, [name for name in names if name], key=len)
    if not found:
        return Table(widest, iter(()), ";")
    if len(found) > 1:
        titles = [page.title for page, *_ in found]
        raise Refusal(
            f"{file} has the columns in several sheets, {titles}. Choose one, as in "
            f"sheet={titles[0]!r} or --trace-option sheet=NAME."
        )
    page, line, names, extent = found[0]
    check_size(file, 8 * extent, f"declares {extent:,} cells in the sheet {page.title!r}, or")
    width = max(i for i, name in enumerate(names) if name) + 1
    return Table(names[:width], _rows(file, page, line + 1, width), ";")


def _rows(file: Path, page: Any, first: int, width: int) -> Iterator[tuple[int, list[Any]]]:
    with guarded(file, _KIND):
        rows = page.iter_rows(min_row=first, max_col=width, values_only=True)
        for line, row in enumerate(rows, first):
            check_size(file, 8 * line * width, "unpacks to at least")
            if line > _MAX_ROWS:
                raise ValueError(f"it goes past the limit of {_MAX_ROWS:,} rows")
            yield line, [] if row.count(None) == width else [_cell(value) for value in row]


def _cell(value: Any) -> str | float:
    """Numbers stay numbers, so that no decimal mark is in doubt. The rest becomes text."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    if isinstance(value, datetime.datetime | datetime.time) and value.microsecond:
        return str(value).removesuffix("000")
    return "" if value is None else str(value).strip()

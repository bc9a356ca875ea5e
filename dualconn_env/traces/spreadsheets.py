"""The table in an .xlsx workbook."""

import datetime
import functools
import io
import itertools
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from dualconn_env.storage.refusals import Refusal, check_size, guarded, open_zip
from dualconn_env.traces.text_files import HEADER_WITHIN, Rows, Table, key

_KIND, _MAX_ROWS, _MAX_DAYS = "an .xlsx workbook", 1_048_576, 2_900_000
_TICK = datetime.timedelta(microseconds=25)
"""Times are rounded to this. A date is stored in days, and its 15 digits resolve only 9 µs."""


def read_sheet(
    file: Path, data: bytes, sheet: str | None, is_header: Callable[[list[str]], bool]
) -> Table:
    """The one sheet that has the header. Failing that, the widest early row, without any rows."""
    import openpyxl

    with guarded(file, _KIND), warnings.catch_warnings(action="ignore"):  # they are about styles
        if damaged := open_zip(file, io.BytesIO(data)).testzip():
            raise ValueError(f"{damaged} fails its checksum")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        book._date_formats = set()  # or openpyxl would round times to a millisecond
        pages = [p for p in book.worksheets if sheet is None or key(p.title) == key(str(sheet))]
        if not pages:
            raise Refusal(f"{file} has no sheet {sheet!r}. Choose from {book.sheetnames}.")
        found, widest = [], list[str]()
        for page in pages:
            extent = (page.max_row or 0) * (page.max_column or 0)
            page.reset_dimensions()  # some programs declare too little, which would hide rows
            for line, row in enumerate(itertools.islice(page.rows, 4 * HEADER_WITHIN), 1):
                names = [str(_value(cell, book.epoch)) for cell in row]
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
    return Table(names[:width], _rows(file, page, line, width), ";")


def _rows(file: Path, page: Any, first: int, width: int) -> Rows:
    with guarded(file, _KIND):
        for line, row in enumerate(page.iter_rows(min_row=first, max_col=width), first):
            check_size(file, 8 * line * width, "unpacks to at least")
            if line > _MAX_ROWS:
                raise ValueError(f"it goes past the limit of {_MAX_ROWS:,} rows")
            cells = [_value(cell, page.parent.epoch) for cell in row]
            yield line, [] if cells.count("") == width else cells


@functools.lru_cache
def _is_date(number_format: str) -> bool:
    from openpyxl.styles import is_date_format

    return bool(is_date_format(number_format))


def _value(cell: Any, epoch: datetime.datetime) -> str | float:
    """Numbers stay numbers, so that no decimal mark is in doubt. The rest becomes text."""
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        if not (_is_date(cell.number_format) and 0 <= value < _MAX_DAYS):
            return value
        moment = epoch + _TICK * round(value * (datetime.timedelta(days=1) / _TICK))
        value = moment if value >= 1 else moment.time()
    if isinstance(value, datetime.datetime | datetime.time) and value.microsecond:
        return str(value).removesuffix("000")
    return "" if value is None else str(value).strip()

"""The table in an Excel or OpenDocument workbook."""

import datetime
import io
import itertools
import zipfile
from functools import partial

from python_calamine import CalamineWorkbook, SheetTypeEnum

from dualconn_env.storage import refusals
from dualconn_env.storage.refusals import Refusal, guarded
from dualconn_env.traces.files import Content
from dualconn_env.traces.spelling import name_key
from dualconn_env.traces.tables.isolation import in_other_process
from dualconn_env.traces.tables.table import HEADER_WITHIN, Cell, HeaderTest, RowTable

_DAY = datetime.timedelta(days=1)
_TICK = datetime.timedelta(microseconds=25)
"""Times are rounded to this. A date is stored in days, and its 15 digits resolve only 9 µs."""
_STYLES = "xl/styles.xml"


def read_workbook(content: Content, sheet: str | None, is_header: HeaderTest) -> RowTable:
    """Return the table in the sheet of this name, or else in the one sheet that has a header."""
    source = str(content.file)
    with guarded(source, "a workbook without a password"):
        tops = in_other_process(partial(_first_rows, content.data))
    titles = [title for title in tops if sheet is None or name_key(title) == name_key(str(sheet))]
    if not titles:
        raise ValueError(f"{source} has no sheet {sheet!r}. Choose from {list(tops)}.")
    headers = {title: next(filter(is_header, tops[title]), None) for title in titles}
    found = {title: header for title, header in headers.items() if header}
    if not found:
        named = ([name for name in row if name] for title in titles for row in tops[title])
        return RowTable(source, max(named, key=len, default=[]), iter(()), "row", ";", [])
    if len(found) > 1:
        raise ValueError(
            f"{source} has the columns in several sheets, {list(found)}. Choose one, as in "
            f"sheet={next(iter(found))!r} or --trace-option sheet=NAME."
        )
    [(title, header)] = found.items()
    width = 1 + max((i for i, name in enumerate(header) if name), default=0)
    with guarded(source, "a workbook"):
        cells = in_other_process(partial(_sheet_cells, content, title, width, refusals.MAX_BYTES))
    numbered = ((i, [] if row.count("") == width else row) for i, row in enumerate(cells, 1))
    rows = itertools.islice(numbered, tops[title].index(header), None)
    return RowTable(source, header[:width], rows, "row", ";", [])


def _first_rows(data: bytes) -> dict[str, list[list[str]]]:
    """Return, for each sheet, the text of the rows among which a header is looked for."""
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    tops = {}
    for sheet in book.sheets_metadata:
        if sheet.typ == SheetTypeEnum.WorkSheet:
            page = book.get_sheet_by_name(sheet.name)
            rows = page.to_python(skip_empty_area=False, nrows=4 * HEADER_WITHIN)
            tops[sheet.name] = [[str(_cell(value)) for value in row] for row in rows]
    return tops


def _sheet_cells(content: Content, title: str, width: int, limit: int) -> list[list[Cell]]:
    """Return all the rows of the sheet called `title`, each cut to its first `width` cells.

    The sheet is refused if those cells would need more than `limit` bytes.
    """

    def values_in(data: bytes) -> list[list[object]]:
        page = CalamineWorkbook.from_filelike(io.BytesIO(data)).get_sheet_by_name(title)
        if 8 * (page.total_height + 1) * width > limit:
            raise Refusal(f"{content.file} has too many cells: the limit is {limit:,} bytes.")
        return [list(row[:width]) for row in page.to_python(skip_empty_area=False)]

    rows = values_in(content.data)
    has_times = any(isinstance(x, datetime.date | datetime.time) for row in rows for x in row)
    if has_times and (unstyled := _without_styles(content.data)):
        # Calamine rounds times to a millisecond, which would merge 5G's shorter slots. In a
        # workbook without styles it gives each time as the stored number of days.
        for row, numbers in zip(rows, values_in(unstyled), strict=True):
            row[:] = map(_exact_time, row, numbers)
    return [[_cell(value) for value in row] for row in rows]


def _without_styles(data: bytes) -> bytes | None:
    """Return a copy of an .xlsx workbook that has no styles, or None for another format."""
    if not data.startswith(b"PK"):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as copy:
        for name in set(archive.namelist()) - {_STYLES}:
            copy.writestr(name, archive.read(name))
    return stream.getvalue() if _STYLES in archive.namelist() else None


def _exact_time(value: object, days: object) -> object:
    """Return a date or time with the time of day that `days` gives. Other values are unchanged.

    `days` is the same cell as the workbook stores it: a number of days, with a fraction.
    """
    if not isinstance(value, datetime.date | datetime.time) or not isinstance(days, float):
        return value
    since_midnight = _TICK * round(days % 1 * (_DAY / _TICK))
    if isinstance(value, datetime.time):
        return (datetime.datetime.min + since_midnight).time()
    noon = _with_time(value) - since_midnight + _DAY / 2
    return _with_time(noon.date()) + since_midnight


def _with_time(date: datetime.date) -> datetime.datetime:
    if isinstance(date, datetime.datetime):
        return date
    return datetime.datetime.combine(date, datetime.time())


def _cell(value: object) -> Cell:
    """Keep a number as a number, so that no decimal mark is in doubt. The rest becomes text."""
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return int(value) if float(value).is_integer() else value
    if isinstance(value, datetime.date):
        value = _with_time(value)
    if isinstance(value, datetime.datetime | datetime.time) and value.microsecond:
        return str(value).removesuffix("000")
    return str(value).strip()

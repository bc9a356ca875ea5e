"""The table in a text file, with any common separator and with title lines above it."""

import csv
import itertools
import re
from collections.abc import Iterator

from dualconn_env.storage.documents import decode
from dualconn_env.traces.files import USE_A_FRAME, Content
from dualconn_env.traces.request import Request
from dualconn_env.traces.tables.table import HEADER_WITHIN, HeaderTest, Row, RowTable

_MAX_LINE = 4_000_000
_LONG_LINE = re.compile(rf"^.{{{_MAX_LINE + 1}}}", re.MULTILINE)
_JSON_START = re.compile(r'\s*(\[\s*\[|(\[\s*)?\{\s*")')
_MARKUP_START = re.compile(r"\s*<(\?xml|!doctype|html|table)", re.IGNORECASE)


def read_text(content: Content, request: Request, is_header: HeaderTest) -> RowTable:
    """Find a text file's separator and the row at which its table begins, and return the table.

    Each common separator is tried in turn, until `is_header` accepts one of the first rows. If it
    accepts none, the result has no rows, and its header is the widest row that was seen, for use in
    an error message.
    """
    notes: list[str] = []
    text = decode(content.file, request.encoding, content.data, notes)
    source = str(content.file)
    _check_is_table(source, text)
    widest = RowTable(source, [], iter(()), "line", ",", notes)
    single_column = None
    last_line_has_spaces = " " in text[-1000:].strip().rpartition("\n")[2].strip()
    for separator in _separators(request):
        rows = _rows(source, text, separator)
        try:
            for row in itertools.islice((row for row in rows if row[1]), HEADER_WITHIN):
                table = widest._replace(header=list(map(str, row[1])), separator=separator)
                if not is_header(table.header):
                    if separator != " " and len(table.header) > len(widest.header):
                        widest = table
                    continue
                table = table._replace(rows=itertools.chain([row], rows))
                # The header of a single column may have a space, but then its values have none.
                is_one_name = single_column and separator == " " and not last_line_has_spaces
                if len(table.header) > 1 and not is_one_name:
                    return table
                if separator == "\t":  # in a single column, a comma may be a decimal mark
                    single_column = table
                break
        except ValueError:  # the quoting makes no sense with this separator
            continue
    return single_column or widest


def _separators(request: Request) -> str:
    """Return the separators to try, in order."""
    if not request.by_position().positional:
        return ",;\t| "
    # Without names to go by, a comma is a separator only if nothing else is.
    return ";\t| " if request.decimal == "," else ";\t|, "


def _check_is_table(source: str, text: str) -> None:
    if not text or text.isspace():
        raise ValueError(f"{source} is empty. Export it again.")
    end = text[-1000:].rstrip()[-1:]
    if _JSON_START.match(text) and end in ("]", "}"):
        raise ValueError(f"{source} is not read, as it is JSON. {USE_A_FRAME}")
    if _MARKUP_START.match(text) and end == ">":
        raise ValueError(f"{source} is not read, as it is XML or HTML. {USE_A_FRAME}")
    if _LONG_LINE.search(text):
        raise ValueError(
            f"{source} has a line past the limit of {_MAX_LINE:,} characters. Is it a table?"
        )


def _rows(source: str, text: str, separator: str) -> Iterator[Row]:
    lines = (line[0] for line in re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        for row in reader:
            yield reader.line_num, [cell.strip() for cell in row] if "".join(row).strip() else []
    except csv.Error as error:
        raise ValueError(
            f"{source}, line {reader.line_num}: {error}. Check its quotes. A cell may hold "
            f"{csv.field_size_limit():,} characters."
        ) from None

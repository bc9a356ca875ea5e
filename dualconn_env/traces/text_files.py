"""Text files as people save them: any common encoding, separator and decimal mark."""

import csv
import itertools
import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

HEADER_WITHIN = 50
NUMBER = re.compile(r"[+-]?(\d+(?:\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_UNSIGNED = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"
_COMPLEX = re.compile(rf"\(?([+-]?{_UNSIGNED}(?=[+-]))?\+?([+-]?{_UNSIGNED})\*?(?:[ijIJ]|im)\)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_IS_COMPLEX = "is complex. For channels, pass unit='amplitude'."
_NO_NUMBER = "is not a plain, finite number. Correct it, or if it marks a gap, list it in gaps."


def key(name: str) -> str:
    """A name as it is compared: spaces against underscores do not count either."""
    return re.sub(r"[\s_]+", "_", folded(name).strip())


def folded(text: str) -> str:
    """Text as it is compared: letter case and Unicode's several forms do not count."""
    return unicodedata.normalize("NFKC", text).casefold()


def is_numeric(cell: Any) -> bool:
    """Whether a cell begins as a number or a time does."""
    return not isinstance(cell, str) or bool(re.match(r"[-+\u2212(.,]*\d", cell))


Rows = Iterator[tuple[int, list[Any]]]
"""The line number and cells of each row. A blank row has no cells."""


class Table(NamedTuple):
    names: list[str]
    rows: Rows
    """From the header on."""
    separator: str


def read_table(
    file: Path, text: str, is_header: Callable[[list[str]], bool], separators: str
) -> Table:
    """The table from the first row that `is_header`, or else the widest early row alone."""
    if not text or text.isspace():
        raise ValueError(f"{file} is empty. Export it again.")
    widest, lone = Table([], iter(()), ","), None
    unspaced = " " not in text[-1000:].strip().rpartition("\n")[2].strip()  # of the last line
    for separator in separators:
        rows = _rows(file, text, separator)
        try:
            for line, cells in itertools.islice((row for row in rows if row[1]), HEADER_WITHIN):
                if is_header(cells):
                    table = Table(cells, itertools.chain([(line, cells)], rows), separator)
                    if len(cells) > 1 and not (lone and separator == " " and unspaced):
                        return table
                    if separator == "\t":  # in a single column, a comma may be a decimal mark
                        lone = table
                    break
                if separator != " " and len(cells) > len(widest.names):
                    widest = Table(cells, iter(()), separator)
        except ValueError:  # the quoting makes no sense with this separator
            continue
    return lone or widest


def _rows(file: Path, text: str, separator: str) -> Rows:
    lines = (line[0] for line in re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        for row in reader:
            yield reader.line_num, cells if any(cells := [cell.strip() for cell in row]) else []
    except csv.Error as error:
        raise ValueError(f"{file}, line {reader.line_num}: {error}. Check its quotes.") from None


@dataclass
class Numbers:
    """Reads one file's numbers, and insists that they agree on the decimal mark."""

    decimal: str | None
    separator: str
    ambiguous: dict[str, str] = field(default_factory=dict)
    """For each mark, a place where it could also be a thousands separator."""

    def parse(self, cell: str, where: Callable[[], str]) -> float:
        plain = cell.replace("\u2212", "-")
        mark = "," if "," in plain else "." if "." in plain else None
        plain = plain.replace(",", ".")
        if not NUMBER.fullmatch(plain) or math.isinf(value := float(plain)):
            fault = _IS_COMPLEX if _COMPLEX.fullmatch(plain.replace(" ", "")) else _NO_NUMBER
            raise ValueError(f"{where()}: {cell!r:.40} {fault}")
        if mark and mark != self.decimal:
            if self.decimal:
                raise ValueError(
                    f"{where()}: {cell!r} has {mark!r}, but the decimal mark is "
                    f"{self.decimal!r}. Use one mark, and no thousands separators."
                )
            if _GROUPED.fullmatch(cell):
                self.ambiguous[mark] = f"{where()}: {cell!r}"
            else:
                self.decimal = mark
        return value

    def magnitude(self, cell: str, where: Callable[[], str]) -> float:
        """A real number, or the magnitude of a complex one such as 3+4i or (3-4j)."""
        plain = re.sub(r" *([+-]) *", r"\1", cell.replace("\u2212", "-").replace(",", "."))
        if not (parts := _COMPLEX.fullmatch(plain)):
            return self.parse(cell, where)
        real, imaginary = float(parts[1] or 0), float(parts[2])
        return math.hypot(real, imaginary) if imaginary else real

    def finish(self) -> None:
        """Refuse values such as 1,234 unless the file or the caller settled their meaning."""
        usual = self.decimal or ("." if self.separator != ";" else None)
        for mark, place in self.ambiguous.items():
            if mark != usual:
                raise ValueError(
                    f"{place} could have a decimal mark or a thousands separator. Pass "
                    f"decimal={mark!r} if it is the first; otherwise remove the separators."
                )

"""Text files as people save them: any common encoding, separator and decimal mark."""

import codecs
import csv
import itertools
import json
import math
import re
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = ",;\t| "
HEADER_WITHIN = 50
_MAX_JSON, _MAX_TOML, _MAX_DEPTH = 100_000_000, 10_000_000, 32
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY_PART}\.){{{_MAX_DEPTH}}}", re.MULTILINE)
_TOO_DEEP = f"it is nested more than {_MAX_DEPTH} levels deep"
NUMBER = re.compile(r"[+-]?(\d+(?:\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_UNSIGNED = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"
_COMPLEX = re.compile(rf"\(?([+-]?{_UNSIGNED}(?=[+-]))?\+?([+-]?{_UNSIGNED})\*?(?:[ijIJ]|im)\)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def decode(file: Path, encoding: str | None = None) -> str:
    return decoded(file, file.read_bytes(), encoding)


def decoded(file: Path, data: bytes, encoding: str | None) -> str:
    """A file's text. Without a byte-order mark, what is not Unicode is read as Windows-1252.

    Digits and ASCII names are the same in every code page, so a wrong guess can only make a
    column's name go unrecognised, which is reported.
    """
    encoding = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:2000].count(0) > len(data[:2000]) / 4:
        encoding = "utf-16-le" if data[1:2000:2].count(0) > data[:2000:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is not known. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError as error:
        if encoding:
            raise ValueError(
                f"{file} is not valid {encoding} ({error}). Save it as UTF-8."
            ) from None
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise ValueError(f"{file} is not text, nor another kind of file that is read.")
    return re.sub("\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")


def read_json(file: Path) -> Any:
    """The value in a JSON file. Any fault in it is a one-line ValueError that names the file."""
    if (size := file.stat().st_size) > _MAX_JSON:
        raise ValueError(f"{file} holds {size:,} bytes and the limit for JSON is {_MAX_JSON:,}.")
    text = decode(file)
    try:
        return _shallow(json.loads(text, object_pairs_hook=_without_repeats))
    except (RecursionError, ValueError) as error:
        cause = _TOO_DEEP if isinstance(error, RecursionError) else error
        raise ValueError(f"{file} is not valid JSON: {cause}.") from None
    except MemoryError:
        raise ValueError(f"{file} needs more memory than there is. Split it.") from None


def parse_toml(text: str) -> dict[str, Any]:
    """The table in a TOML text. Any fault in it is a one-line ValueError."""
    if len(text) > _MAX_TOML:
        raise ValueError(f"the TOML has {len(text):,} characters and the limit is {_MAX_TOML:,}.")
    try:
        if _DEEP_KEY.search(text):  # tomllib needs quadratic time and memory for a.b.c...
            raise ValueError(_TOO_DEEP)
        return dict(_shallow(tomllib.loads(text)))
    except (RecursionError, ValueError) as error:
        cause = _TOO_DEEP if isinstance(error, RecursionError) else error
        raise ValueError(f"not valid TOML: {cause}.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in pairs:
        if name in found:
            raise ValueError(f"the key {name!r:.40} appears twice")
        found[name] = value
    return found


def _shallow(value: Any) -> Any:
    """Refuse nesting that the parser survived but that later code might not."""
    level: list[Any] = [[value]]
    for _ in range(_MAX_DEPTH + 1):
        items = (x for part in level for x in (part.values() if isinstance(part, dict) else part))
        if not (level := [item for item in items if isinstance(item, list | dict)]):
            return value
    raise ValueError(_TOO_DEEP)


def key(name: str) -> str:
    """A name as it is compared: letter case, and spaces against underscores, do not count."""
    return re.sub(r"[\s_]+", "_", name.strip().casefold())


class Table(NamedTuple):
    names: list[str]
    rows: Iterator[tuple[int, list[Any]]]
    """The line number and cells of each row. A blank row has no cells."""
    separator: str


def read_table(file: Path, text: str, is_header: Callable[[list[str]], bool]) -> Table:
    """The table under the first row that `is_header`, or else the widest early row alone."""
    if not text or text.isspace():
        raise ValueError(f"{file} is empty. Export it again.")
    widest, lone = Table([], iter(()), ","), None
    for separator in _SEPARATORS:
        rows = _rows(file, text, separator)
        try:
            for _, cells in itertools.islice((row for row in rows if row[1]), HEADER_WITHIN):
                if is_header(cells):
                    if len(cells) > 1 and not (lone and separator == " " and _is_one_cell(text)):
                        return Table(cells, rows, separator)
                    if separator == "\t":  # in a single column, a comma may be a decimal mark
                        lone = Table(cells, rows, separator)
                    break
                if separator != " " and len(cells) > len(widest.names):
                    widest = Table(cells, iter(()), separator)
        except ValueError:  # the quoting makes no sense with this separator
            continue
    return lone or widest


def _is_one_cell(text: str) -> bool:
    """Whether the last line has no spaces within it, although the header has."""
    return " " not in text[-1000:].strip().rpartition("\n")[2].strip()


def _rows(file: Path, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    lines = (line[0] for line in re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        for row in reader:
            yield reader.line_num, cells if any(cells := [cell.strip() for cell in row]) else []
    except csv.Error as error:
        raise ValueError(f"{file}, line {reader.line_num}: {error}. Check its quotes.") from None


class Numbers:
    """Reads one file's numbers, and insists that they agree on the decimal mark."""

    def __init__(self, decimal: str | None, separator: str) -> None:
        self._decimal = decimal
        self._separator = separator
        self._doubts: dict[str, str] = {}

    def parse(self, cell: str, where: Callable[[], str]) -> float:
        plain = cell.replace("\u2212", "-")
        mark = "," if "," in plain else "." if "." in plain else None
        plain = plain.replace(",", ".")
        if not NUMBER.fullmatch(plain) or math.isinf(value := float(plain)):
            if _COMPLEX.fullmatch(plain.replace(" ", "")):
                raise ValueError(
                    f"{where()}: {cell!r:.40} is complex. For channels, pass unit='amplitude'."
                )
            raise ValueError(
                f"{where()}: {cell!r:.40} is not a plain, finite number. Correct it, or if it "
                "marks a gap, list it in gaps."
            )
        if mark and mark != self._decimal:
            if self._decimal:
                raise ValueError(
                    f"{where()}: {cell!r} has {mark!r}, but the decimal mark is "
                    f"{self._decimal!r}. Use one mark, and no thousands separators."
                )
            if _GROUPED.fullmatch(cell):
                self._doubts[mark] = f"{where()}: {cell!r}"
            else:
                self._decimal = mark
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
        usual = self._decimal or ("." if self._separator != ";" else None)
        for mark, place in self._doubts.items():
            if mark != usual:
                raise ValueError(
                    f"{place} could have a decimal mark or a thousands separator. Pass "
                    f"decimal={mark!r} if it is the first; otherwise remove the separators."
                )

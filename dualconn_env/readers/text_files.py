"""Text files as people save them: any common encoding, separator and decimal mark."""

import csv
import itertools
import json
import math
import re
import tomllib
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from statistics import mode
from typing import Any, NamedTuple

from dualconn_env.readers.containers import check_size, within_memory

HEADER_WITHIN = 50
_LOOK_ALIKE = re.compile("[\u00a0\u00ad\u2000-\u201f\u202f\u2060\u2212\u3000\ufeff\uff01-\uff5e]")
"""Spaces, dashes, quotes and wide forms that word processors and web pages put in."""
_MAX_JSON, _MAX_DEPTH = 100_000_000, 32
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY_PART}\.){{{_MAX_DEPTH}}}", re.MULTILINE)
_TOO_DEEP = f"it is nested more than {_MAX_DEPTH} levels deep"
NUMBER = re.compile(r"[+-]?(\d+(?:\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_UNSIGNED = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"
_COMPLEX = re.compile(rf"\(?([+-]?{_UNSIGNED}(?=[+-]))?\+?([+-]?{_UNSIGNED})\*?(?:[ijIJ]|im)\)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_IS_COMPLEX = "is complex. For channels, pass unit='amplitude'."
_NO_NUMBER = "is not a plain, finite number. Correct it, or if it marks a gap, list it in gaps."


def decode(
    file: Path,
    encoding: str | None = None,
    data: bytes | None = None,
    notes: list[str] | None = None,
) -> str:
    """A file's text. Without a byte-order mark, what is not Unicode is read as Windows-1252.

    Digits and ASCII names are the same in every code page, so a wrong guess can only make a
    column's name go unrecognised, or change the order of users' names. Both are reported.
    """
    data = file.read_bytes() if data is None else data
    if encoding is None and (marked := json.detect_encoding(data)) != "utf-8":
        encoding = marked
    if encoding is None and data[:2000].count(0) > len(data[:2000]) / 4:
        encoding = "utf-16-le" if data[1:2000:2].count(0) > data[:2000:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is not known. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError as error:
        if encoding:
            raise ValueError(f"{file} is not {encoding} ({error}). Save it as UTF-8.") from None
        text = data.decode("cp1252", errors="replace")
        if notes is not None:
            notes.append(f"{file} is not UTF-8, and is read as cp1252; encoding sets another.")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(
            f"{file} is not text (line {line} has a NUL), nor another kind of file that is read."
        )
    return re.sub("\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")


def read_json(file: Path) -> Any:
    """The value in a JSON file. Any fault in it is a one-line ValueError that names the file."""
    check_size(file, file.stat().st_size, limit=_MAX_JSON)
    with within_memory(file):
        parse = partial(json.loads, decode(file), object_pairs_hook=_without_repeats)
        return _parsed(parse, f"{file} is not valid JSON")


def parse_toml(text: str) -> dict[str, Any]:
    """The table in a TOML text. Any fault in it is a one-line ValueError."""
    if _DEEP_KEY.search(text):  # tomllib needs quadratic time and memory for a.b.c...
        raise ValueError(f"not valid TOML: {_TOO_DEEP}.")
    try:
        return dict(_parsed(partial(tomllib.loads, text), "not valid TOML"))
    except ValueError as error:
        line = int(at[1]) if (at := re.search(r"at line (\d+)", str(error))) else 0
        if not (odd := _LOOK_ALIKE.search(text.split("\n")[line - 1])):
            raise
        name = unicodedata.name(odd[0]).lower()
        raise ValueError(f"{error} That line holds a {name}. Type the plain character.") from None


def _parsed(parse: Callable[[], Any], fault: str) -> Any:
    """This also refuses nesting that the parser survived but that later code might not."""
    try:
        level: list[Any] = [[value := parse()]]
    except (RecursionError, ValueError) as error:
        cause = _TOO_DEEP if isinstance(error, RecursionError) else error
        if isinstance(error, json.JSONDecodeError):
            cause = f"{error}, at {error.doc[error.pos :][:20] or 'the end of the file'!r}"
        raise ValueError(f"{fault}: {cause}.") from None
    for _ in range(_MAX_DEPTH + 1):
        items = (x for part in level for x in (part.values() if isinstance(part, dict) else part))
        if not (level := [item for item in items if isinstance(item, list | dict)]):
            return value
    raise ValueError(f"{fault}: {_TOO_DEEP}.")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        raise ValueError(f"the key {mode(name for name, _ in pairs)!r:.40} appears twice")
    return found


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

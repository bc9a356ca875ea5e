"""Leaves out the rows that are no measurements: units, totals and averages, and closing lines.

A *summary* is a row such as a total or an average. *Closing lines* are text below the table.
"""

import itertools
import re
from collections import Counter
from collections.abc import Iterator

from dualconn_env.traces.columns.names import Located
from dualconn_env.traces.gaps import Gaps
from dualconn_env.traces.spelling import is_numeric
from dualconn_env.traces.tables.table import HEADER_WITHIN, Cell, Row, RowTable

_SUMMARY = re.compile(
    r"\W*((grand|overall|sub)\W?)?(totals?|sum|summary|mean|average|avg|median|count|std(dev)?"
    r"|stdev|standard deviation|variance|min(imum)?|max(imum)?|summe|gesamt|mittelwert|moyenne"
    r"|somme|promedio|m[eé]dia|totale|итого|среднее|[合总][计計]|平均值?|합계|평균)\b.*"
    r"|.* (total|average|mean)|\d\d%",
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"\[[-1]\]|\W*(in )?(db[a-z]{0,2}|lin(ear)?|ratio|unitless|[mµ]?w|w/w"
    r"|[kmg]?(bps|(b|bits?|bytes?)(/s(ec)?)?))\W*",
    re.IGNORECASE,
)
_WORD = re.compile(r"[^ -9:]{2}|%")
"""Finds a word in a row. Most rows have none, and need no closer look."""
_SPACED_WORD = re.compile(r"\s[^\W\d]{3}")
_KEEP = "If it is a measurement, pass not_gaps='all'."


class ExtraRows:
    """Tells a table's measurements from its other rows, and notes each row that it leaves out."""

    def __init__(self, table: RowTable, located: Located, gaps: Gaps) -> None:
        self._place = f"{table.source}, {table.row_word}"
        self._notes = table.notes
        self._gaps = gaps
        self._values = [i for places in located.values.values() for i in places]
        self._slot = located.labels.get("slot", -1)
        self._user = located.labels.get("user", -1)
        self._width = 1 + max(i for i, name in enumerate(table.header) if name or not i)
        self._numeric_columns: set[int] = set()
        self._kept_words: Counter[str] = Counter()
        """How often each word for a summary stands in the rows that were kept."""
        self._summaries: list[str] = []

    def left_out_of(self, rows: Iterator[Row]) -> Iterator[Row]:
        """Yield the rows that are measurements or blank, and leave out all the others."""
        head = list(itertools.islice(rows, HEADER_WITHIN))
        self._numeric_columns = _numeric_columns([cells for _, cells in head if cells])
        first = last = None
        for row in self._without_closing_lines(
            self._without_summaries(itertools.chain(head, rows))
        ):
            if row[1]:
                first = first or row
                last = row
            yield row
        # In a column of words, "average" may also be a category. A summary comes once, at an end.
        for line, cells in filter(None, (first, last)):
            if once := [word for _, word in _summary_words(cells) if self._kept_words[word] == 1]:
                raise ValueError(
                    f"{self._place} {line} looks like a summary, {once[0]!r:.30}. Remove it. "
                    f"{_KEEP}"
                )
        if self._summaries:
            more = len(self._summaries) - 1
            others = f", and {more:,} more like it" if more else ""
            self._notes.append(f"{self._summaries[0]}{others}: skipped as a summary. {_KEEP}")

    def _without_summaries(self, rows: Iterator[Row]) -> Iterator[Row]:
        """Yield the rows that are neither summaries nor units."""
        has_begun = False
        for row in rows:
            line, cells = row
            if not cells:
                yield row
            elif (has_begun and cells[0] != "-" and not _has_word(cells)) or self._is_measured(
                line, cells
            ):
                has_begun = True
                yield row

    def _is_measured(self, line: int, cells: list[Cell]) -> bool:
        has_slots = self._slot >= 0
        is_labelled = 0 <= self._slot < len(cells) and cells[self._slot] != ""
        words = dict(_summary_words(cells, {self._slot, self._user} if is_labelled else None))
        if is_labelled and words.get(self._user) in ("min", "max"):  # these are people's names too
            del words[self._user]
        place = f"{self._place} {line}"
        if words and (has_slots or self._numeric_columns & words.keys()):
            self._summaries.append(f"{place}, {next(iter(words.values()))!r:.30}")
        elif units := self._units_in(cells):
            self._notes.append(f"{place} is skipped, as it gives units: {units:.80}.")
        elif has_slots and all(map(self._gaps.marks, cells)):
            self._notes.append(f"{place} is skipped, as it has no slot and no value.")
        else:
            self._kept_words.update(words.values())
            return True
        return False

    def _units_in(self, cells: list[Cell]) -> str:
        """Return the units, such as "dBm", that a row has in place of all its values, or ""."""
        given = (cells[i] for i in self._values if i < len(cells))
        texts = (str(cell) for cell in given if not self._gaps.marks(cell))
        if not _UNIT.fullmatch(first := next(texts, "")):
            return ""
        units = dict.fromkeys([first, *texts])
        return "" if any(map(is_numeric, units)) else ", ".join(units)

    def _without_closing_lines(self, rows: Iterator[Row]) -> Iterator[Row]:
        """Yield the rows up to the last one that may be a measurement."""
        last: list[Cell] = []
        held: list[Row] = []  # the blank rows and the lines of text since the last
        for row in rows:
            if last and (not row[1] or self._is_text(row[1], last, is_set_apart=bool(held))):
                held.append(row)
                continue
            last = row[1]
            yield from held
            held.clear()
            yield row
        closing = [row for row in held if row[1]]
        if not 0 < len(closing) < HEADER_WITHIN:
            yield from held
            return
        line, cells = closing[0]
        text = " ".join(map(str, cells)).strip()
        self._notes.append(
            f"{self._place} {line}, {text!r:.40}, and all below it are skipped as closing lines."
        )

    def _is_text(self, cells: list[Cell], last: list[Cell], is_set_apart: bool) -> bool:
        """Tell whether a row is a line of text, as opposed to a measurement with gaps or faults.

        `last` is the last measurement. A row `is_set_apart` if it is not right below that one.
        """
        if _is_reading(cells[0]):
            return False
        readings = [i < len(cells) and _is_reading(cells[i]) for i in self._values]
        filled = [i for i, cell in enumerate(cells) if not self._gaps.marks(cell)]
        if all(readings) or not filled or _is_reading(text := cells[filled[0]]):
            return False
        is_short = len(cells) < self._width
        if filled[0] in self._numeric_columns:
            return is_set_apart or is_short or not any(readings)
        # In a column of words, the text may be the label of a row whose values are missing.
        above = last[filled[0]] if filled[0] < len(last) else ""
        if _without_digits(text) == _without_digits(above):
            return False
        if is_short:
            return is_set_apart or not any(readings)
        return is_set_apart and len(filled) == 1


def _without_digits(cell: Cell) -> str:
    return re.sub(r"\d+", "", str(cell))


def _is_reading(cell: Cell) -> bool:
    """Tell whether a cell is a number or a time, and no phrase such as "24 rows"."""
    return is_numeric(cell) and not (isinstance(cell, str) and _SPACED_WORD.search(cell))


def _has_word(cells: list[Cell]) -> bool:
    return bool(_WORD.search("".join(map(str, cells))))


def _summary_words(cells: list[Cell], within: set[int] | None = None) -> Iterator[tuple[int, str]]:
    """Yield the position and the lower-case text of each cell that is a word such as "Total".

    If `within` is given, only the cells at those positions are looked at.
    """
    for i, cell in enumerate(cells):
        if (within is None or i in within) and isinstance(cell, str) and _SUMMARY.fullmatch(cell):
            yield i, cell.casefold()


def _numeric_columns(sample: list[list[Cell]]) -> set[int]:
    """Return the positions of the columns that mostly hold numbers or times."""
    plain = [cells for cells in sample if not any(_summary_words(cells))]
    counts = Counter(i for cells in plain for i, cell in enumerate(cells) if is_numeric(cell))
    return {i for i, count in counts.items() if 2 * count > len(plain)}

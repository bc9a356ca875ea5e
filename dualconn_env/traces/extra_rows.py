"""Rows of a table that are not measurements: units under the header, and totals or averages."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from dualconn_env.traces.gaps import Gaps
from dualconn_env.traces.text_files import HEADER_WITHIN, Rows, is_numeric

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
"""Most rows have none, and need no closer look."""
_KEEP = "If it is a measurement, pass not_gaps='all'."


def measured_rows(
    rows: Rows, located: dict[str, list[int]], gaps: Gaps, place: str, notes: list[str]
) -> Rows:
    """The other rows. Each that is left out is noted, after `place`, which names the file."""
    values = [i for role in ("gain_ap", "gain_bs", "demand") for i in located.get(role, ())]
    slot, user = (located.get(role, [-1])[0] for role in ("slot", "user"))
    head = list(itertools.islice(rows, HEADER_WITHIN))
    numeric, words = _numeric_columns([cells for _, cells in head if cells]), Counter[str]()
    edges: dict[str, tuple[int, list[Any]]] = {}
    skipped = []

    def is_measured(line: int, cells: list[Any]) -> bool:
        labelled = 0 <= slot < len(cells) and cells[slot] != ""
        found = dict(_summaries(cells, {slot, user} if labelled else None))
        if labelled and found.get(user) in ("min", "max"):  # these are people's names too
            del found[user]
        if found and (slot >= 0 or numeric & found.keys()):
            skipped.append(f"{place} {line}, {next(iter(found.values()))!r:.30}")
        elif units := _units(cells, values, gaps):
            notes.append(f"{place} {line} is skipped, as it gives units: {units:.80}.")
        elif slot >= 0 and not labelled and all(map(gaps.marks, cells)):
            notes.append(f"{place} {line} is skipped, as it has no slot and no value.")
        else:
            words.update(found.values())
            return True
        return False

    for row in itertools.chain(head, rows):
        if not row[1]:
            yield row
        elif (edges and not _WORD.search("".join(map(str, row[1])))) or is_measured(*row):
            edges.setdefault("first", row)
            edges["last"] = row
            yield row
    # In a column of words, "average" may also be a category. A summary comes once, at an end.
    for line, cells in edges.values():
        if once := [word for _, word in _summaries(cells) if words[word] == 1]:
            raise ValueError(
                f"{place} {line} looks like a summary, {once[0]!r:.30}. Remove it. {_KEEP}"
            )
    if skipped:
        others = f", and {len(skipped) - 1:,} more like it" * (len(skipped) > 1)
        notes.append(f"{skipped[0]}{others}: skipped as a summary. {_KEEP}")


def _summaries(cells: list[Any], within: set[int] | None = None) -> Iterator[tuple[int, str]]:
    for i, cell in enumerate(cells):
        if (within is None or i in within) and isinstance(cell, str) and _SUMMARY.fullmatch(cell):
            yield i, cell.casefold()


def _numeric_columns(sample: list[list[Any]]) -> set[int]:
    """Those that mostly hold numbers or times."""
    plain = [cells for cells in sample if not any(_summaries(cells))]
    counts = Counter(i for cells in plain for i, cell in enumerate(cells) if is_numeric(cell))
    return {i for i, count in counts.items() if 2 * count > len(plain)}


def _units(cells: list[Any], values: list[int], gaps: Gaps) -> str:
    """The units that a row has in place of its values, if it has nothing else there."""
    given = (str(cells[i]) for i in values if i < len(cells) and not gaps.marks(cells[i]))
    if not _UNIT.fullmatch(first := next(given, "")):
        return ""
    units = dict.fromkeys([first, *given])
    return "" if any(map(is_numeric, units)) else ", ".join(units)

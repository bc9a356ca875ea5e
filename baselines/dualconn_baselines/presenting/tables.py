"""Writes tables as Markdown, LaTeX and CSV. A user's text, such as a label, stays text in each."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

Rows = Sequence[Sequence[str]]
"""The cells of a table, row by row. The first row is the header."""

FORMS = ("png", "pdf")
"""Every plot is written in each of these file formats."""

_UNPRINTABLE = re.compile(
    r"[\x00-\x1f\x7f-\x9f"  # control characters
    r"\u2028\u2029"  # the separators of lines and paragraphs
    r"\u202a-\u202e\u2066-\u2069"  # marks that change the direction of the text after them
    r"\ud800-\udfff]"  # what Python makes of an argument's bytes if they are not UTF-8
)
_LATEX_ESCAPES = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "µ": r"$\mu$",
} | {mark: "\\" + mark for mark in "&%$#_{}"}


class Table(NamedTuple):
    """Figures, with the notes that say how they were obtained. Every format includes the notes."""

    title: str
    rows: Rows
    notes: Sequence[str] = ()
    spare: Sequence[str] = ()
    """The columns that may be left out on a narrow terminal, with the least needed first."""

    def markdown(self) -> str:
        """Write a Markdown section: the title as its heading, the table, and then the notes."""
        notes = "".join(f"\n{markdown_text(note)}\n" for note in self.notes)
        return f"### {markdown_text(self.title)}\n\n{markdown(self.rows)}{notes}"

    def latex(self) -> str:
        """Write a `tabular` for the booktabs package. The notes are its last rows."""
        (first, *others), *body = self.rows
        across_all_columns = rf"\multicolumn{{{1 + len(others)}}}{{p{{0.9\linewidth}}}}"
        lines = [
            rf"\begin{{tabular}}{{l{'r' * len(others)}}}",
            r"\toprule",
            _latex_row([f"{first} ({self.title})", *others]),
            r"\midrule",
            *map(_latex_row, body),
            r"\bottomrule",
            *(rf"{across_all_columns}{{\footnotesize {_latex_text(x)}}} \\" for x in self.notes),
            r"\end{tabular}",
        ]
        return "\n".join(lines) + "\n"


def printable(text: str) -> str:
    r"""Spell out control characters, as `\r` or `\x1b`, so that they cannot break a line."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def _latex_row(cells: Sequence[str]) -> str:
    return " & ".join(map(_latex_text, cells)) + r" \\"


def _latex_text(text: str) -> str:
    return printable(text).translate(str.maketrans(_LATEX_ESCAPES))


def markdown_text(text: str) -> str:
    """Escape text, so that Markdown shows it as it is and on one line."""
    return re.sub(r"([\\`*_|<>\[\]&~$#])", r"\\\1", " ".join(printable(text).split()))


def markdown(rows: Rows, text_columns: int = 1) -> str:
    """Write a Markdown table. The columns after the first `text_columns` are aligned right."""
    header, *body = ([markdown_text(cell) for cell in row] for row in rows)
    alignments = ["---" if i < text_columns else "---:" for i in range(len(header))]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in (header, alignments, *body))


def csv_text(records: Sequence[Mapping[str, object]]) -> str:
    """Write CSV with one line for each record, and a column for each key that any record has."""
    names = list(dict.fromkeys(name for record in records for name in record))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_csv_cell, names))
    writer.writerows([_csv_cell(record.get(name)) for name in names] for record in records)
    return text.getvalue()


def _csv_cell(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would otherwise run as a formula."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def duration(seconds: float) -> str:
    """Write a time in µs, ms or s, with about two significant digits or as a whole number."""
    if seconds < 1e-3:
        value, unit = seconds * 1e6, "µs"
    elif seconds < 1:
        value, unit = seconds * 1e3, "ms"
    else:
        value, unit = seconds, "s"
    decimals = 0 if value >= 10 else 1 if value >= 1 else 2
    return f"{value:.{decimals}f} {unit}"

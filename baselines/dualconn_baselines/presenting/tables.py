"""Tables as Markdown, LaTeX and CSV. A name stays plain text in each."""

import csv
import io
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

Rows = Sequence[Sequence[str]]
"""The header, and then the body."""

FORMS = ("png", "pdf")
"""Every plot is written in each of these."""

_LATEX = {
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
    "\n": " ",
} | {mark: "\\" + mark for mark in "&%$#_{}"}


class Table(NamedTuple):
    """Figures with the notes that say what they are. No form of a table leaves those out."""

    title: str
    rows: Rows
    notes: Sequence[str] = ()
    spare: Sequence[str] = ()
    """The columns that a narrow terminal does without, the least needed first."""

    def markdown(self) -> str:
        notes = "".join(f"\n{markdown_text(note)}\n" for note in self.notes)
        return f"### {markdown_text(self.title)}\n\n{markdown(self.rows)}{notes}"

    def latex(self) -> str:
        """A `tabular` for the booktabs package. The notes are inside it, so they go with it."""
        (first, *header), *body = self.rows
        rows = [(f"{first} ({self.title})", *header), *body]
        top, *lines = (" & ".join(map(_latex_text, row)) + r" \\" for row in rows)
        span = rf"\multicolumn{{{len(rows[0])}}}{{p{{0.9\linewidth}}}}"
        notes = (rf"{span}{{\footnotesize {_latex_text(note)}}} \\" for note in self.notes)
        start = rf"\begin{{tabular}}{{l{'r' * len(header)}}}"
        parts = (start, r"\toprule", top, r"\midrule", *lines, r"\bottomrule", *notes)
        return "\n".join([*parts, r"\end{tabular}", ""])


def _latex_text(text: str) -> str:
    return text.translate(str.maketrans(_LATEX))


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_|<>\[\]&~$#])", r"\\\1", " ".join(text.split()))


def markdown(rows: Rows, text_columns: int = 1) -> str:
    """Columns after the first `text_columns` hold numbers, and are set to the right."""
    lines = ["| " + " | ".join(map(markdown_text, row)) + " |" for row in rows]
    rules = ("---" if i < text_columns else "---:" for i in range(len(rows[0])))
    return "\n".join([lines[0], "| " + " | ".join(rules) + " |", *lines[1:], ""])


def csv_text(records: Sequence[dict[str, Any]]) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(value: Any) -> Any:
        formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
        return "'" + value if formula else value

    text = io.StringIO()
    names = list(dict.fromkeys(name for record in records for name in record))
    writer = csv.DictWriter(text, names, lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: inert(value) for name, value in row.items()} for row in records)
    return text.getvalue()


def duration(seconds: float) -> str:
    scale, unit = (1e6, "µs") if seconds < 1e-3 else (1e3, "ms") if seconds < 1 else (1, "s")
    value = seconds * scale
    return f"{value:.{0 if value >= 10 else 1 if value >= 1 else 2}f} {unit}"

"""The columns that were found in a table, read as numbers and labels."""

import re
from collections.abc import Callable
from typing import NamedTuple

from dualconn_env.traces.gaps import Gaps
from dualconn_env.traces.spelling import DATE_LABEL, NUMBER_LABEL, label_key
from dualconn_solvers.support.jit import Floats

_HAS_A_DIGIT = re.compile(r"\D*\d.*", re.DOTALL)


class Columns(NamedTuple):
    """The wanted columns of one table, with its rows still in the table's order."""

    source: str
    """The file's name, for messages."""
    values: dict[str, Floats]
    """For each role, an array shaped `(rows, columns)` with NaN for a gap. With a column for each
    AP, "gain_ap" has the columns of the first AP's users, then the second's, and so on."""
    stated: dict[str, Floats]
    """The same values as the file states them: in its unit, and with numbers that mark gaps."""
    names: dict[str, list[str]]
    """For each role, the names of its columns."""
    labels: dict[str, list[str]]
    """For the roles "slot", "user", "episode" and "cell", if the table has them, each row's."""
    cell_ids: list[list[str]]
    """With `cell_columns`, each row's cell for each of the columns of "gain_ap"."""
    network: dict[str, Floats]
    """For an exported dataset, each row's value of each of the network's settings."""
    unused: list[str]
    """The names of the table's other columns."""
    gaps: Gaps
    """The markers that were applied."""
    place: Callable[[int], str]
    """Says where a row, counted from 0, stands in the file."""
    notes: list[str]
    """What was done to the file, for the trace's report. Later steps add to this list."""


def check_slot_labels(found: Columns, may_have_remarks: bool) -> None:
    """Refuse a row whose label in the slot column is empty, or has another form than most labels.

    An example is a word among numbers or dates, whose row may be a total or a remark. If most
    labels are neither numbers nor dates, they are checked only if `may_have_remarks`, which says
    that the table can hold lines of free text. A label is then odd if most have a digit and it has
    none.
    """
    labels = found.labels.get("slot", [])
    if "" in labels:
        raise ValueError(f"{found.place(labels.index(''))}: the slot is missing.")
    words = {label: label_key(label) for label in dict.fromkeys(labels)}
    for form in (NUMBER_LABEL, DATE_LABEL, *([_HAS_A_DIGIT] if may_have_remarks else [])):
        odd = [label for label, word in words.items() if not form.fullmatch(word)]
        if not odd:
            return
        if len(odd) < len(words) / 2:
            raise ValueError(
                f"{found.place(labels.index(odd[0]))}: the slot {odd[0]!r:.40} is unlike the "
                "others. Mend it, or remove the row if it is a total or a remark."
            )

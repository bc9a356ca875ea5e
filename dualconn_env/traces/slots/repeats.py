"""Chooses among the rows that have the same slot, user and cell.

Such rows form a *group*. A *reading* is a value that is present, and a *gap* is one that is
missing. `on_repeat` is the argument of `read_trace` that says which row to keep.
"""

from typing import NamedTuple

import numpy as np

from dualconn_env.traces.columns.found import Columns
from dualconn_env.traces.request import MAX_UNASKED_LOSS, Request
from dualconn_solvers.support.jit import Flags, Floats, Integers


class Groups(NamedTuple):
    """Which of a file's rows form each group. `total` is the number of groups."""

    of_row: Integers
    """For each row, the number of its group, or -1 if it is in none."""
    total: int

    def one_row_each(self, on_repeat: str | None, usable: Flags | bool = True) -> Integers:
        """Return the index of one row for each group, or -1 for a group that has no usable row.

        `usable` marks the rows that may be chosen. The first of them is taken, or the last if
        `on_repeat` is "last" or "last_row".
        """
        rows = np.flatnonzero((self.of_row >= 0) & usable)
        if on_repeat not in ("last", "last_row"):
            rows = rows[::-1]
        chosen = np.full(self.total, -1)
        chosen[self.of_row[rows]] = rows  # of several assignments to one place, the last stays
        return chosen

    def rows_with_readings(self, values: Floats, on_repeat: str | None) -> Integers:
        """Return the row that gives each group's value in each column, shaped `(groups, columns)`.

        A row with a gap is passed over for one with a reading, unless whole rows were asked for.
        """
        any_row = self.one_row_each(on_repeat)
        rows = np.repeat(any_row[:, None], values.shape[1], axis=1)
        if on_repeat not in ("first_row", "last_row"):
            for column in np.flatnonzero(np.isnan(values).any(axis=0)):
                with_reading = self.one_row_each(on_repeat, ~np.isnan(values[:, column]))
                rows[:, column] = np.where(with_reading >= 0, with_reading, any_row)
        return rows


def account_for_repeats(
    found: Columns, request: Request, groups: dict[str, Groups], chosen: dict[str, Integers]
) -> float:
    """Add a note to `found` about the rows that repeat a slot, or refuse the file for them.

    The result is the share of the rows with readings that are lost because the user did not give
    `on_repeat`. It is 0 if the user did. No reading is lost if the repeats are empty, or are all
    exact copies.

    Args:
        found: The file's columns.
        request: What the user asked for.
        groups: The groups of rows for each quantity in the file, such as "gain_ap" or "demand".
        chosen: For each quantity, the row that gives each group's value in each column.
    """
    finest = groups.get("gain_ap") or next(iter(groups.values()))
    numbers = np.arange(len(finest.of_row))
    is_kept = finest.of_row >= 0
    repeats = is_kept & (finest.one_row_each(None)[finest.of_row] != numbers)
    differs, has_reading, is_used = np.zeros((3, len(numbers)), bool)
    for role, values in found.values.items():
        in_group = groups[role].of_row
        rows = chosen[role][in_group]
        is_reading = ~np.isnan(values) & (in_group >= 0)[:, None]
        differs |= (is_reading & (values != np.take_along_axis(values, rows, axis=0))).any(axis=1)
        has_reading |= is_reading.any(axis=1)
        is_used |= (is_reading & (rows == numbers[:, None])).any(axis=1)
    if not repeats.any() and not differs.any():
        return 0.0
    place = found.place(int((repeats | differs).argmax()))
    if request.on_repeat in ("error", "all"):
        raise ValueError(f"{place}: repeats a slot. Pass on_repeat='first' or 'last'.")
    lost = differs | (is_kept & has_reading & ~is_used) if differs.any() else differs
    share = lost.sum() / max((differs | (is_kept & has_reading)).sum(), 1)
    if request.on_repeat is None and share > MAX_UNASKED_LOSS:
        raise ValueError(
            f"{place}: this row repeats a slot, and {share:.0%} of the rows would be lost as "
            f"repeats. {_advice(found, request)}"
        )
    kept = {"first_row": "first row", "last_row": "last row", "last": "last reading"}.get(
        request.on_repeat or "first", "first reading"
    )
    found.notes.append(
        f"{(repeats | differs).sum():,} rows repeat a slot; the {kept} of each is kept."
    )
    return float(share) if request.on_repeat is None else 0.0


def _advice(found: Columns, request: Request) -> str:
    advice = ["To keep one reading of each slot, pass on_repeat='first' or 'last'."]
    if request.slot_duration is not None:
        advice.append("To keep more, pass a shorter slot_duration.")
    elif not found.labels.keys() & {"user", "cell"}:
        advice.append("If the labels are too coarse to tell slots apart, pass on_repeat='all'.")
    if unnamed := [repr(role) for role in ("user", "cell") if role not in found.labels]:
        advice.append(f"If another column tells the rows apart, name it as {' or '.join(unnamed)}.")
    return " ".join(advice)

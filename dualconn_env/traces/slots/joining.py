"""Joins the slots of two files, of which the second gives a link that the first lacks.

A *grid* holds one file's values by slot and user, and a *gap* is a missing value. `ours` and
`theirs` are the *keys* by which the first and the second file's slots are matched.
"""

import bisect
from decimal import Decimal
from typing import TypeAlias

import numpy as np

from dualconn_env.traces.slots.grid import Grid, picked
from dualconn_env.traces.spelling import meaning
from dualconn_solvers.support.jit import Integers

_SlotKey: TypeAlias = tuple[tuple[bool, Decimal | str], ...]
"""What a slot's episode and label stand for, in a form that can be sorted."""


def joined(first: Grid, second: Grid, on_gap: str | None) -> Grid:
    """Return the first file's slots with the second's values. A slot that it lacks is a gap.

    The slots that only the second file has are left out, unless `on_gap` is "no_signal".
    """
    both = f"{first.source} and {second.source}"
    first.notes.extend(second.notes)
    names = [[meaning(name) for name in grid.users] for grid in (first, second) if grid.users]
    if first.shape[1] != second.shape[1] or any(other != names[0] for other in names):
        shown = [f"{grid.users or grid.shape[1]!s:.80}" for grid in (first, second)]
        raise ValueError(f"{both} must have the same users, but have {' and '.join(shown)}.")
    if first.has_slot_labels and second.has_slot_labels:
        ours, theirs = _keys(first, second), _keys(second, first)
        rows = _matched_by_label(both, ours, theirs)
        if ours != theirs:
            others = "gaps too" if on_gap == "no_signal" else "left out"
            first.notes.append(
                f"{_counts(both, ours, theirs, rows)} The first's other slots are gaps, and the "
                f"second's are {others}."
            )
        if on_gap == "no_signal":
            first, rows = _with_all_slots(first, second, ours, theirs, rows)
    else:
        rows = _matched_by_row(both, first, second)
    values = {role: picked(x, rows, np.nan) for role, x in second.values.items()}
    both_have_demand = "demand" in values and "demand" in first.values
    if both_have_demand and (abs(values["demand"] - first.values["demand"]) > 0).any():
        raise ValueError(f"{both} give different demands. Keep the column in only one.")
    labels = first.labels
    if not first.has_slot_labels:
        labels = labels | {role: x[rows] for role, x in second.labels.items()}
    share_kept = 1 - second.unasked_loss
    if on_gap is None:
        share_kept *= (rows >= 0).sum() / second.shape[0]
    positions = {column: picked(x, rows, -1) for column, x in second.positions.items()}
    return first._replace(
        values=values | first.values,
        labels=labels,
        positions=positions | first.positions,
        users=first.users or second.users,
        is_drive_test=first.is_drive_test and second.is_drive_test,
        unasked_loss=max(first.unasked_loss, 1 - share_kept),
    )


def _matched_by_row(both: str, first: Grid, second: Grid) -> Integers:
    if first.shape != second.shape:
        raise ValueError(
            f"{both} have {first.shape[0]:,} and {second.shape[0]:,} slots, counting blank rows "
            "and not repeats. Make them equal, or give both a slot column to match them by."
        )
    if first.is_reordered or second.is_reordered:
        raise ValueError(
            f"Of {both}, one has slots out of order and the other has no slot column. Give both "
            "one, or pass columns={'slot': ''} to pair them row by row."
        )
    return np.arange(first.shape[0])


def _keys(grid: Grid, other: Grid) -> list[_SlotKey]:
    """Return a key for each slot of `grid`, by which it is matched to the slots of `other`.

    The key is made of the slot's label, so that two spellings of one number or date are equal. It
    includes the episode's label only if both files have episodes.
    """
    roles = [role for role in ("episode", "slot") if role in grid.labels and role in other.labels]
    meanings = (map(meaning, grid.labels[role][:, 0]) for role in roles)
    return [tuple((isinstance(x, str), x) for x in slot) for slot in zip(*meanings, strict=True)]


def _matched_by_label(both: str, ours: list[_SlotKey], theirs: list[_SlotKey]) -> Integers:
    """For each slot of the first file, return the index of the second's with that label, or -1.

    `both` names the two files, for error messages.
    """
    if ours == theirs:
        return np.arange(len(ours))
    places = {key: row for row, key in enumerate(theirs)}
    if len(places) < len(theirs) or len(set(ours)) < len(ours):
        raise ValueError(
            f"{both} have different slots, whose labels repeat and so cannot be matched. "
            "Give each slot a label of its own."
        )
    rows = np.array([places.get(key, -1) for key in ours])
    if 2 * (rows >= 0).sum() < min(len(ours), len(theirs)):
        raise ValueError(
            f"{_counts(both, ours, theirs, rows)} Use one clock, pass slot_duration to match "
            "nearby times, or pass columns={'slot': ''} to pair them row by row."
        )
    return rows


def _counts(both: str, ours: list[_SlotKey], theirs: list[_SlotKey], rows: Integers) -> str:
    shared = (rows >= 0).sum()
    return f"{both} have {len(ours):,} and {len(theirs):,} slots, and share {shared:,} labels."


def _with_all_slots(
    first: Grid, second: Grid, ours: list[_SlotKey], theirs: list[_SlotKey], rows: Integers
) -> tuple[Grid, Integers]:
    """Return the first grid with a gap for each slot that only the second has, and the new `rows`.

    Such a slot goes between the shared slots around it, and there in the order of the labels.

    `rows` gives, for each slot of the first grid, the index of the second's matching slot, or -1.
    """
    extra = np.setdiff1d(np.arange(len(theirs)), rows)
    shared = np.flatnonzero(rows >= 0)
    bounds = np.r_[-1, shared, len(ours)]
    stretches = np.searchsorted(rows[shared], extra)
    places = [
        bisect.bisect(ours, theirs[row], bounds[stretch] + 1, bounds[stretch + 1])
        for row, stretch in zip(extra, stretches, strict=True)
    ]
    own_rows = np.insert(np.arange(len(ours)), places, -1)
    all_rows = np.insert(rows, places, extra)
    labels = {}
    for role, own in first.labels.items():
        # If the second file has no episodes, a new slot joins that of the slot before it.
        labels[role] = own[np.maximum.accumulate(own_rows.clip(0))]
        if role in second.labels:
            labels[role][own_rows < 0] = second.labels[role][all_rows[own_rows < 0]]
    padded = first._replace(
        values={role: picked(x, own_rows, np.nan) for role, x in first.values.items()},
        labels=labels,
        positions={column: picked(x, own_rows, -1) for column, x in first.positions.items()},
    )
    return padded, all_rows

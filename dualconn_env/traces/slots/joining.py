"""Joins the slots of two files, of which the second gives a link that the first lacks."""

import numpy as np

from dualconn_env.traces.slots.grid import Grid, picked
from dualconn_env.traces.spelling import meaning
from dualconn_solvers.support.jit import Integers


def joined(first: Grid, second: Grid, on_gap: str | None) -> Grid:
    """Return the first file's slots with the second's values. A slot that it lacks is a gap."""
    both = f"{first.source} and {second.source}"
    first.notes.extend(second.notes)
    names = [[meaning(name) for name in grid.users] for grid in (first, second) if grid.users]
    if first.shape[1] != second.shape[1] or any(other != names[0] for other in names):
        shown = [f"{grid.users or grid.shape[1]!s:.80}" for grid in (first, second)]
        raise ValueError(f"{both} must have the same users, but have {' and '.join(shown)}.")
    if first.has_slot_labels and second.has_slot_labels:
        rows = _matched_by_label(both, first, second)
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


def _matched_by_label(both: str, first: Grid, second: Grid) -> Integers:
    """Return, for each of the first file's slots, the second's with the same label, or -1."""
    roles = [role for role in first.labels if role in second.labels]
    ours, theirs = (
        list(zip(*(map(meaning, grid.labels[role][:, 0]) for role in roles), strict=True))
        for grid in (first, second)
    )
    if ours == theirs:
        return np.arange(len(ours))
    places = {label: row for row, label in enumerate(theirs)}
    if len(places) < len(theirs) or len(set(ours)) < len(ours):
        raise ValueError(
            f"{both} have different slots, whose labels repeat and so cannot be matched. "
            "Give each slot a label of its own."
        )
    rows = np.array([places.get(label, -1) for label in ours])
    shared = int((rows >= 0).sum())
    counts = f"{both} have {len(ours):,} and {len(theirs):,} slots, and share {shared:,} labels."
    if 2 * shared < min(len(ours), len(theirs)):
        raise ValueError(
            f"{counts} Use one clock, pass slot_duration to match nearby times, or pass "
            "columns={'slot': ''} to pair them row by row."
        )
    first.notes.append(f"{counts} The first's other slots are gaps, and the second's are left out.")
    return rows

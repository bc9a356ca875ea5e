"""Identifies each measured column by its values, so that held-out data is recognised later."""

import hashlib
from collections.abc import Iterator

import numpy as np

from dualconn_solvers.support.jit import Floats, Integers

_TELLING_CHANGES = 12
"""A column whose readings change less often than this could occur in an unrelated file too."""


def positions_of(stated: Floats, rows: Integers, ap: Integers | None) -> dict[str, Integers]:
    """Say where in the file's columns the value of each slot and user came from.

    The result has a key for each column, which is its *fingerprint*: a hash of its numbers as the
    file states them, without its empty cells. So it does not depend on the unit, on the markers of
    missing values, or on which slots are kept. Under the key stands, for each slot and user, the
    index of its value among those numbers, or -1.

    Args:
        stated: The file's numbers for one quantity, such as "gain_ap", shaped `(rows, columns)`.
        rows: The row that gives each value or -1, shaped `(slots, users, aps, columns)`.
        ap: In a log with a row for each cell, each row's AP. Each AP's rows count as a column.
    """
    readings = stated[~np.isnan(stated)]
    if not len(readings) or _is_constant(stated):
        return {}
    whole = hashlib.sha256(readings.tobytes()).digest()
    positions: dict[str, Integers] = {}
    for own_rows, column, chosen in _columns(stated, rows, ap):
        values = stated[own_rows, column]
        is_reading = ~np.isnan(values)
        values, own_rows = values[is_reading], own_rows[is_reading]
        if not len(values):
            continue
        is_telling = np.count_nonzero(values[1:] != values[:-1]) >= _TELLING_CHANGES
        salt = b"" if is_telling else whole + str(len(positions)).encode()
        place = np.searchsorted(own_rows, chosen).clip(max=len(own_rows) - 1)
        place[own_rows[place] != chosen] = -1
        positions[hashlib.sha256(salt + values.tobytes()).hexdigest()] = place
    return positions


def _is_constant(stated: Floats) -> bool:
    """Tell whether each column has one value throughout, apart from its gaps."""
    return not (np.fmax.reduce(stated) > np.fmin.reduce(stated)).any()


def _columns(
    stated: Floats, rows: Integers, ap: Integers | None
) -> Iterator[tuple[Integers, int, Integers]]:
    """Yield three things for each measured column, taking the arguments of `positions_of`.

    They are the file's rows that belong to the column, its index in `stated`, and the row that
    gives its value for each slot and user.
    """
    for number in range(rows.shape[2]):
        own_rows = np.arange(len(stated)) if ap is None else np.flatnonzero(ap == number)
        for column in range(stated.shape[1]):
            yield own_rows, column, rows[:, :, number, column]

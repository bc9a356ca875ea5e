"""Turns a file's rows into slots and users."""

import re
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from dualconn_env.columns import Columns, natural
from dualconn_env.text import NUMBER
from dualconn_solvers.jit import Floats

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ t]\d\d:\d\d[\d:.]*z?)?")


def arranged(
    file: Path, found: Columns, table: Floats, on_repeat: str, whole: bool, notes: list[str]
) -> Floats:
    """Shaped `(slots, users, roles)`, with each slot once and NaN where a user has no row."""
    if "slot" not in found.labels:
        if "user" in found.labels:
            raise ValueError(f"{file} has a user column, so columns must name its 'slot' too.")
        return table
    slots = _ranks(file, found, "slot")
    users = _ranks(file, found, "user") if "user" in found.labels else np.zeros_like(slots)
    n_users = users.max() + 1
    order = np.lexsort((users, slots))
    repeat = np.append(False, np.diff((slots * n_users + users)[order]) == 0)
    if repeat.any() and (on_repeat == "error" or (on_repeat == "all" and "user" in found.labels)):
        place = found.place(order[repeat.argmax()])
        raise ValueError(f"{file}, {place}: repeats a slot. Pass on_repeat='first' or 'last'.")
    if repeat.any() and on_repeat != "all":
        order = order[~(repeat if on_repeat == "first" else np.roll(repeat, -1))]
        notes.append(f"{repeat.sum():,} rows repeat a slot; the {on_repeat} of each is kept.")
    if "user" not in found.labels:
        return table[order]
    shape = (slots.max() + 1, n_users, table.shape[2])
    if shape[0] * n_users > 20 * len(order) + 1000 or (whole and shape[0] * n_users > len(order)):
        raise ValueError(
            f"{file} has {shape[0]:,} slots and {n_users:,} users but only {len(order):,} rows. "
            "Users in one slot must share its label exactly, and on_gap='error' needs them all."
        )
    grid = np.full(shape, np.nan)
    grid[slots[order], users[order]] = table[order, 0]
    return grid


def _ranks(file: Path, found: Columns, role: str) -> Any:
    """Each row's place among the distinct labels.

    Numbers and ISO dates are sorted, and users' names too. Other slot labels (is 01/02 before
    02/01?) keep the order in which they first appear.
    """
    labels = found.labels[role]
    if "" in labels:
        raise ValueError(f"{file}, {found.place(labels.index(''))}: the {role} is missing.")
    distinct = {label: str(label).replace(",", ".") for label in dict.fromkeys(labels)}
    keys: dict[Any, Any] = {label: place for place, label in enumerate(distinct)}
    for form, key in ((NUMBER, Decimal), (_ISO_DATE, str)):
        odd = [label for label, word in distinct.items() if not form.fullmatch(word)]
        if not odd:
            keys = {label: key(word) for label, word in distinct.items()}
            break
        if role == "slot" and len(odd) < len(distinct) / 2:
            place = found.place(labels.index(odd[0]))
            raise ValueError(f"{file}, {place}: the slot {odd[0]!r} is unlike the others. Mend it.")
    else:
        if role == "user":
            keys = {label: natural(word) for label, word in distinct.items()}
    ranks = {key: rank for rank, key in enumerate(sorted(set(keys.values())))}
    return np.array([ranks[keys[label]] for label in labels])


def cut(file: Path, table: Floats, n_users: int | None, notes: list[str]) -> Floats:
    """A drive test as equal consecutive stretches, one for each user."""
    if n_users is None:
        raise ValueError(
            f"{file} has one column for each gain. For a drive test, pass n_users to cut it into "
            "that many users. For one row per user and slot, name the 'user' in columns."
        )
    slots, spare = divmod(len(table), n_users)
    notes.append(f"The drive test was cut into {n_users} stretches, with {spare} slots left over.")
    return table[: slots * n_users, 0].reshape(n_users, slots, table.shape[2]).swapaxes(0, 1)

"""Puts a file's rows in order of time, whether their labels are sorted, shuffled or wrapping.

A *label* is the text in a row's column of slots, users or episodes. A *series* is the rows of one
user, or of one user and cell. A *fall* is a row whose slot is earlier than that of the row before
it in its series. It may show that the rows are shuffled, or that a counter has restarted.
"""

from collections.abc import Mapping
from decimal import Decimal
from typing import TypeVar

import numpy as np

from dualconn_env.traces.columns.found import Columns
from dualconn_env.traces.spelling import DATE_LABEL, NUMBER_LABEL, label_key, meaning, natural_key
from dualconn_solvers.support.jit import Integers

_Key = TypeVar("_Key", int, Decimal | str, list[tuple[str, int, str]])
_CHOOSE = (
    "Pass sort_slots=False to keep the file's order, as for a counter that wraps or restarts, or "
    "sort_slots=True to sort the rows and merge those with one label."
)


def ranks(labels: list[str], are_names: bool) -> tuple[Integers, str]:
    """Return each label's place among the distinct ones, and "numbers", "dates" or "words".

    Numbers and ISO dates are sorted. Words are sorted if they `are_names`, of users or cells.
    Other words keep the order in which they first appear, as 01/02 may come before or after 02/01.
    """
    words = {label: label_key(label) for label in dict.fromkeys(labels)}
    for kind, form in (("numbers", NUMBER_LABEL), ("dates", DATE_LABEL)):
        if all(form.fullmatch(word) for word in words.values()):
            return _ranked(labels, {label: meaning(label) for label in words}), kind
    if are_names:
        return _ranked(labels, {label: natural_key(word) for label, word in words.items()}), "words"
    first = {word: i for i, word in enumerate(dict.fromkeys(words.values()))}
    return _ranked(labels, {label: first[word] for label, word in words.items()}), "words"


def role_ranks(found: Columns, role: str) -> Integers:
    """Return each row's user or episode, counted from 0. Without that column, all are 0."""
    if role not in found.labels:
        return np.zeros(len(next(iter(found.values.values()))), np.int64)
    labels = found.labels[role]
    if "" in labels:
        raise ValueError(f"{found.place(labels.index(''))}: the {role} is missing.")
    return ranks(labels, are_names=role == "user")[0]


def pair_ranks(major: Integers, minor: Integers) -> Integers:
    """Return each pair's place among the distinct pairs, which are sorted by `major` first."""
    return np.unique(major * (minor.max() + 1) + minor, return_inverse=True)[1]


def slot_numbers(found: Columns, series: Integers, sort: bool | None) -> Integers:
    """Return each row's slot, counted from 0 in order of time.

    Args:
        found: Columns that include the role "slot".
        series: For each row, the number of its user, or of its user and cell. Time is expected
            to advance within each series, but the file may list one series after another.
        sort: The argument `sort_slots`.
    """
    labels = found.labels["slot"]
    episodes = role_ranks(found, "episode")
    slots, kind = ranks(labels, are_names=False)
    slots = pair_ranks(episodes, slots)
    order = np.argsort(series, kind="stable")
    falls = _falls(slots[order], series[order])
    if kind == "words" and ("cell" in found.labels or (len(falls) and not sort)):
        # A label first appears too late if the first series lacks that slot.
        spellings = {label: natural_key(label.casefold()) for label in set(labels)}
        as_spelt = pair_ranks(episodes, _ranked(labels, spellings))
        if not len(_falls(as_spelt[order], series[order])):
            return as_spelt
    if sort or not len(falls):
        return slots
    row, before = order[falls[0]], order[falls[0] - 1]
    finding = f"{found.place(row)}: the slot goes back from {labels[before]!r} to {labels[row]!r}"
    if sort is None:
        recurs, differs = _recurrence(found, slots, series, order)
        restarts = _are_restarts(slots[order], series[order], episodes[order], falls)
        if recurs:
            wraps = restarts or (kind == "words" and not series.any())
        else:  # dates do not wrap, and a shuffled file has only short rises
            drops = slots[order[falls - 1]] - slots[order[falls]]
            mean_rise = len(slots) / (len(falls) + series.max() + 1)
            wraps = restarts and kind == "numbers" and drops.min() > 3 and mean_rise >= 3
        if (wraps and not recurs and _evenly_spaced(labels)) or (differs and not wraps):
            raise ValueError(f"{finding}, and the order of the rows is in doubt. {_CHOOSE}")
        if not wraps:
            how = "sorted by slot" if kind != "words" else "ordered by each label's first row"
            found.notes.append(f"{finding}, so the rows are {how}; sort_slots=False keeps them.")
            return slots
    found.notes.append(f"{finding}. The labels wrap or restart, so the file's order is kept.")
    return pair_ranks(_restarts_before(finding, slots, series, order, falls), slots)


def _ranked(labels: list[str], keys: Mapping[str, _Key]) -> Integers:
    """Return each label's place in the order of its key. Labels with equal keys share a place."""
    rank_of: dict[str, int] = {}
    rank, previous = -1, None
    for label in sorted(keys, key=keys.__getitem__):
        if keys[label] != previous:
            rank += 1
        previous = keys[label]
        rank_of[label] = rank
    return np.array([rank_of[label] for label in labels], np.int64)


def _falls(slots: Integers, series: Integers) -> Integers:
    """Return the rows whose slot is earlier than that of the previous row of the same series."""
    return np.flatnonzero((np.diff(slots) < 0) & (np.diff(series) == 0)) + 1


def _recurrence(
    found: Columns, slots: Integers, series: Integers, order: Integers
) -> tuple[bool, bool]:
    """Tell whether a slot's label comes back in a series after other labels.

    The second result is whether it comes back with other gains or demands than it first had.
    `slots` and `series` have the numbers of each row's slot and series. `order` lists the rows
    series by series, and within each series in the file's order.
    """
    pairs = pair_ranks(series, slots)[order]
    is_new = np.append(True, np.diff(pairs) != 0)
    pairs, rows = pairs[is_new], order[is_new]
    first = rows[np.unique(pairs, return_index=True)[1]][pairs]
    same = (np.array_equal(x[rows], x[first], equal_nan=True) for x in found.values.values())
    return bool((first != rows).any()), not all(same)


def _are_restarts(slots: Integers, series: Integers, episodes: Integers, falls: Integers) -> bool:
    """Tell whether the falls look like a counter that restarts, and not like shuffled rows.

    `slots`, `series` and `episodes` have those three numbers for each row, with the rows listed
    series by series. `falls` has the indices of the falls in that list. Each fall must go back at
    least three quarters of the way to the slot from which the labels last began to rise. Labels
    that mostly descend, with one fall right after another, are no counter either.
    """
    breaks = (np.diff(slots) < 0) | (np.diff(series) != 0) | (np.diff(episodes) != 0)
    starts = np.flatnonzero(np.append(True, breaks))
    low = slots[starts[np.searchsorted(starts, falls) - 1]]
    high = slots[falls - 1]
    is_descending = (np.diff(falls) == 1).sum() > len(falls) / 4
    return bool((slots[falls] <= low + (high - low) / 4).all() and not is_descending)


def _evenly_spaced(labels: list[str]) -> bool:
    """Tell whether these numeric labels, once sorted, rise in nearly equal steps.

    If they do, a fall is ambiguous. The file may hold pieces of one log in the wrong order, or its
    slot counter may have wrapped around once.
    """
    steps = np.diff(np.unique([float(meaning(label)) for label in set(labels)]))
    return bool(len(steps) and steps.max() < 1.5 * steps.min())


def _restarts_before(
    finding: str, slots: Integers, series: Integers, order: Integers, falls: Integers
) -> Integers:
    """Count, for each row, how often the file's slot counter has restarted before it.

    Args:
        finding: The first words of the error that is raised if the series restart unequally often.
        slots, series: The numbers of each row's slot and series, in the file's order.
        order: The rows' indices, listed series by series.
        falls: The places in `order` at which the counter restarts.
    """
    counts = np.bincount(series[order[falls]], minlength=series.max() + 1)
    restarts = np.append(0, np.cumsum(np.diff(slots) < 0))
    if restarts[-1] == counts.max():  # the rows come slot by slot, so a series may miss a cycle
        return restarts
    if counts.min() != counts.max():
        raise ValueError(
            f"{finding}, but not equally often for every user or cell, so their slots cannot be "
            "matched. Give each slot a label of its own."
        )
    restarts[order] = np.searchsorted(falls, np.arange(len(slots)), side="right")
    return np.asarray(restarts - series * counts[0])

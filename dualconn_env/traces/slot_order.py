"""Puts a file's rows in order of time, whether their labels are sorted, shuffled or wrapping."""

import re
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dualconn_env.traces.columns import Columns, natural
from dualconn_env.traces.text_files import folded

Ranks = NDArray[np.int64]
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?", re.ASCII)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ t]\d\d:\d\d[\d:.]*z?)?")
_ANY_TIME = re.compile(r"\D*\d.*", re.DOTALL)
_CHOOSE = (
    "Pass sort_slots=False to keep the file's order, as for a counter that wraps or restarts, or "
    "sort_slots=True to sort the rows and merge those with one label."
)


def meaning(label: str) -> Decimal | str:
    """What a label stands for, so that 1.0 is 1 and a date has one spelling."""
    word = folded(label).replace(",", ".")
    if _NUMBER.fullmatch(word):
        return Decimal(word)
    if _ISO_DATE.fullmatch(word):
        clock, _, fraction = word[11:].rstrip("z").partition(".")
        return f"{word[:10]} {clock}{'00:00:00'[len(clock) :]}.{fraction.rstrip('0')}"
    return word


def ranks(found: Columns, role: str) -> tuple[Ranks, str]:
    """Each row's place among the distinct labels, which are "numbers", "dates" or "words".

    Numbers and ISO dates are sorted, and users' names too. Other labels (is 01/02 before 02/01?)
    keep the order in which they first appear.
    """
    labels = found.labels[role]
    if "" in labels:
        raise ValueError(f"{found.place(labels.index(''))}: the {role} is missing.")
    words = {label: folded(label).replace(",", ".") for label in dict.fromkeys(labels)}
    for kind, form in (("numbers", _NUMBER), ("dates", _ISO_DATE), ("words", _ANY_TIME)):
        odd = [label for label, word in words.items() if not form.fullmatch(word)]
        if not odd and kind != "words":
            return _ranked(labels, {label: meaning(label) for label in words}), kind
        checked = role == "slot" and (found.screened or kind != "words")
        if checked and 0 < len(odd) < len(words) / 2:
            raise ValueError(
                f"{found.place(labels.index(odd[0]))}: the slot {odd[0]!r:.40} is unlike the "
                "others. Mend it, or remove the row if it is a total or a remark."
            )
    first = {word: i for i, word in enumerate(dict.fromkeys(words.values()))}
    keys = {label: natural(w) if role == "user" else first[w] for label, w in words.items()}
    return _ranked(labels, keys), "words"


def _ranked(labels: list[str], keys: dict[str, Any]) -> Ranks:
    places = {key: rank for rank, key in enumerate(sorted(set(keys.values())))}
    return np.array([places[keys[label]] for label in labels])


def _paired(major: Ranks, minor: Ranks) -> Ranks:
    return np.unique(major * (minor.max() + 1) + minor, return_inverse=True)[1]


def slot_numbers(found: Columns, users: Ranks, sort: bool | None) -> Ranks:
    """Each row's slot, counted from 0 in order of time."""
    slots, kind = ranks(found, "slot")
    labels = found.labels["slot"]
    episodes = ranks(found, "episode")[0] if "episode" in found.labels else np.zeros_like(slots)
    slots = _paired(episodes, slots)
    if sort:
        return slots
    by_user = np.argsort(users, kind="stable")
    falls = _falls(slots[by_user], users[by_user])
    if not len(falls):
        return slots
    if kind == "words":  # a first appearance is late if the first user lacks that slot
        spelt = _paired(episodes, _ranked(labels, {x: natural(x.casefold()) for x in set(labels)}))
        if not len(_falls(spelt[by_user], users[by_user])):
            return spelt
    row, before = by_user[falls[0]], by_user[falls[0] - 1]
    finding = f"{found.place(row)}: the slot goes back from {labels[before]!r} to {labels[row]!r}"
    recurs, differ = _recurrence(found, slots, users, by_user)
    if sort is None:
        restarts = _are_restarts(slots[by_user], users[by_user], episodes[by_user], falls)
        if recurs:
            keep = restarts or (kind == "words" and not users.any())
        else:  # dates do not wrap, and a shuffled file has only short rises
            drops = slots[by_user[falls - 1]] - slots[by_user[falls]]
            rises = len(slots) / (len(falls) + users.max() + 1)
            keep = restarts and kind == "numbers" and drops.min() > 3 and rises >= 3
        if (keep and not recurs and _evenly_spaced(labels)) or (differ and not keep):
            raise ValueError(f"{finding}, and the order of the rows is in doubt. {_CHOOSE}")
        if not keep:
            how = "sorted by slot" if kind != "words" else "ordered by each label's first row"
            found.notes.append(f"{finding}, so the rows are {how}; sort_slots=False keeps them.")
            return slots
    found.notes.append(f"{finding}. The labels wrap or restart, so the file's order is kept.")
    return _paired(_wraps(finding, slots, users, by_user, falls), slots)


def _falls(slots: Ranks, users: Ranks) -> Ranks:
    """Where a user's slot is earlier than in its previous row."""
    return np.flatnonzero((np.diff(slots) < 0) & (np.diff(users) == 0)) + 1


def _recurrence(found: Columns, slots: Ranks, users: Ranks, by_user: Ranks) -> tuple[bool, bool]:
    """Whether a label comes back after others, and whether it does so with other values."""
    cells = _paired(users, slots)[by_user]
    fresh = np.append(True, np.diff(cells) != 0)
    cells, rows = cells[fresh], by_user[fresh]
    first = rows[np.unique(cells, return_index=True)[1]][cells]
    same = (np.array_equal(x[rows], x[first], equal_nan=True) for x in found.values.values())
    return bool((first != rows).any()), not all(same)


def _are_restarts(slots: Ranks, users: Ranks, episodes: Ranks, falls: Ranks) -> bool:
    """Whether every fall goes back to near the start of the rise before it, or further."""
    breaks = (np.diff(slots) < 0) | (np.diff(users) != 0) | (np.diff(episodes) != 0)
    starts = np.flatnonzero(np.append(True, breaks))
    low, high = slots[starts[np.searchsorted(starts, falls) - 1]], slots[falls - 1]
    descending = (np.diff(falls) == 1).sum() > len(falls) / 4
    return bool((slots[falls] <= low + (high - low) / 4).all() and not descending)


def _evenly_spaced(labels: list[str]) -> bool:
    """Such labels may as well be pieces of one log in the wrong order as one turn of a counter."""
    steps = np.diff(np.unique([float(meaning(label)) for label in set(labels)]))
    return bool(len(steps) and steps.max() < 1.5 * steps.min())


def _wraps(finding: str, slots: Ranks, users: Ranks, by_user: Ranks, falls: Ranks) -> Ranks:
    """How often the counter has restarted before each row."""
    counts = np.bincount(users[by_user[falls]], minlength=users.max() + 1)
    wraps = np.append(0, np.cumsum(np.diff(slots) < 0))
    if wraps[-1] == counts.max():  # the rows come slot by slot, so a user may miss whole cycles
        return wraps
    if counts.min() != counts.max():
        raise ValueError(
            f"{finding}, but not equally often for every user, so their slots cannot be matched. "
            "Give each slot a label of its own."
        )
    wraps[by_user] = np.searchsorted(falls, np.arange(len(slots)), side="right")
    return np.asarray(wraps - users * counts[0])

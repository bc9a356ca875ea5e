"""Finds the cells in a log with several, and chooses those that become the trace's APs.

A *cell* is a station that the log has heard. A log has either a row for each time and cell, or
several columns of gains. Such columns are fixed cells, or else neighbours by *rank*: the strongest,
the second strongest and so on, each with a column of ids. `found` holds the log's columns.
"""

import bisect
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dualconn_env.scenarios.base import MAX_APS
from dualconn_env.traces.columns.found import Columns
from dualconn_env.traces.request import MAX_UNASKED_LOSS, Name, Request, listed
from dualconn_env.traces.slots.order import ranks
from dualconn_env.traces.spelling import as_label, meaning
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Flags, Floats, Integers

_ROWS_TO_SHOW_RANKING = 8
"""In fewer rows, the columns of fixed cells may well be sorted by chance."""


class CellRows(NamedTuple):
    """The cells of a log that has a row for each time and cell."""

    cell: Integers
    """For each row, the number of its cell among all the log's cells."""
    ap: Integers
    """For each row, the number of its AP, or -1 if its cell is not kept."""
    n_aps: int


def stacked(files: list[Columns], ids: list[str]) -> Columns:
    """Return the files of several cells as one log with a "cell" column of these ids."""
    first = files[0]
    lengths = [len(found.values["gain_ap"]) for found in files]
    for found, length in zip(files, lengths, strict=True):
        both = f"{first.source} and {found.source}"
        if found.labels.keys() != first.labels.keys():
            raise ValueError(
                f"{both} must both have, or both lack, each of slot, user and episode."
            )
        if "slot" not in found.labels and length != lengths[0]:
            raise ValueError(
                f"{both} have {lengths[0]:,} and {length:,} rows. Make them equal, or name their "
                "column of times, as in columns={'slot': 'time'}."
            )
    names = {role: shown for found in reversed(files) for role, shown in found.names.items()}
    for found in files:
        for role, shown in found.names.items():
            if list(map(meaning, shown)) != list(map(meaning, names[role])) and (
                len(shown) > 1 or len(names[role]) > 1
            ):
                raise ValueError(
                    f"The cells' files must have the same users, but {found.source} has "
                    f"{shown!s:.80} and another has {names[role]!s:.80}."
                )

    def column(role: str, parts: list[dict[str, Floats]]) -> Floats:
        absent = (np.full((length, len(names[role])), np.nan) for length in lengths)
        return np.vstack([part.get(role, gaps) for part, gaps in zip(parts, absent, strict=True)])

    starts = [0, *itertools.accumulate(lengths)]

    def place(row: int) -> str:
        file = bisect.bisect_right(starts, row) - 1
        return files[file].place(row - starts[file])

    labels = {role: [x for found in files for x in found.labels[role]] for role in first.labels}
    labels["cell"] = [cell for cell, rows in zip(ids, lengths, strict=True) for _ in range(rows)]
    return first._replace(
        source=f"The log in {first.source} and the other files" if files[1:] else first.source,
        values={role: column(role, [found.values for found in files]) for role in names},
        stated={role: column(role, [found.stated for found in files]) for role in names},
        names=names,
        labels=labels,
        place=place,
        notes=[note for found in files for note in found.notes],
    )


def cell_rows(found: Columns, request: Request, file_ids: list[str] | None) -> CellRows:
    """Number the cells in the "cell" column, and choose the APs among them.

    `file_ids` is given if the log was put together from a file for each cell. Its APs then keep the
    order of their files.
    """
    labels, gains = found.labels["cell"], found.values["gain_ap"]
    if file_ids:
        number_of = {cell: number for number, cell in enumerate(file_ids)}
        ids, cell = file_ids, np.array([number_of[label] for label in labels])
        candidates = np.ones(len(ids), bool)
    else:
        is_heard = np.isfinite(gains).sum(axis=1) > 0
        ids, cell, candidates = _numbered(found, labels, is_heard, width=1)
    kept = _chosen(found, request.aps, ids, candidates, cell[:, None], gains)
    return CellRows(cell, _places_in(kept, len(ids))[cell], len(kept))


def with_column_per_ap(found: Columns, request: Request) -> tuple[Columns, int]:
    """Choose the APs of a log that has several columns of gains, which `ap_columns` names.

    Returns the log with the gains of only the chosen APs, and the number of those APs.
    """
    asked = listed(request.wanted["gain_ap"])
    gains = found.values["gain_ap"]
    shape = (len(gains), len(asked), gains.shape[1] // len(asked))  # rows, columns, users
    if found.cell_ids:
        return _from_ranked(found, request, shape)
    if request.cell_columns is None:
        _refuse_ranked(found, gains.reshape(shape))
    ids = [str(name) for name in asked]
    cell = np.arange(len(ids))[:, None]
    kept = _chosen(found, request.aps, ids, np.ones(len(ids), bool), cell, gains.reshape(shape))
    values, stated = (
        part["gain_ap"].reshape(shape)[:, kept] for part in (found.values, found.stated)
    )
    return _with_gains(found, values, stated), len(kept)


def _with_gains(found: Columns, values: Floats, stated: Floats) -> Columns:
    """Return the columns with the APs' gains replaced by `values`, shaped `(rows, aps, users)`.

    `stated` holds the same gains as the file states them, in its own unit.
    """
    rows, n_aps, n_users = values.shape
    return found._replace(
        values=found.values | {"gain_ap": values.reshape(rows, -1)},
        stated=found.stated | {"gain_ap": stated.reshape(rows, -1)},
        names=found.names | {"gain_ap": found.names["gain_ap"][:n_users] * n_aps},
    )


def _from_ranked(
    found: Columns, request: Request, shape: tuple[int, int, int]
) -> tuple[Columns, int]:
    """Move each reading from the column of its rank to a column for its cell.

    Returns the new columns and the number of APs. `shape` is `(rows, ranks, users)`.
    """
    gains, stated = (part["gain_ap"].reshape(shape) for part in (found.values, found.stated))
    if len(found.cell_ids) != shape[1] * shape[2]:
        raise ValueError(f"{found.source}: cell_columns must give a column of ids for each gain.")
    labels = [label for row in zip(*found.cell_ids, strict=True) for label in row]
    is_heard = ~np.isnan(gains)
    ids, cell, candidates = _numbered(found, labels, is_heard.ravel(), len(found.cell_ids))
    cell = cell.reshape(shape)
    kept = _chosen(found, request.aps, ids, candidates, cell, gains)
    ap = _places_in(kept, len(ids))[cell]
    checks.size("rows × APs × users", shape[0] * len(kept) * shape[2])
    by_ap, stated_by_ap = np.full((2, shape[0], len(kept), shape[2]), np.nan)
    conflicts = np.zeros(shape[0], bool)
    order = range(shape[1])
    for rank in reversed(order) if request.on_repeat in ("last", "last_row") else order:
        row, user = np.nonzero(ap[:, rank] >= 0)
        target, reading = (row, ap[row, rank, user], user), gains[row, rank, user]
        is_free = np.isnan(by_ap[target])
        conflicts[row[~is_free & is_heard[row, rank, user] & (by_ap[target] != reading)]] = True
        by_ap[target] = np.where(is_free, reading, by_ap[target])
        stated_by_ap[target] = np.where(is_free, stated[row, rank, user], stated_by_ap[target])
    _report_conflicts(found, conflicts, request.on_repeat)
    return _with_gains(found, by_ap, stated_by_ap), len(kept)


def _report_conflicts(found: Columns, conflicts: Flags, on_repeat: str | None) -> None:
    """Note or refuse the rows that list one cell twice, with different readings.

    `conflicts` marks those rows. `on_repeat` is the argument of `read_trace`. The log is refused if
    it is "error", or if it is None and over a tenth of the rows are marked.
    """
    if not conflicts.any():
        return
    count = int(conflicts.sum())
    rows = "the only row that gives" if count == 1 else f"the first of {count:,} rows that give"
    finding = f"{found.place(int(conflicts.argmax()))} is {rows} one cell two readings."
    if on_repeat == "error" or (on_repeat is None and conflicts.mean() > MAX_UNASKED_LOSS):
        raise ValueError(f"{finding} Check cell_columns, or pass on_repeat='first' or 'last'.")
    which = "last" if on_repeat in ("last", "last_row") else "first"
    found.notes.append(f"{finding} The {which} of each is kept.")


def _refuse_ranked(found: Columns, gains: Floats) -> None:
    """Refuse gains, shaped `(rows, columns, users)`, whose columns are sorted in every row.

    They are most likely neighbours by rank. Read as fixed APs, the first would always be the best.
    """
    levels = np.nan_to_num(gains)
    order = np.argsort(-levels.mean(axis=(0, 2)), kind="stable")
    stronger, weaker = levels[:, order[:-1]], levels[:, order[1:]]
    telling_rows = ((stronger > weaker) & (weaker > 0)).any(axis=(1, 2)).sum()
    if telling_rows < _ROWS_TO_SHOW_RANKING or (stronger < weaker).any():
        return
    # Fixed APs may simply differ that much. Then their ranges are apart, and no column has ids.
    lowest = np.where(stronger > 0, stronger, np.inf).min(axis=0)
    if (lowest > weaker.max(axis=0)).all() and len(found.unused) < gains.shape[1]:
        return
    raise ValueError(
        f"{found.source}: the columns of ap_columns are sorted by strength in every row, so they "
        "seem to be ranked neighbours and not fixed APs. Give the column of ids for each, as in "
        "cell_columns=['pci_1', 'pci_2']. If each column is one fixed AP, pass cell_columns=[]."
    )


def _numbered(
    found: Columns, labels: list[str], is_heard: Flags, width: int
) -> tuple[list[str], Integers, Flags]:
    """Number the cells that the `labels` name.

    Returns the distinct ids in order, each label's index among them, and whether each cell has any
    reading. `is_heard` marks the labels that have a reading. Each of the log's rows has `width`
    labels.
    """
    is_missing = {label: not label or found.gaps.marks(label) for label in set(labels)}
    has_no_id = np.array([is_missing[label] for label in labels])
    if (orphans := has_no_id & is_heard).any():
        place = found.place(int(orphans.argmax()) // width)
        raise ValueError(f"{place}: a reading has no cell. Give its id, or remove the reading.")
    distinct = [label for label in dict.fromkeys(labels) if not is_missing[label]]
    number_of = dict(zip(distinct, ranks(distinct, are_names=True)[0].tolist(), strict=True))
    spelling = {number: label for label, number in reversed(number_of.items())}
    ids = [*(spelling[number] for number in range(len(spelling))), ""]  # the last is for no cell
    cell = np.array([number_of.get(label, len(spelling)) for label in labels])
    return ids, cell, np.bincount(cell[is_heard], minlength=len(ids)) > 0


def _chosen(
    found: Columns,
    aps: int | Sequence[Name] | None,
    ids: list[str],
    candidates: Flags,
    cell: Integers,
    gains: Floats,
) -> list[int]:
    """Return the numbers of the cells that become APs, in the APs' order, and note their ids.

    Args:
        found: The log, for messages and notes.
        aps: The argument of `read_trace`.
        ids: Every cell's id.
        candidates: Which of those cells may be chosen.
        cell: The number of each gain's cell. It broadcasts to the shape of `gains`.
        gains: Linear gains, with NaN for a gap.
    """
    is_heard = ~np.isnan(gains)
    heard = np.broadcast_to(cell, gains.shape)[is_heard]
    counts = np.bincount(heard, minlength=len(ids))
    strengths = np.bincount(heard, np.log(np.maximum(gains[is_heard], 1e-300)), len(ids))
    most_heard = [int(i) for i in np.lexsort((-strengths, -counts)) if candidates[i]]
    shown = ", ".join(f"{ids[i]:.40}" for i in most_heard[:20])
    if not most_heard:
        raise ValueError(f"{found.source} has no reading of any cell. Check columns and gaps.")
    if isinstance(aps, Sequence):
        number_of = {meaning(ids[i]): i for i in most_heard}
        asked = [meaning(as_label(name)) for name in aps]
        if absent := [name for name, key in zip(aps, asked, strict=True) if key not in number_of]:
            raise ValueError(
                f"{found.source} has no reading of the cell {absent[0]!r}. Its most heard cells "
                f"are {shown}. Check aps."
            )
        if len(set(asked)) < len(asked):
            raise ValueError("aps names a cell twice. List each once.")
        kept = [number_of[key] for key in asked]
    elif aps is None and len(most_heard) > MAX_APS:
        raise ValueError(
            f"{found.source} has {len(most_heard):,} cells, and a trace may have {MAX_APS} APs. "
            f"Pass aps=8 for the 8 most heard, or a list of ids. The most heard are {shown}."
        )
    elif aps is not None and aps > len(most_heard):
        raise ValueError(f"aps={aps}, but {found.source} has only the cells {shown}. Lower it.")
    else:
        kept = sorted(most_heard[:aps])
    note = f"The APs are, in order, {', '.join(ids[i] for i in kept)}."
    if len(kept) < len(most_heard):
        share = counts[kept].sum() / max(counts.sum(), 1)
        note += (
            f" They are {len(kept):,} of the {len(most_heard):,} cells that could be APs, and"
            f" {share:.0%} of all readings are theirs. No other cell is used as an AP."
        )
    found.notes.append(note)
    return kept


def _places_in(kept: list[int], n_cells: int) -> Integers:
    """Return each cell's position in `kept`, or -1 if it is not there."""
    places = np.full(n_cells, -1)
    places[kept] = np.arange(len(kept))
    return places

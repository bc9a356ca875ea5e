"""Turns a file's rows into slots and users, and joins the files of the two links."""

import hashlib
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dualconn_env.traces.columns import GAINS, Columns, Wanted
from dualconn_env.traces.slot_order import meaning, ranks, slot_numbers
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Floats


class Grid(NamedTuple):
    """Arrays shaped `(slots, users)` or `(slots, 1)`."""

    file: Path
    values: dict[str, Floats]
    """By role, with NaN for a gap."""
    labels: dict[str, Any]
    """The slot and perhaps the episode: the file's text, or else the number of the row."""
    cells: dict[str, Any]
    """Under a fingerprint of each measured link, where each value stands among that link's."""
    users: list[str] | None
    """Their names, if the file gives them."""
    drive_test: bool
    notes: list[str]

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*(values.shape for values in self.values.values()))

    @property
    def missing(self) -> Any:
        return np.isnan(sum(self.values.values()))

    def mapped(self, change: Any) -> "Grid":
        values, labels, cells = (
            {name: change(x) for name, x in part.items()}
            for part in (self.values, self.labels, self.cells)
        )
        return self._replace(values=values, labels=labels, cells=cells)

    def take(self, slots: Any) -> "Grid":
        return self.mapped(lambda values: values[slots])


def ap_roles(n_aps: int) -> list[str]:
    """The name of each AP's gains among a grid's values."""
    return ["gain_ap", *(f"gain_ap of AP {ap}" for ap in range(1, n_aps))]


def split_aps(found: Columns, values: dict[str, Floats], n_aps: int) -> None:
    """Give each AP's columns a role of their own among `values`. A gap is an AP out of range."""
    groups = [part.tolist() for part in np.array_split(found.names["gain_ap"], n_aps)]
    if len({(len(x), len(set(x)), str(_suffixes(x))) for x in groups}) > 1:
        raise ValueError(f"{found.file}: each of ap_columns must have the same users' columns.")
    gains = np.hsplit(np.nan_to_num(values["gain_ap"]), n_aps)
    values.update(zip(ap_roles(n_aps), gains, strict=True))


def arranged(
    found: Columns, values: dict[str, Floats], named: Wanted, on_repeat: str, sort: bool | None
) -> Grid:
    """A file with each slot once, and NaN where a user has no row."""
    file, notes, long = found.file, found.notes, "user" in found.labels
    rows, width = _checked_shape(found, values, named)
    labels: dict[str, Any] = {"slot": np.arange(rows)[:, None]}
    labels |= {role: np.array(x, object)[:, None] for role, x in found.labels.items()}
    links = [role for role in GAINS if role in values] or ["demand"]
    places = np.arange(rows * width).reshape(rows, width)
    varying = [x for role in links if ((x := found.values[role]) != x[0]).any()]
    cells = {hashlib.sha256(gains.tobytes()).hexdigest(): places for gains in varying}
    suffixes = _suffixes(found.names[links[0]][:width])
    grid = Grid(file, values, labels, cells, suffixes, width == 1 and not long, notes)
    if "slot" not in found.labels:
        if long:
            raise ValueError(f"{file} has a user column, so columns must name its 'slot' too.")
        return grid
    users = ranks(found, "user")[0] if long else np.zeros(rows, np.int64)
    slots, n_users = slot_numbers(found, users, sort), users.max() + 1
    order = np.lexsort((users, slots))
    repeat = np.append(False, np.diff((slots * n_users + users)[order]) == 0)
    if repeat.any() and (on_repeat == "error" or (on_repeat == "all" and long)):
        place = found.place(order[repeat.argmax()])
        raise ValueError(f"{place}: repeats a slot. Pass on_repeat='first' or 'last'.")
    if repeat.any() and on_repeat != "all":
        order = order[~(repeat if on_repeat == "first" else np.roll(repeat, -1))]
        notes.append(f"{repeat.sum():,} rows repeat a slot; the {on_repeat} of each is kept.")
        if not long and 4 * repeat.sum() >= rows:
            notes.append("If the labels are too coarse to tell slots apart, pass on_repeat='all'.")
        if grid.drive_test and 2 * repeat.sum() >= rows:
            notes.append("If they are different users, name the 'user' in columns.")
    if not long:
        return grid.take(order)
    shape = (slots.max() + 1, n_users)
    if shape[0] * n_users > 20 * len(order) + 1000 or n_users > checks.MAX_USERS:
        raise ValueError(
            f"{file} has {shape[0]:,} slots and {n_users:,} users in {len(order):,} rows. Users in "
            f"one slot must share its label exactly, and there may be {checks.MAX_USERS:,} users."
        )
    source = np.full(shape, -1)
    source[slots[order], users[order]] = order
    names = labels.pop("user")[np.unique(users, return_index=True)[1], 0].tolist()
    return grid._replace(
        values={role: _picked(x[:, 0], source, np.nan) for role, x in values.items()},
        labels={role: x[source.max(axis=1)] for role, x in labels.items()},
        cells=dict.fromkeys(cells, source),
        users=names,
    )


def _picked(values: Any, rows: Any, absent: float) -> Any:
    """The given rows, where -1 stands for one that is absent."""
    picked = values[rows]
    picked[rows < 0] = absent
    return picked


def _checked_shape(found: Columns, values: dict[str, Floats], named: Wanted) -> tuple[int, int]:
    """The rows and the columns of each role. One demand column serves every user."""
    file, widths = found.file, {role: part.shape[1] for role, part in values.items()}
    rows, users = next(iter(values.values())).shape
    if any(width != users and (role, width) != ("demand", 1) for role, width in widths.items()):
        raise ValueError(f"{file} needs as many columns for each role, but has {widths}.")
    shared = users > 1 and widths.get("demand") == 1 and "demand" not in named
    if shared and (name := found.names["demand"][0])[-1].isdigit():
        raise ValueError(
            f"{file} has {name!r} but no demand for its other users. Add their columns, or if "
            f"it is every user's, pass columns={{'demand': {name!r}}}."
        )
    numbered = [
        [re.findall(r"\d+", name)[-1:] for name in found.names[role]]
        for role in found.values
        if widths[role] == users > 1 and role not in named
    ]
    if any(numbers != numbered[0] for numbers in numbered if all(numbers) and all(numbered[0])):
        raise ValueError(f"{file}: the roles' columns are not numbered for the same users.")
    if users > 1 and "user" in found.labels:
        raise ValueError(f"{file} has a user column, and also a column for each user. Keep one.")
    if users > checks.MAX_USERS:
        raise ValueError(
            f"{file} has {users:,} users and the limit is {checks.MAX_USERS:,}. "
            "If its matrices are (users, slots), pass users_first=True."
        )
    return rows, users


def _suffixes(names: list[str]) -> list[str] | None:
    """What tells users' columns apart: 7 in gain_ap_7, or anna in wifi_anna_dbm."""
    if len(set(names)) < max(2, len(names)):
        return None
    if all(ends := [re.fullmatch(r"(.*\D)(\d+)", name) for name in names]):
        stems, digits = zip(*(end.groups() for end in ends if end), strict=True)
        if len({stem.casefold() for stem in stems}) == 1:
            return list(digits)
    words = [re.split(r"(?<=[\W_])|(?=[\W_])", name) for name in names]
    start = _in_common(words)
    stop = _in_common([parts[start:][::-1] for parts in words])
    return ["".join(p[start : len(p) - stop]) or n for p, n in zip(words, names, strict=True)]


def _in_common(words: list[list[str]]) -> int:
    """How many leading words all the names share."""
    return [*(len(set(column)) == 1 for column in zip(*words, strict=False)), False].index(False)


def joined(first: Grid, second: Grid) -> Grid:
    """The first file's slots, with the second's values. A slot that it lacks is a gap."""
    both = f"{first.file} and {second.file}"
    first.notes.extend(second.notes)
    names = [[meaning(name) for name in grid.users] for grid in (first, second) if grid.users]
    if first.shape[1] != second.shape[1] or any(other != names[0] for other in names):
        shown = [f"{grid.users or grid.shape[1]!s:.80}" for grid in (first, second)]
        raise ValueError(f"{both} must have the same users, but have {' and '.join(shown)}.")
    if all(grid.labels["slot"].dtype == object for grid in (first, second)):
        rows = _matching(both, first, second)
    elif first.shape != second.shape:
        raise ValueError(
            f"{both} have {first.shape[0]:,} and {second.shape[0]:,} slots, counting blank rows "
            "and not repeats. Make them equal, or give both a slot column to match them by."
        )
    elif any((np.diff(x[:, 0]) < 0).any() for g in (first, second) for x in g.cells.values()):
        raise ValueError(
            f"Of {both}, one has slots out of order and the other has no slot column. Give both "
            "one, or pass columns={'slot': ''} to pair them row by row."
        )
    else:
        rows = np.arange(first.shape[0])
    values = {role: _picked(x, rows, np.nan) for role, x in second.values.items()}
    if np.any(abs(values.get("demand", np.nan) - first.values.get("demand", np.nan)) > 0):
        raise ValueError(f"{both} give different demands. Keep the column in only one.")
    values |= first.values
    labels = {role: x[rows] for role, x in second.labels.items() if (rows >= 0).all()}
    return first._replace(
        values=values,
        labels=first.labels | labels if first.labels["slot"].dtype != object else first.labels,
        cells={key: _picked(x, rows, -1) for key, x in second.cells.items()} | first.cells,
        users=first.users or second.users,
        drive_test=first.drive_test and second.drive_test,
    )


def _matching(both: str, first: Grid, second: Grid) -> Any:
    """For each of the first file's slots, the second's with the same label, or -1."""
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
            f"{counts} Use one clock, or pass columns={{'slot': ''}} to pair them row by row."
        )
    first.notes.append(f"{counts} The first's other slots are gaps, and the second's are left out.")
    return rows


def cut(grid: Grid, n_users: int | None) -> Grid:
    """A drive test as equal consecutive stretches, one for each user."""
    if n_users is None:
        raise ValueError(
            f"{grid.file} has one column for each value. For a drive test, pass n_users to cut it "
            "into that many users. For one row per user and slot, name the 'user' in columns."
        )
    slots, spare = divmod(grid.shape[0], n_users)
    note = f"The drive test was cut into {n_users} stretches, with {spare} slots left over."
    grid.notes.append(note)
    return grid.mapped(lambda values: values[: slots * n_users, 0].reshape(n_users, slots).T)

"""Arranges one file's rows by slot, user and AP, whichever layout it has.

`found` holds the file's columns by *role*, which is what a column is for, such as "gain_ap" or
"slot". A *cell* is a station that the log has heard, and which may become an AP.
"""

import numpy as np

from dualconn_env.traces.columns.found import Columns
from dualconn_env.traces.columns.pairing import user_names
from dualconn_env.traces.request import GAINS, Request
from dualconn_env.traces.slots.binning import binned
from dualconn_env.traces.slots.cells import CellRows, cell_rows, with_column_per_ap
from dualconn_env.traces.slots.fingerprints import positions_of
from dualconn_env.traces.slots.grid import Grid, Labels
from dualconn_env.traces.slots.order import pair_ranks, role_ranks, slot_numbers
from dualconn_env.traces.slots.repeats import Groups, account_for_repeats
from dualconn_solvers.problem import LIMIT_FIELDS
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Floats, Integers


def arranged(found: Columns, request: Request, file_ids: list[str] | None = None) -> Grid:
    """Return a file's values with each slot once, and with NaN where a user has no row.

    `file_ids` are the cells' ids if the file was put together from a file for each cell.
    """
    if request.slot_duration is not None:
        found = binned(found, request.slot_duration)
    n_aps = 1
    if request.column_per_ap:
        found, n_aps = with_column_per_ap(found, request)
    width = _columns_per_role(found, request, n_aps)
    cells = cell_rows(found, request, file_ids) if "cell" in found.labels else None
    users = role_ranks(found, "user")
    slots = _slots(found, request, users, cells, has_file_per_cell=bool(file_ids))
    shape = _checked_shape(found, slots, users)
    by_user = Groups(slots * shape[1] + users, shape[0] * shape[1])
    groups = dict.fromkeys(found.values, by_user)
    if cells:
        n_aps = cells.n_aps
        checks.size("slots × users × APs", by_user.total * width * n_aps)
        of_row = np.where(cells.ap >= 0, by_user.of_row * n_aps + cells.ap, -1)
        groups["gain_ap"] = Groups(of_row, by_user.total * n_aps)
    chosen = {
        role: groups[role].rows_with_readings(values, request.on_repeat)
        for role, values in found.values.items()
    }
    unasked_loss = account_for_repeats(found, request, groups, chosen)
    any_row = by_user.one_row_each(request.on_repeat).reshape(shape)
    values = {role: _picked(found.values[role], rows, shape) for role, rows in chosen.items()}
    if "gain_ap" in values:
        has_aps = bool(cells or request.column_per_ap)
        values["gain_ap"] = _by_ap(values["gain_ap"], n_aps, any_row if has_aps else None)
    links = [role for role in GAINS if role in values] or ["demand"]
    first_users_rows = any_row[any_row[:, 0] >= 0, 0]
    grid = Grid(
        source=found.source,
        values=values,
        labels=_labels(found, any_row.max(axis=1)),
        positions=_positions(found, links, chosen, shape, cells),
        users=_user_names(found, users, found.names[links[0]][:width]),
        is_drive_test=width == 1 and "user" not in found.labels,
        is_reordered=bool((np.diff(first_users_rows) < 0).any()),
        unasked_loss=unasked_loss,
        network=_network(found, users),
        notes=found.notes,
    )
    if request.on_gap == "error":
        rows = np.broadcast_to(any_row, grid.shape)[grid.gaps()]
        if (rows >= 0).any():
            place = found.place(int(rows[rows >= 0].min()))
            raise ValueError(f"{place}: a value is missing, and on_gap is 'error'.")
    return grid


def _columns_per_role(found: Columns, request: Request, n_aps: int) -> int:
    """Return how many users each row of the file holds, and check that all roles agree on it.

    The demand may instead have a single column, which then applies to every user.
    """
    source = found.source
    widths: dict[str, int] = {role: values.shape[1] for role, values in found.values.items()}
    if "gain_ap" in widths:
        widths["gain_ap"] //= n_aps
    users = widths[next(role for role in (*GAINS, "demand") if role in widths)]
    if any(width != users and (role, width) != ("demand", 1) for role, width in widths.items()):
        raise ValueError(f"{source} needs as many columns for each role, but has {widths}.")
    shares_demand = users > 1 and widths.get("demand") == 1 and "demand" not in request.wanted
    if shares_demand and (name := found.names["demand"][0])[-1].isdigit():
        raise ValueError(
            f"{source} has {name!r} but no demand for its other users. Add their columns, or if "
            f"it is every user's, pass columns={{'demand': {name!r}}}."
        )
    if users > 1 and "user" in found.labels:
        raise ValueError(f"{source} has a user column, and also a column for each user. Keep one.")
    if users > checks.MAX_USERS:
        raise ValueError(
            f"{source} has {users:,} users and the limit is {checks.MAX_USERS:,}. "
            "If its matrices are (users, slots), pass users_first=True."
        )
    return users


def _slots(
    found: Columns,
    request: Request,
    users: Integers,
    cells: CellRows | None,
    has_file_per_cell: bool,
) -> Integers:
    """Return each row's slot, counted from 0 in order of time.

    `users` has the number of each row's user. `cells` says which cell each row is about, or is None
    if the log has no row for each cell. `has_file_per_cell` says that the rows were put together
    from a file for each cell. Without a column of slots, each file's rows are its slots in order.
    """
    if "slot" in found.labels:
        series = pair_ranks(users, cells.cell) if cells else users
        slots = slot_numbers(found, series, request.sort_slots)
        if request.on_repeat == "all" and not found.labels.keys() & {"user", "cell"}:
            return pair_ranks(slots, np.arange(len(slots)))
        return slots
    if "user" in found.labels or (cells and not has_file_per_cell):
        role = "user" if "user" in found.labels else "cell"
        raise ValueError(
            f"{found.source} has a {role} column, so columns must name its 'slot' too."
        )
    n_files = cells.cell.max() + 1 if cells else 1
    return np.tile(np.arange(len(users) // n_files), n_files)


def _checked_shape(found: Columns, slots: Integers, users: Integers) -> tuple[int, int]:
    """Return the numbers of slots and of users, from each row's slot and user.

    A file is refused if it has too many users, or if its rows fill too few of the users' slots.
    """
    n_slots, n_users = int(slots.max()) + 1, int(users.max()) + 1
    if n_slots * n_users > 20 * len(slots) + 1000 or n_users > checks.MAX_USERS:
        raise ValueError(
            f"{found.source} has {n_slots:,} slots and {n_users:,} users in {len(slots):,} rows. "
            f"There may be {checks.MAX_USERS:,} users, and those in one slot must share its "
            "label. If they report at different instants, pass slot_duration."
        )
    return n_slots, n_users


def _picked(values: Floats, rows: Integers, shape: tuple[int, int]) -> Floats:
    """Pick each slot's values from the file's rows, and return an array with a row for each slot.

    `values` holds one role's columns, shaped `(file rows, columns)`. `rows` has the same columns,
    and says for each value of the result, slot by slot, which of the file's rows gives it. Where
    that is -1, the result is NaN. `shape` is `(slots, users)`.
    """
    result = np.take_along_axis(values, rows, axis=0)
    result[rows < 0] = np.nan
    return result.reshape(shape[0], -1)


def _by_ap(gains: Floats, n_aps: int, any_row: Integers | None) -> Floats:
    """Rearrange the APs' gains, which have a row for each slot, into `(slots, users, aps)`.

    `any_row` is None for a log of a single AP. In a log of several cells, it has the index of one
    of the file's rows for each slot and user, or -1 if there is none. Without a row, the user's
    gains are NaN, which means missing. With one, an AP that has no reading is out of range, and its
    gain is 0.
    """
    if any_row is None:
        return gains[:, :, None]
    n_slots, users_with_rows = any_row.shape
    gains = np.nan_to_num(gains).reshape(n_slots, users_with_rows, n_aps, -1)
    gains[any_row < 0] = np.nan
    return gains.transpose(0, 1, 3, 2).reshape(n_slots, -1, n_aps)


def _positions(
    found: Columns,
    links: list[str],
    chosen: dict[str, Integers],
    shape: tuple[int, int],
    cells: CellRows | None,
) -> dict[str, Integers]:
    positions: dict[str, Integers] = {}
    for role in links:
        stated = found.stated[role]
        rows = chosen[role].reshape(*shape, -1, stated.shape[1])
        ap = cells.ap if cells and role == "gain_ap" else None
        positions |= positions_of(stated, rows, ap)
    return positions


def _labels(found: Columns, rows: Integers) -> dict[str, Labels]:
    """Return the label of each slot, and of its episode if the file has episodes.

    `rows` gives one of the file's rows for each slot. Slots without labels are numbered.
    """
    labels: dict[str, Labels] = {"slot": np.arange(len(rows))[:, None]}
    for role in ("slot", "episode"):
        if role in found.labels:
            labels[role] = np.array(found.labels[role], object)[rows, None]
    return labels


def _user_names(found: Columns, users: Integers, column_names: list[str]) -> list[str] | None:
    if "user" not in found.labels:
        return user_names(column_names)
    return [found.labels["user"][row] for row in np.unique(users, return_index=True)[1]]


def _network(found: Columns, users: Integers) -> dict[str, float | Floats]:
    """Return the power limits, bandwidths, noise and prices that `Dataset.to_csv` wrote in a file.

    `users` has the number of each row's user. A power limit that differs between users is given as
    an array. Any other difference between rows is refused. Other files give an empty result.
    """
    network: dict[str, float | Floats] = {}
    first_rows = np.unique(users, return_index=True)[1]
    for name, values in found.network.items():
        by_user = values[first_rows]
        expected = by_user[users] if name in LIMIT_FIELDS else values[0]
        if (changes := values != expected).any():
            raise ValueError(
                f"{found.place(int(changes.argmax()))}: {name} is missing, or differs from that "
                "of an earlier row. A trace has one network, so read each network's rows alone."
            )
        network[name] = by_user if (by_user != by_user[0]).any() else float(by_user[0])
    return network

"""Decides which slots are kept: what becomes of gaps, how a drive test is cut, and `part`.

A *grid* holds a file's values by slot and user, and a *gap* is a missing value. A *drive test* is
the log of a single device. `on_gap`, `n_users` and `part` are arguments of `read_trace`.
"""

from collections.abc import Sequence

import numpy as np

from dualconn_env.traces.request import MAX_UNASKED_LOSS
from dualconn_env.traces.slots.grid import Grid
from dualconn_env.traces.trace import episode_bounds
from dualconn_solvers.support import checks


def without_gaps(grid: Grid, on_gap: str | None) -> Grid:
    """Drop the slots that have gaps, fill the gaps or refuse the file, as `on_gap` says.

    With "idle" the gaps stay, until the demands are known.
    """
    gaps = grid.gaps()
    has_gap = gaps.sum(axis=1) > 0
    if on_gap == "error" and has_gap.any():
        slot = grid.labels["slot"][has_gap.argmax(), 0]
        raise ValueError(f"{grid.source}: the slot {slot!r} lacks a row, and on_gap is 'error'.")
    if on_gap == "no_signal" and has_gap.any():
        grid.notes.append(f"In {gaps.sum():,} gaps, a missing gain or demand is taken as 0.")
        return grid._replace(values={role: np.nan_to_num(x) for role, x in grid.values.items()})
    if on_gap not in (None, "drop"):
        return grid
    if has_gap.all():
        raise ValueError(
            f"{grid.source} has no whole slot: {_most_missing(grid)}. Check the file and gaps, or "
            f"pass on_gap='no_signal' or 'idle'.{_binning_advice(grid)}"
        )
    loss = 1 - (1 - grid.unasked_loss) * (1 - has_gap.mean())
    if on_gap is None and round(loss, 9) > MAX_UNASKED_LOSS:
        cause = _most_missing(grid) if has_gap.any() else "the files' slots do not all match"
        raise ValueError(
            f"{grid.source} would lose {loss:.0%} of its rows: {cause}. Readings are often missing "
            "because they were weak, and dropping them raises scores. Choose on_gap='no_signal' to "
            "keep such slots with a gain of 0, on_gap='idle' to keep them without that user's "
            "demand, or on_gap='drop'. A command takes --trace-option on_gap=CHOICE."
            f"{_binning_advice(grid)}"
        )
    return grid.take(~has_gap)


def _most_missing(grid: Grid) -> str:
    counts = {role: grid.gaps_in(role).sum(axis=0) for role in grid.values}
    role = max(counts, key=lambda role: counts[role].max())
    whose = f" of the user {grid.users[counts[role].argmax()]!r:.40}" if grid.users else ""
    return f"{role}{whose} is missing in {counts[role].max():,} of {grid.shape[0]:,} slots"


def _binning_advice(grid: Grid) -> str:
    if not grid.has_slot_labels or not grid.users:
        return ""
    return " If the users report at different instants, pass slot_duration."


def with_users(grid: Grid, n_users: int | None) -> Grid:
    """Cut a drive test into equal consecutive stretches, one for each user.

    Any other log has its users already, and `n_users` is only checked.
    """
    if not grid.is_drive_test:
        if n_users not in (None, grid.shape[1]):
            raise ValueError(
                f"n_users={n_users}, but {grid.source} has {grid.shape[1]}. Leave it out, or check "
                f"the users' names: {grid.users or 'none'!s:.200}."
            )
        return grid
    if n_users is None:
        raise ValueError(
            f"{grid.source} has one column for each value. For a drive test, pass n_users to cut "
            "it into that many users. For one row per user and slot, name the 'user' in columns."
        )
    slots, spare = divmod(grid.shape[0], n_users)
    if not slots:
        raise ValueError(f"{grid.source} has no whole slot left. Check n_users.")
    if n_users > 1:
        left_over = {0: "", 1: " 1 slot is left over."}.get(spare, f" {spare} slots are left over.")
        grid.notes.append(
            f"The drive test was cut into {n_users:,} stretches of {slots:,} slots, which play at "
            f"the same time as {n_users:,} users.{left_over}"
        )
    return grid.rearranged(
        lambda x: x[: slots * n_users].reshape(n_users, slots, *x.shape[2:]).swapaxes(0, 1)
    )


def part_of(grid: Grid, part: Sequence[float]) -> Grid:
    """Return the stretch of the grid's slots that lies between the two fractions in `part`.

    For example, (0, 0.8) gives the first 80%. If the file has several episodes, the fractions count
    episodes, so that each is kept whole.
    """
    ends = checks.amounts("part", part, 1.0)
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise ValueError(f"part must be two rising fractions, such as (0, 0.8), not {part!r}.")
    bounds = episode_bounds(grid.labels, grid.shape[0])
    cuts = bounds if len(bounds) > 2 else range(bounds[-1] + 1)
    start, stop = (cuts[round(end * (len(cuts) - 1))] for end in ends)
    if start == stop:
        raise ValueError(f"{grid.source} has no whole slot left. Check n_users and part.")
    if tuple(part) != (0, 1):
        grid.notes.append(f"Only the part from {part[0]:g} to {part[1]:g} is kept.")
    return grid.take(slice(start, stop))

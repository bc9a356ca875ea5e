"""Values for each slot and user, before they become a trace.

A *role* is what a column of the file is for, such as "gain_ap", "demand" or "slot".
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from dualconn_solvers.support.jit import Flags, Floats, Integers

_Scalar = TypeVar("_Scalar", bound=np.generic)
Labels: TypeAlias = NDArray[np.object_ | np.int64]


class Grid(NamedTuple):
    """Arrays whose first two axes are `(slots, users)`, or `(slots, 1)` if the users share them."""

    source: str
    """The file's name, for messages."""
    values: dict[str, Floats]
    """For each role, its values with NaN for a gap. Those of "gain_ap" have a third axis of APs."""
    labels: dict[str, Labels]
    """The slot and perhaps the episode, as the file's text. Unlabelled slots have row numbers."""
    positions: dict[str, Integers]
    """For each measured column, under its fingerprint: where each slot's reading stands among
    that column's readings, or -1 if it has none."""
    users: list[str] | None
    """The users' names, if the file gives them."""
    is_drive_test: bool
    """Whether the file is one device's log, which has yet to be cut into users."""
    is_reordered: bool
    """Whether the slots are in another order than the file's rows."""
    unasked_loss: float
    """The share of the rows that have been left out so far without the user's choice."""
    network: dict[str, float | Floats]
    """The network's settings, if the file or the simulated channels give them."""
    notes: list[str]
    """What was done to the file, for the trace's report. Later steps add to this list."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of slots and users."""
        return np.broadcast_shapes(*(values.shape[:2] for values in self.values.values()))

    @property
    def has_slot_labels(self) -> bool:
        """Whether the file labelled its slots. Otherwise they are only numbered."""
        return self.labels["slot"].dtype == object

    def gaps_in(self, role: str) -> Flags:
        """Mark each slot and user that has no value for this role."""
        gaps = np.isnan(np.atleast_3d(self.values[role])).any(axis=2)
        return np.broadcast_to(gaps, self.shape)

    def gaps(self) -> Flags:
        """Mark each slot and user that lacks any of its values."""
        return np.asarray(np.any([self.gaps_in(role) for role in self.values], axis=0))

    def rearranged(self, change: Callable[[NDArray[Any]], NDArray[Any]]) -> Self:
        """Return the grid with the function `change` applied to each of its arrays."""
        return self._replace(
            values={role: change(x) for role, x in self.values.items()},
            labels={role: change(x) for role, x in self.labels.items()},
            positions={column: change(x) for column, x in self.positions.items()},
        )

    def take(self, slots: slice | Flags) -> Self:
        """Return the grid of these slots."""
        return self.rearranged(lambda values: values[slots])


def picked(values: NDArray[_Scalar], rows: Integers, absent: float) -> NDArray[_Scalar]:
    """Return `values[rows]`, with `absent` wherever the row is -1."""
    result = values[rows]
    result[rows < 0] = absent
    return result

"""Between the entries of a `Box` action, from -1 to 1, and the parts that they stand for."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dualconn_solvers.support.jit import Floats, entry, kernel

Action = NDArray[Any]


@kernel
def linear(value: float) -> float:
    """An action's entry, clipped, as a part of the whole."""
    return (min(max(value, -1.0), 1.0) + 1) / 2


@entry
def all_finite(actions: Floats) -> bool:
    finite = True
    for value in actions.flat:
        finite &= math.isfinite(value)
    return finite


def as_fraction(rate_ap: Floats, demand: Floats) -> Action:
    """The inverse of `linear`, rounded down."""
    return -round_up(1 - 2 * quotient(rate_ap, demand) - 1e-12)


def round_up(values: Floats) -> Action:
    rounded = values.astype(np.float32)
    rounded = np.where(rounded < values, np.nextafter(rounded, np.float32(2)), rounded)
    return np.minimum(np.maximum(rounded, -1), 1, dtype=np.float32)


def quotient(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros(top.shape), where=bottom > 0)


def interleave(*entries: Any) -> Action:
    """Rows of actions, from each of a user's entries: a number, or an array `(rows, users)`."""
    action = np.empty((*np.broadcast(*entries).shape, len(entries)), np.float32)
    for place, values in enumerate(entries):
        action[..., place] = values
    return action.reshape(len(action), -1)

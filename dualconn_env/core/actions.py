"""Conversions between the entries of a `Box` action, from -1 to 1, and fractions from 0 to 1."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dualconn_solvers.support.jit import Floats, entry, kernel

Action = NDArray[Any]


@kernel
def linear(value: float) -> float:
    """Map an action's entry from [-1, 1] to a fraction in [0, 1]. Values outside are clipped."""
    return (min(max(value, -1.0), 1.0) + 1) / 2


@entry
def all_finite(actions: Floats) -> bool:
    """Whether no entry is infinite or NaN. On small arrays this is quicker than NumPy."""
    finite = True
    for value in actions.flat:
        finite &= math.isfinite(value)
    return finite


def as_fraction(rate_ap: Floats, demand: Floats) -> Action:
    """The action entries that ask for the fraction `rate_ap / demand`.

    They are rounded down to float32, so that they never ask for more than `rate_ap`.
    """
    return -round_up(1 - 2 * quotient(rate_ap, demand) - 1e-12)


def round_up(values: Floats) -> Action:
    """Round up to the next float32, and clip to the range of an action, from -1 to 1."""
    rounded = values.astype(np.float32)
    rounded = np.where(rounded < values, np.nextafter(rounded, np.float32(2)), rounded)
    return np.minimum(np.maximum(rounded, -1), 1, dtype=np.float32)


def quotient(top: Floats, bottom: Floats) -> Floats:
    """Divide `top` by `bottom` elementwise, and give 0 wherever `bottom` is not positive."""
    return np.divide(top, bottom, out=np.zeros(top.shape), where=bottom > 0)


def interleave(*entries: ArrayLike) -> Action:
    """Join each user's `k` entries into flat float32 actions, shaped `(rows, users * k)`.

    Each of the `k` arguments is an array shaped `(rows, users)`, or one number for all users.
    """
    action = np.empty((*np.broadcast(*entries).shape, len(entries)), np.float32)
    for place, values in enumerate(entries):
        action[..., place] = values
    return action.reshape(len(action), -1)

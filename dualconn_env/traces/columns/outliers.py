"""Finds a value that looks like a logger's marker for no reading, though nobody listed it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dualconn_solvers.support.jit import Floats

_FLOORS = (127, 128, 140, 141, 156, 157, 174, 200, 250, 255, 256, 300)
"""Well-known floors in dB, without their sign: the ends of the reporting ranges of LTE and NR,
the ends of a byte's range, and round numbers that programmers like."""
_FULL_SCALE = (
    *(10**n - 1 for n in range(2, 13)),
    *(2**n - 1 for n in (8, 15, 16, 31, 32)),
    *(2**n for n in (31, 32)),  # the last two, in single precision
    *(99.9, 99.99, 999.9, 999.99, 9999.9),
)
"""The largest values of counters and displays."""


class Outlier(NamedTuple):
    """A suspicious value."""

    place: int
    """Its position among the distinct values."""
    why: str
    is_marker: bool
    """Whether it is too unlike a measurement to be used unless the user confirms it."""


def gain_outlier(levels: Floats, counts: NDArray[np.intp]) -> Outlier | None:
    """Return the most suspicious of a link's distinct values, if any is.

    Under Rayleigh fading the weakest sample lies x dB below the next with probability
    10^(-x/10). So distance alone shows little, and less of it is needed when the value is also
    repeated, round, or a well-known floor.

    Args:
        levels: The distinct values in dB, from weak to strong.
        counts: How often each of them occurs.
    """
    size = len(levels)
    is_whole = np.abs(levels - levels.round()) < 1e-4
    if size == 1 and is_whole[0] and round(abs(levels[0])) in _FLOORS:
        return Outlier(0, "is a well-known floor, and the only value", True)
    weakest = [(i, True) for i in range(min(4, size - 1))]
    strongest = [(size - 1 - i, False) for i in range(min(2, size - 1))]
    outlier = None
    for i, is_weak in weakest + strongest:
        others = levels[i + 1 :] if is_weak else levels[i - 1 :: -1]  # the nearest is first
        number = round(abs(levels[i])) if is_whole[i] else -1
        is_floor = is_weak and number in _FLOORS
        is_repeated = counts[i] > 1
        if not is_floor and len(others) < 4:
            continue  # there is too little to compare it with
        if is_floor:
            needed = 10 if is_repeated or is_whole.mean() < 0.5 else 20
        elif number in (0, 1, 99) or (number >= 100 and number % 10 == 0):
            needed = 20 if is_repeated else 30
        else:
            needed = 40 if is_repeated else 70
        distance = abs(others[0] - levels[i])
        why = f"lies {distance:.0f} dB from the link's other values"
        if distance >= needed:
            return Outlier(i, why, True)
        if i == 0 and number >= 99 and counts[0] >= (1.5 if is_floor else 3) * counts[1:6].mean():
            # A frequent value above -140 may come from a device that stands still.
            why = "is the weakest value, and far more frequent than the next"
            outlier = Outlier(0, why, is_floor and number >= 140)
            if outlier.is_marker:
                return outlier
        elif distance >= 30 and outlier is None:
            outlier = Outlier(i, why, False)
    return outlier


def demand_outlier(values: Floats) -> Outlier | None:
    """Find a demand that looks like a counter at its maximum, and is far above the next demand.

    `values` are the distinct demands in rising order. Traffic is bursty, so no other large demand
    is suspicious.
    """
    for i in range(len(values) - 1, max(len(values) - 4, 0), -1):
        if values[i] in _FULL_SCALE and values[i] >= 3 * values[i - 1] > 0:
            return Outlier(i, f"is {values[i] / values[i - 1]:,.0f} times the next demand", True)
    return None

"""What marks a missing value in a file.

A *gap* is a missing value, and a *marker* is a word or a number, such as "n/a" or -999, that a file
has in its place. A *role* is what a column is for, such as "gain_ap" or "demand".
"""

import math
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike

from dualconn_env.traces.spelling import NUMBER
from dualconn_solvers.support.jit import Flags, Floats

_USUAL = (
    *("", "-", "--", "---", "\u2013", "\u2014", "?", ".", "0", "-inf", "-infinity", "-\u221e"),
    *("nan", "-nan", "na", "n/a", "n.a.", "<na>", "#n/a", "#na", "null", "none", "nil", "missing"),
    *("\\n", "undefined", "#null!", "#num!", "#div/0!", "#value!", "-1.#ind", "1.#qnan", "-1.#inf"),
)
_INFINITE = {"inf": math.inf, "+inf": math.inf, "infinity": math.inf, "-inf": -math.inf}


class Gaps(NamedTuple):
    """The markers of a missing value. A demand of 0 is an idle user, and never a gap."""

    words: frozenset[str]
    numbers: list[float]
    measured: list[float] | None
    """The numbers that the user has declared to be measurements, or None if all numbers are."""

    @classmethod
    def of(cls, gaps: object, not_gaps: object, unit: str) -> Self:
        """Take the usual markers of this unit, add the user's `gaps`, and remove `not_gaps`."""
        listed = _words("gaps", gaps)
        measured = _words("not_gaps", not_gaps)
        if both := set(_numbers(listed)) & set(_numbers(measured)):
            raise ValueError(f"{both.pop():g} is in both gaps and not_gaps. Keep one.")
        usual = set(_USUAL)
        if unit == "path_loss_dB":
            usual |= {"inf", "+inf", "infinity"}
        if unit == "SNR_dB":  # an SNR of 0 dB is an ordinary reading
            usual.remove("0")
        markers = listed if measured == {"all"} else listed | (usual - measured)
        words = frozenset(word for word in markers if not NUMBER.fullmatch(word))
        numbers = [number for number in _numbers(markers) if number not in _numbers(measured)]
        return cls(words, numbers, None if measured == {"all"} else _numbers(measured))

    def trusting(self) -> Self:
        """Return a copy for reading a file that dualconn itself wrote.

        In such a file a gain of 0 is a real value and no gap, and no extreme value is suspected of
        being a marker.
        """
        return self._replace(numbers=[x for x in self.numbers if x != 0], measured=None)

    def marks(self, cell: str | float) -> bool:
        """Tell whether a cell holds one of the words that mark a gap."""
        return isinstance(cell, str) and cell.casefold().replace("\u2212", "-") in self.words

    def blanked(self, role: str, values: Floats, stored_as: DTypeLike = float) -> Floats:
        """Return a copy of a role's values with NaN in place of each number that marks a gap.

        `stored_as` is the type in which the file stored the values. A marker is also recognised
        after rounding to that type.
        """
        markers = _in_precision(self.numbers, stored_as)
        if role == "demand":
            markers = markers[markers != 0]
        return np.where(np.isin(values, markers), np.nan, values)

    def unconfirmed(self, values: Floats) -> Flags:
        """Mark each value that is no gap, and that the user has not declared a measurement."""
        if self.measured is None:
            return np.zeros(values.shape, bool)
        return ~np.isnan(values) & ~np.isin(values, _in_precision(self.measured, float))


def _words(name: str, markers: object) -> set[str]:
    if isinstance(markers, str) or not isinstance(markers, Iterable):
        markers = [] if markers is None else [markers]
    if not all(isinstance(marker, str | int | float | np.number) for marker in markers):
        raise TypeError(f"{name} must be a list of numbers and words, such as [-200, 'none'].")
    return {str(marker).strip().casefold().replace("\u2212", "-") for marker in markers}


def _numbers(words: set[str]) -> list[float]:
    return [float(word) for word in words if NUMBER.fullmatch(word) or word in _INFINITE]


def _in_precision(numbers: list[float], dtype: DTypeLike) -> Floats:
    """Return the markers `numbers`, followed by their values after rounding to float32 and `dtype`.

    A file that stores a marker such as -999.9 with less precision holds the rounded value. A marker
    that would be rounded to 0 is kept only in its exact form.
    """
    exact = np.array(numbers, float)
    forms = [exact]
    for precision in (np.dtype(np.float32), np.dtype(dtype)):
        if precision.kind == "f":
            with np.errstate(all="ignore"):
                rounded = exact.astype(precision)
            forms.append(rounded[(rounded != 0) | (exact == 0)].astype(float))
    return np.concatenate(forms)

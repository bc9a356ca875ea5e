"""What marks a missing value, and which other numbers look as if they did."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from dualconn_env.traces.text_files import NUMBER
from dualconn_solvers.support.jit import Floats

_USUAL = (
    *("", "-", "--", "---", "\u2013", "\u2014", "?", ".", "0", "-inf", "-infinity", "-\u221e"),
    *("nan", "-nan", "na", "n/a", "n.a.", "<na>", "#n/a", "#na", "null", "none", "nil", "missing"),
    *("\\n", "undefined", "#null!", "#num!", "#div/0!", "#value!", "-1.#ind", "1.#qnan", "-1.#inf"),
)
_INFINITE = {"inf": math.inf, "+inf": math.inf, "infinity": math.inf, "-inf": -math.inf}
_FLOORS = (127, 128, 140, 141, 156, 157, 174, 200, 250, 255, 256, 300)
"""Without their sign: the ends of the reporting ranges of LTE and NR, of bytes, and favourites."""
_FULL_SCALE = (
    *(10**n - 1 for n in range(2, 13)),
    *(2**n - 1 for n in (8, 15, 16, 31, 32)),
    *(2**n for n in (31, 32)),  # the last two, in single precision
    *(99.9, 99.99, 999.9, 999.99, 9999.9),
)


class Gaps(NamedTuple):
    """The markers of a missing value. A demand of 0 is an idle user, and never a gap."""

    words: frozenset[str]
    numbers: list[float]
    real: list[float] | None
    """Numbers that the user says are measurements. None if all but the markers are."""

    @classmethod
    def of(cls, gaps: Any, not_gaps: Any, *usual: str) -> "Gaps":
        listed, real = _words("gaps", gaps), _words("not_gaps", not_gaps)
        if both := set(_numbers(listed)) & set(_numbers(real)):
            raise ValueError(f"{both.pop():g} is in both gaps and not_gaps. Keep one.")
        markers = listed if real == {"all"} else listed | ({*_USUAL, *usual} - real)
        words = frozenset(word for word in markers if not NUMBER.fullmatch(word))
        numbers = [number for number in _numbers(markers) if number not in _numbers(real)]
        return cls(words, numbers, None if real == {"all"} else _numbers(real))

    def marks(self, cell: Any) -> bool:
        return isinstance(cell, str) and cell.casefold().replace("\u2212", "-") in self.words

    def blank(self, role: str, values: Any) -> Floats:
        """Numbers of any type as float64 with NaN for gaps. A complex one gives its magnitude."""
        markers = _as_stored(self.numbers, values.real.dtype)
        with np.errstate(all="ignore"):
            if values.dtype.kind == "c":
                values = np.where(values.imag == 0, values.real, np.abs(values.astype(complex)))
            values = values.astype(float)
        gap = np.isin(values, markers[markers != 0] if role == "demand" else markers)
        values[gap | np.isnan(values)] = np.nan
        return np.asarray(values)

    def unconfirmed(self, values: Floats) -> Any:
        """Where there is a value that the user has not declared to be a measurement."""
        if self.real is None:
            return np.zeros(values.shape, bool)
        return ~np.isnan(values) & ~np.isin(values, _as_stored(self.real, np.dtype(float)))


def _words(name: str, markers: Any) -> set[str]:
    if isinstance(markers, str) or not isinstance(markers, Iterable):
        markers = [] if markers is None else [markers]
    if not all(isinstance(marker, str | int | float | np.number) for marker in markers):
        raise TypeError(f"{name} must be a list of numbers and words, such as [-200, 'none'].")
    return {str(marker).strip().casefold().replace("\u2212", "-") for marker in markers}


def _numbers(words: set[str]) -> list[float]:
    return [float(word) for word in words if NUMBER.fullmatch(word) or word in _INFINITE]


def _as_stored(numbers: list[float], dtype: np.dtype[Any]) -> Floats:
    """Numbers as they are in the file's precision, or after passing through single precision."""
    exact = np.array(numbers, float)
    with np.errstate(all="ignore"):
        rounded = [exact.astype(t) for t in (np.float32, dtype) if np.dtype(t).kind == "f"]
    return np.concatenate([exact, *(r[(r != 0) | (exact == 0)] for r in rounded)]).astype(float)


def spelt(value: float) -> str:
    """The shortest spelling that would match this value in `gaps`."""
    with np.errstate(all="ignore"):
        single = np.float32(value)
    short = float(single) == value and value % 1 != 0
    return str(single if short else float(value)).removesuffix(".0")


class Outlier(NamedTuple):
    place: int
    """Its place among the distinct values."""
    why: str
    marker: bool
    """Whether it is too unlike a measurement to be used without the user's word."""


def gain_outlier(levels: Floats, counts: Any) -> Outlier | None:
    """The most suspicious of a link's distinct values, which are in dB, from weak to strong.

    Under Rayleigh fading the weakest sample lies x dB below the next with probability
    10^(-x/10). So distance alone shows little, and less of it is needed when the value is also
    repeated, round, or a well-known floor.
    """
    size, outlier = len(levels), None
    whole = np.abs(levels - levels.round()) < 1e-4
    if size == 1 and whole[0] and round(abs(levels[0])) in _FLOORS:
        return Outlier(0, "is a well-known floor, and the only value", True)
    ends = [(i, 1) for i in range(min(4, size - 1))]
    ends += [(size - 1 - i, -1) for i in range(min(2, size - 1))]
    for i, inward in ends:
        inner = slice(i + 1, None) if inward > 0 else slice(i - 1, None, -1)
        name = round(abs(levels[i])) if whole[i] else -1
        floor, repeated = inward > 0 and name in _FLOORS, counts[i] > 1
        if not floor and len(levels[inner]) < 4:
            continue  # there is too little to compare it with
        distance = abs(levels[inner][0] - levels[i])
        if floor:
            needed = 10 if repeated or whole.mean() < 0.5 else 20
        elif name in (0, 1, 99) or (name >= 100 and name % 10 == 0):
            needed = 20 if repeated else 30
        else:
            needed = 40 if repeated else 70
        why = f"lies {distance:.0f} dB from the link's other values"
        if distance >= needed:
            return Outlier(i, why, True)
        if i == 0 and name >= 99 and counts[0] >= (1.5 if floor else 3) * counts[1:6].mean():
            why = "is the weakest value, and far more frequent than the next"
            outlier = Outlier(0, why, floor and name >= 140)  # above that, a device may just stand
            if outlier.marker:
                return outlier
        elif distance >= 30 and outlier is None:
            outlier = Outlier(i, why, False)
    return outlier


def demand_outlier(values: Floats) -> Outlier | None:
    """Traffic is bursty, so only a counter's full scale, far above the rest, is suspicious."""
    for i in range(len(values) - 1, max(len(values) - 4, 0), -1):
        if values[i] in _FULL_SCALE and values[i] >= 3 * values[i - 1] > 0:
            return Outlier(i, f"is {values[i] / values[i - 1]:,.0f} times the next demand", True)
    return None

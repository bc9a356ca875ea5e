"""Converts a file's numbers to linear gains and bit/s, and refuses those that are impossible.

A *role* is what a column is for: here "gain_ap", "gain_bs" or "demand". `found` holds the columns
that were read from the table. A *marker* is a number, such as -999, that stands for no reading.
"""

import re
from typing import NamedTuple, Self

import numpy as np

from dualconn_env.traces.columns.found import Columns
from dualconn_env.traces.columns.outliers import Outlier, demand_outlier, gain_outlier
from dualconn_env.traces.request import GAINS, Request, listed
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Flags, Floats

_AS_SNR = "For an SNR or SINR, pass unit='SNR_dB'."
_TOO_STRONG = f"is more than the power sent. Check unit and reference_power_dbm. {_AS_SNR}"
_IMPOSSIBLE = {
    "linear": "is not a linear gain, which is from 0 to 1. Should unit be 'dB', 'dBm' or 'W'?",
    "dB": f"is a gain above 0 dB. Check unit: a path loss needs 'path_loss_dB'. {_AS_SNR}",
    "path_loss_dB": "is a negative path loss. Should unit be 'dB'?",
    "amplitude": "is an amplitude above 1. Check unit, and include the path loss in the channel.",
    "dBm": _TOO_STRONG,
    "W": "is not a power from 0 to the power sent. Check unit and reference_power_dbm.",
    "mW": "is not a power from 0 to the power sent. Check unit and reference_power_dbm.",
    "SNR_dB": "is an SNR above 120 dB. Check unit.",
}
"""For each unit of gains, the message for a value that is impossible in it."""
_RECEIVED_POWERS = ("dBm", "W", "mW")
_MAX_SNR = 1e12
_DEMAND_UNITS = {"bit/s": 1.0, "kbit/s": 1e3, "Mbit/s": 1e6, "Gbit/s": 1e9}
_UNIT_IN_BRACKETS = re.compile(r"[(\[](dBm?|m?W|[kMG]?(?:bit/s|bps|B/s))[)\]]")
_SNR_NAME = re.compile(r"(?<![a-z])(rs|ss)?(si?nr|snir)(db)?(?![a-z])", re.IGNORECASE)


class Units(NamedTuple):
    """The units of a file's gains and demands."""

    gain: str
    sent_dbm: dict[str, float] | None
    """For each link, the power at which the measured signal was sent, if the unit has one."""
    demand: str | None

    @classmethod
    def of(cls, unit: str | None, reference_power_dbm: object, demand_unit: str | None) -> Self:
        """Check `read_trace`'s arguments of these names."""
        choices = ", ".join(map(repr, _IMPOSSIBLE))
        if unit is None:
            raise ValueError(f"Give the unit of the trace's gains: one of {choices}.")
        if (gain := {name.lower(): name for name in _IMPOSSIBLE}.get(str(unit).lower())) is None:
            raise ValueError(f"unit={unit!r} is not known. Choose from {choices}.")
        if reference_power_dbm is None:
            if gain in _RECEIVED_POWERS:
                raise ValueError(
                    f"unit={gain!r} needs reference_power_dbm, the power at which the measured "
                    "signal was sent. For RSRP that is the power of one resource element, about "
                    "15 dBm in a 46 dBm cell of 20 MHz. For RSSI it is the whole band's."
                )
            return cls(gain, None, demand_unit)
        if gain not in (*_RECEIVED_POWERS, "SNR_dB"):
            raise ValueError(
                f"reference_power_dbm is for a received power or an SNR, and unit is {gain!r}. "
                "Leave it out, or check unit."
            )
        powers = checks.array("reference_power_dbm", reference_power_dbm)
        if powers.shape not in ((), (1,), (2,)) or not np.isfinite(powers).all():
            raise ValueError("reference_power_dbm must be one number, or the AP's and the BS's.")
        return cls(gain, {"gain_ap": powers.flat[0], "gain_bs": powers.flat[-1]}, demand_unit)

    @property
    def is_absolute(self) -> bool:
        """Whether values in this unit come from a real receiver, whose noise is thermal."""
        return self.gain in (*_RECEIVED_POWERS, "SNR_dB")

    def linear(self, role: str, values: Floats) -> Floats:
        """Convert a link's values to linear power gains. An SNR becomes a linear SNR."""
        sent = self.sent_dbm[role] if self.sent_dbm and self.gain in _RECEIVED_POWERS else 0.0
        with np.errstate(all="ignore"):
            if self.gain in ("linear", "amplitude"):
                return values if self.gain == "linear" else values**2
            if self.gain in ("W", "mW"):
                return np.asarray(values * (1e3 if self.gain == "W" else 1) / 10 ** (sent / 10))
            return np.asarray(10 ** ((self._level(values) - sent) / 10))

    def constant(self, role: str, value: float, advice: str = "") -> float:
        """Convert a number that the user gave in place of a link's column, and check it.

        `role` is "gain_ap" or "gain_bs", and `value` is in the unit of the file's gains. The result
        is a linear gain, or a linear SNR if the unit is an SNR. `advice` ends the error message for
        a value that is impossible.
        """
        gain = float(self.linear(role, np.array(checks.number(role, value, -np.inf))))
        if not 0 <= gain <= self._highest:
            raise ValueError(f"{role}={value:g} {_IMPOSSIBLE[self.gain]} {advice}".strip())
        return gain

    def converted(self, found: Columns, request: Request) -> Columns:
        """Check a table's values, and return it with linear gains and demands in bit/s."""
        values = {}
        for role, given in found.values.items():
            self._check_name(found, role, request)
            if role in GAINS:
                values[role] = self.linear(role, given)
                self._check_gains(found, role, values[role])
            else:
                values[role] = self._demands(found)
        return found._replace(values=values)

    @property
    def _highest(self) -> float:
        return _MAX_SNR if self.gain == "SNR_dB" else 1.0

    def _level(self, values: Floats) -> Floats:
        """Return values on a scale of decibels that rises with the signal."""
        if "dB" in self.gain:
            return -values if self.gain == "path_loss_dB" else values
        with np.errstate(divide="ignore"):
            return np.asarray((20 if self.gain == "amplitude" else 10) * np.log10(np.abs(values)))

    def _check_name(self, found: Columns, role: str, request: Request) -> None:
        """Check the unit that the user gave against the name of the role's first column.

        If the name has another unit in brackets, a note is added to `found`. A column of gains that
        is named as an SNR is refused, unless the unit is "SNR_dB" or it was asked for by position.
        """
        name = found.names[role][0]
        given = self.gain if role in GAINS else self.demand
        for stated in _UNIT_IN_BRACKETS.findall(name):
            if stated.replace("bps", "bit/s").lower() != str(given).lower().rpartition("_")[2]:
                found.notes.append(
                    f"{found.source}: the column {name!r} is read in {given}. Check it."
                )
        is_named = isinstance(listed(request.wanted.get(role, role))[0], str)
        if role in GAINS and self.gain != "SNR_dB" and is_named and _SNR_NAME.search(name):
            raise ValueError(
                f"{found.source}: the column {name!r} is named as an SNR, but unit is "
                f"{self.gain!r}. For an SNR or SINR in dB, pass unit='SNR_dB'. If the column is "
                "something else, give its position in place of its name."
            )

    def _demands(self, found: Columns) -> Floats:
        if self.demand is None:
            raise ValueError(
                f"{found.source} has a demand column: give its demand_unit, such as 'Mbit/s'."
            )
        scale = _DEMAND_UNITS[checks.choice("demand_unit", self.demand, _DEMAND_UNITS)]
        values = found.values["demand"]
        _refuse(found, "demand", (values < 0) | (values > 1e18), "is not a possible demand.")
        distinct = np.unique(values[found.gaps.unconfirmed(values)])
        _report_outlier(found, "demand", distinct, demand_outlier(distinct))
        return values * scale

    def _check_gains(self, found: Columns, role: str, gains: Floats) -> None:
        """Refuse impossible values and unlisted markers, and note values that are only odd."""
        values = found.values[role]
        unconfirmed = found.gaps.unconfirmed(values)
        _refuse(found, role, (gains < 0) | (gains > self._highest), _IMPOSSIBLE[self.gain])
        _refuse(found, role, unconfirmed & (gains < 1e-30), "is below -300 dB.")
        if "dB" in self.gain and not ((values < 0) | (values > 1)).any():
            _refuse(found, role, values > 0, "looks like a linear gain. Check unit.")
        distinct, counts = np.unique(values[unconfirmed], return_counts=True)
        order = self._level(distinct).argsort()
        outlier = gain_outlier(self._level(distinct[order]), counts[order])
        _report_outlier(found, role, distinct[order], outlier)
        if self.gain == "dBm" and unconfirmed.any():
            strong = unconfirmed & (values > np.median(values[unconfirmed]) + 50)
            count = int(strong.sum())
            if 0 < count < 0.05 * unconfirmed.sum():  # if they are many, a cell is near
                which = "the only reading" if count == 1 else f"the first of {count:,} readings"
                found.notes.append(
                    f"{_first(found, role, strong)[0]} is {which} over 50 dB above the median. "
                    "Such readings are kept, but may be a logger's artefacts."
                )


def _first(found: Columns, role: str, marked: Flags) -> tuple[str, str]:
    """Describe the first of a role's values that is `marked`, for a message to the user.

    Returns its row and column in words, and the value as the shortest text that the user could pass
    in `read_trace`'s argument `gaps` to declare it a missing value.
    """
    row, column = divmod(int(marked.argmax()), marked.shape[1])
    value = float(found.values[role][row, column])
    with np.errstate(all="ignore"):
        single = np.float32(value)
    was_single = float(single) == value and value % 1 != 0
    spelling = str(single if was_single else value).removesuffix(".0")
    return f"{found.place(row)}, column {found.names[role][column]!r}", spelling


def _refuse(found: Columns, role: str, wrong: Flags, fault: str) -> None:
    if wrong.any():
        place, value = _first(found, role, wrong)
        raise ValueError(f"{place}: {value} {fault} {_if_a_gap(value)}")


def _report_outlier(found: Columns, role: str, distinct: Floats, outlier: Outlier | None) -> None:
    if outlier is None:
        return
    marked = found.values[role] == distinct[outlier.place]
    place, value = _first(found, role, marked)
    count = int(marked.sum())
    times = {1: "once", 2: "twice"}.get(count, f"{count:,} times")
    finding = f"{place}: {value}, which occurs {times}, {outlier.why}."
    if outlier.is_marker:
        raise ValueError(
            f"{finding} {_if_a_gap(value)} If it was measured, pass not_gaps=[{value}] or "
            f"--trace-option 'not_gaps=[{value}]'."
        )
    found.notes.append(f"{finding} It is kept as a measurement. {_if_a_gap(value)}")


def _if_a_gap(value: str) -> str:
    return f"If it marks a gap, pass gaps=[{value}] or --gap-marker={value}."

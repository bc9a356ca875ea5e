"""From a file's numbers to linear gains and bit/s, refusing those that cannot be measurements."""

import re
from typing import Any, NamedTuple

import numpy as np

from dualconn_env.traces.columns import GAINS, Columns
from dualconn_env.traces.gaps import Gaps, Outlier, demand_outlier, gain_outlier, spelt
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Floats

_DEMAND_UNITS = {"bit/s": 1.0, "kbit/s": 1e3, "Mbit/s": 1e6, "Gbit/s": 1e9}
_STATED = re.compile(r"[(\[](dBm?|[kMG]?(?:bit/s|bps|B/s))[)\]]")
_IMPOSSIBLE = {
    "linear": "is not a linear gain, which is from 0 to 1. Should unit be 'dB' or 'dBm'?",
    "dB": "is a gain above 0 dB. Check unit: a path loss needs 'path_loss_dB'.",
    "dBm": "is more than the power sent. Check unit and reference_power_dbm.",
    "path_loss_dB": "is a negative path loss. Should unit be 'dB'?",
    "amplitude": "is an amplitude above 1. Check unit, and include the path loss in the channel.",
}


class Units(NamedTuple):
    gain: str
    sent: dict[str, float]
    """For each link, the dB to subtract from its values."""
    demand: str | None

    @classmethod
    def of(cls, file: Any, unit: str | None, reference: Any, demand: str | None) -> "Units":
        choices = ", ".join(map(repr, _IMPOSSIBLE))
        if unit is None:
            raise ValueError(f"Give the unit of the gains in {file}: one of {choices}.")
        if (gain := {name.lower(): name for name in _IMPOSSIBLE}.get(str(unit).lower())) is None:
            raise ValueError(f"unit={unit!r} is not known. Choose from {choices}.")
        if (gain == "dBm") != (reference is not None):
            raise ValueError(
                "unit='dBm' and reference_power_dbm, the power at which the measured signal was "
                "sent, go together. Give both or neither."
            )
        powers = checks.array("reference_power_dbm", 0 if reference is None else reference)
        if powers.shape not in ((), (1,), (2,)) or not np.isfinite(powers).all():
            raise ValueError("reference_power_dbm must be one number, or the AP's and the BS's.")
        return cls(gain, {"gain_ap": powers.flat[0], "gain_bs": powers.flat[-1]}, demand)

    def linear(self, role: str, values: Floats) -> Floats:
        with np.errstate(all="ignore"):
            if self.gain in ("linear", "amplitude"):
                return values if self.gain == "linear" else values**2
            return np.asarray(10 ** ((self._level(values) - self.sent[role]) / 10))

    def constant(self, role: str, value: Any) -> float:
        """The gain of a link that was not measured."""
        gain = float(self.linear(role, np.array(checks.number(role, value, -np.inf))))
        if not 0 <= gain <= 1:
            raise ValueError(f"{role}={value!r} {_IMPOSSIBLE[self.gain]}")
        return gain

    def converted(self, found: Columns, role: str) -> Floats:
        values = found.values[role]
        if role in GAINS:
            return self.linear(role, values)
        if self.demand is None:
            raise ValueError(
                f"{found.file} has a demand column: give its demand_unit, such as 'Mbit/s'."
            )
        with np.errstate(over="ignore"):
            return values * _DEMAND_UNITS[checks.choice("demand_unit", self.demand, _DEMAND_UNITS)]

    def check(self, found: Columns, role: str, gaps: Gaps) -> None:
        """Refuse impossible values and unlisted markers, and note values that are only odd."""
        given = self.gain if role in GAINS else self.demand
        for stated in _STATED.findall(name := found.names[role][0]):
            if stated.replace("bps", "bit/s").lower() not in str(given).lower().split("_")[-1:]:
                found.notes.append(
                    f"{found.file}: the column {name!r} is read in {given}. Check it."
                )
        values = found.values[role]
        unconfirmed = gaps.unconfirmed(values)
        distinct, counts = np.unique(values[unconfirmed], return_counts=True)
        if role not in GAINS:
            _refuse(found, role, (values < 0) | (values > 1e18), "is not a possible demand.")
            _report_outlier(found, role, distinct, demand_outlier(distinct))
            return
        gains = self.linear(role, values)
        _refuse(found, role, (gains < 0) | (gains > 1), _IMPOSSIBLE[self.gain])
        _refuse(found, role, unconfirmed & (gains < 1e-30), "is a gain below -300 dB.")
        if "dB" in self.gain and not ((values < 0) | (values > 1)).any():
            _refuse(found, role, values > 0, "looks like a linear gain. Check unit.")
        order = self._level(distinct).argsort()
        distinct, counts = distinct[order], counts[order]
        _report_outlier(found, role, distinct, gain_outlier(self._level(distinct), counts))
        if self.gain == "dBm" and unconfirmed.any():
            strong = unconfirmed & (values > np.median(values[unconfirmed]) + 50)
            if strong.any():
                found.notes.append(
                    f"{_first(found, role, strong)[0]} is the first of {strong.sum():,} readings "
                    "over 50 dB above the median. They are kept, but may be a logger's artefacts."
                )

    def _level(self, values: Floats) -> Floats:
        """In dB or dBm, and greater for a stronger signal."""
        if self.gain in ("linear", "amplitude"):
            return np.asarray((10 if self.gain == "linear" else 20) * np.log10(np.abs(values)))
        return -values if self.gain == "path_loss_dB" else values


def _first(found: Columns, role: str, where: Any) -> tuple[str, str]:
    row, column = divmod(int(where.argmax()), where.shape[1])
    place = f"{found.place(row)}, column {found.names[role][column]!r}"
    return place, spelt(found.values[role][row, column])


def _refuse(found: Columns, role: str, wrong: Any, fault: str) -> None:
    if wrong.any():
        place, value = _first(found, role, wrong)
        raise ValueError(f"{place}: {value} {fault} {_if_a_gap(value)}")


def _report_outlier(found: Columns, role: str, values: Floats, odd: Outlier | None) -> None:
    if odd is None:
        return
    where = found.values[role] == values[odd.place]
    place, value = _first(found, role, where)
    times = {1: "once", 2: "twice"}.get(count := int(where.sum()), f"{count:,} times")
    finding = f"{place}: {value}, which occurs {times}, {odd.why}."
    if odd.marker:
        raise ValueError(
            f"{finding} {_if_a_gap(value)} If it was measured, pass not_gaps=[{value}] or "
            f"--trace-option 'not_gaps=[{value}]'."
        )
    found.notes.append(f"{finding} It is kept as a measurement. {_if_a_gap(value)}")


def _if_a_gap(value: str) -> str:
    return f"If it marks a gap, pass gaps=[{value}] or --gap-marker={value}."

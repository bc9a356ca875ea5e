"""The names and units that the axes of plots give to figures and to settings."""

from typing import NamedTuple

from dualconn_baselines.common.report import Report


class Quantity(NamedTuple):
    """How an axis shows a figure or a setting."""

    label: str
    """What an axis calls it, with its unit."""
    scale: float = 1.0
    """The factor from dualconn's own unit, such as W, to the unit of the label, such as mW."""


USER_QUANTITIES = {
    "rate": Quantity("Mean rate of a user (Mbit/s)", 1e-6),
    "outage": Quantity("Outage probability of a user (%)", 100),
    "power": Quantity("Mean transmit power of a user (mW)", 1e3),
    "cost": Quantity("Mean cost of a user ($/s)"),
}
"""The figures of each user whose distributions are drawn."""

_FIGURES = {
    "score": Quantity("Score"),
    "cost": Quantity("Cost ($/s)"),
    "money": Quantity("Money ($/s)"),
    "outage_probability": Quantity("Outage probability (%)", 100),
    "unserved_share": Quantity("Unserved demand (%)", 100),
    "blocked_share": Quantity("Blocked demand (%)", 100),
    "mean_power": Quantity("Mean power of a user (mW)", 1e3),
    "jain_index": Quantity("Jain's fairness index"),
    "feasible_rate": Quantity("Feasible slots (%)", 100),
    "late_share": Quantity("Dropped traffic (%)", 100),
    "mean_delay": Quantity("Mean delay (slots)"),
    "handover_rate": Quantity("Handovers per user and slot"),
    "ping_pong_rate": Quantity("Ping-pong handovers (%)", 100),
}
_SETTINGS = {
    "n_users": Quantity("Number of users"),
    "horizon": Quantity("Length of an episode (slots)"),
    "history": Quantity("CSI reports in an observation"),
    "csi_delay": Quantity("CSI delay (slots)"),
    "csi_error_db": Quantity("CSI error (dB)"),
    "max_deadline": Quantity("Longest deadline (slots)"),
    "price_late": Quantity("Price of unserved traffic ($/Gbit)"),
    "price_energy": Quantity("Price of energy ($/J)"),
}
_SCENARIO_ARGUMENTS = {
    "n_aps": Quantity("Number of APs"),
    "load": Quantity("Offered load (Mbit/s)", 1e-6),
    "indoor_share": Quantity("Indoor users (%)", 100),
    "speed_kmh": Quantity("Speed (km/h)"),
    "demand": Quantity("Demand of a user (Mbit/s)", 1e-6),
    "demand_range": Quantity("Demand of a user (Mbit/s)", 1e-6),
    "price_ap": Quantity("Price at the AP ($/Gbit)"),
    "price_bs": Quantity("Price at the BS ($/Gbit)"),
    "max_power": Quantity("Power limit of a user (mW)", 1e3),
    "max_power_ap": Quantity("Power limit towards the AP (mW)", 1e3),
    "max_power_bs": Quantity("Power limit towards the BS (mW)", 1e3),
    "bandwidth_ap": Quantity("Bandwidth of the AP (MHz)", 1e-6),
    "bandwidth_bs": Quantity("Bandwidth of the BS (MHz)", 1e-6),
    "noise_density": Quantity("Noise density (W/Hz)"),
    "slot_duration": Quantity("Length of a slot (s)"),
}
_UNITS_OF_WORDS = {
    "db": ("dB", 1.0),
    "dbm": ("dBm", 1.0),
    **dict.fromkeys(("frequency", "carrier"), ("GHz", 1e-9)),
    "speed": ("m/s", 1.0),
    **dict.fromkeys(("distance", "radius", "height", "position", "centre"), ("m", 1.0)),
}
"""The unit of any other argument of our scenarios follows from a word in its name."""


def figures_of(kind: type[Report]) -> dict[str, Quantity]:
    """The figures that a sweep gives for this kind of report, by the names of their properties."""
    found = {name: _FIGURES[name] for name in ("score", "cost")}
    for heading, (name, form) in kind.COLUMNS.items():
        own = Quantity(f"{heading} (%)", 100) if form.endswith("%") else Quantity(heading)
        found[name] = _FIGURES.get(name, own)
    return found | {"money": _FIGURES["money"]}


def varied_quantity(key: str, is_users_own: bool) -> Quantity:
    """Give the axis label and scale for `key`, a setting or an argument of a scenario.

    `is_users_own` says that it is an argument of a scenario that the user wrote. Its unit is then
    not known, and the axis shows only its name.
    """
    if is_users_own:
        return Quantity(key)
    if key in (known := _SETTINGS | _SCENARIO_ARGUMENTS):
        return known[key]
    for word in reversed(key.split("_")):
        if word in _UNITS_OF_WORDS:
            unit, scale = _UNITS_OF_WORDS[word]
            return Quantity(f"{key} ({unit})", scale)
    return Quantity(key)

"""A scenario for training handover policies that must hold on channels of any kind."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dualconn_env.scenarios.base import Network
from dualconn_env.scenarios.broad import BroadMultiAP, UsersAndAPs, draw_near_medians
from dualconn_env.scenarios.episode import Episode
from dualconn_env.scenarios.hotspot import Hotspot3GPP
from dualconn_env.scenarios.users import silence_idle
from dualconn_solvers.problem import NETWORK, SLOT
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Floats

_WALKING_SHARE, _3GPP_SHARE = 0.5, 0.18
"""The shares of the episodes that come from `BroadMultiAP` and from `Hotspot3GPP`."""
_NETWORK = {
    "bandwidth_ap": (5e6, 20e6, 80e6),
    "bandwidth_bs": (1.5e6, 5e6, 15e6),
    "price_ap": (0.5, 2, 6),
    "load": (0.3, 1.2, 3.5),  # the mean demand of all users, over the bandwidth of all APs
    "idle_probability": (0.01, 0.05, 0.25),
}
"""The lowest, the median and the highest value of each property of the network and its traffic."""
_3GPP = {
    "radius": (25, 70, 95),  # m
    "max_power_dbm": (10, 23, 28),
    "speed_kmh": (1, 5, 60),
    "slot_duration": (0.005, 0.5, 1),  # s
}
"""The same three values for each property of an episode with 3GPP channels."""
_LOG = {
    "snr_ap": (1, 300, 1e6),  # at the total power limit, for the median user's strongest AP
    "snr_bs": (0.5, 80, 1e5),
    "cell_db": (1, 8, 25),  # the standard deviation of the cells' mean levels
    "shadowing_db": (2, 10, 25),
    "shadowing_slots": (5, 300, 20_000),  # its correlation falls to 1/e over this many slots
    "jitter_db": (0.2, 2.5, 8),  # the standard deviation of noise that is new in every slot
    "filter_slots": (1.5, 5, 30),  # the time constant of the device's filter
    "held_slots": (2, 6, 60),  # how long a reading is repeated
    "missed_share": (0.01, 0.08, 0.4),  # of the readings of an AP
    "range_db": (6, 20, 40),  # an AP that is this much weaker than the strongest is not heard
}
"""The same three values for each property of an episode that imitates a log."""
_CHANCES = {
    "idle": 0.25,
    "office": 0.25,
    "outdoors": 0.4,
    "jitter": 0.5,
    "filtered": 0.4,
    "held": 0.25,
    "rounded": 0.5,
    "missed": 0.25,
    "out_of_range": 0.25,
    "constant_bs": 0.5,
}
"""The probability that an episode has each of these traits, if its kind of channel allows it."""
_THERMAL_NOISE = 2e-20
"""W/Hz. Gains are scaled to the drawn SNRs, so this only makes them look real."""


@checks.suggesting
@dataclass(frozen=True, kw_only=True, eq=False)
class BroaderMultiAP(UsersAndAPs):
    """Users among several APs, with one of three kinds of channel in each episode.

    Some episodes are those of `BroadMultiAP`, and some those of a `Hotspot3GPP` with drawn
    arguments. The others imitate a device's log of signal levels, which may be nearly constant,
    noisy, filtered, held, rounded or missing.
    """

    def draw_episode(self, rng: np.random.Generator, slots: int) -> Episode:
        # Logs have no positions, and the episodes of one scenario must agree in that.
        return self._of_any_kind(rng, slots)._replace(layout=None)

    def _of_any_kind(self, rng: np.random.Generator, slots: int) -> Episode:
        if (kind := rng.random()) < _WALKING_SHARE:
            return BroadMultiAP(n_users=self.n_users, n_aps=self.n_aps).draw_episode(rng, slots)
        traits = {name for name, chance in _CHANCES.items() if rng.random() < chance}
        drawn = draw_near_medians(rng, _NETWORK)
        drawn["idle_probability"] *= "idle" in traits
        # APs beyond one for every two users add no load, so a user's demand stays in reach.
        drawn["load"] *= drawn["bandwidth_ap"] * min(self.n_aps, self.n_users / 2)
        draw = self._with_3gpp_channels if kind < _WALKING_SHARE + _3GPP_SHARE else self._as_logged
        return draw(rng, slots, drawn, traits)

    def _with_3gpp_channels(
        self, rng: np.random.Generator, slots: int, network: Mapping[str, float], traits: set[str]
    ) -> Episode:
        """An episode in a street or an office. `network` has a value for each of `_NETWORK`."""
        drawn, in_office = draw_near_medians(rng, _3GPP), "office" in traits
        return Hotspot3GPP(
            n_users=self.n_users,
            n_aps=self.n_aps,
            ap_model="InH" if in_office else "UMi",
            indoor_share=0.0 if "outdoors" in traits and not in_office else None,
            radius=max(drawn["radius"] * (0.6 if in_office else 1), 20),
            max_power_dbm=drawn["max_power_dbm"],
            speed_kmh=drawn["speed_kmh"],
            slot_duration=drawn["slot_duration"],
            load=network["load"],
            bandwidth_ap=network["bandwidth_ap"],
            bandwidth_bs=network["bandwidth_bs"],
            price_ap=network["price_ap"],
            idle_probability=network["idle_probability"],
        ).draw_episode(rng, slots)

    def _as_logged(
        self, rng: np.random.Generator, slots: int, network: Mapping[str, float], traits: set[str]
    ) -> Episode:
        """An episode that imitates a log. `network` has a value for each of `_NETWORK`."""
        drawn = draw_near_medians(rng, _LOG)
        levels = _true_levels(rng, (slots, self.n_aps + 1, self.n_users), drawn)
        levels = _readings(rng, levels, drawn, traits)
        demand = rng.uniform(0.4, 1.6, (slots, self.n_users)) * network["load"] / self.n_users
        silence_idle(demand, rng.random(demand.shape), network["idle_probability"], 0.2)

        limits = np.empty(self.n_users, NETWORK)
        for name in NETWORK.names or ():
            limits[name] = network.get(name, getattr(Network, name))
        limits["noise_density"] = _THERMAL_NOISE
        gains_per_hz = 10 ** (levels / 10) * _THERMAL_NOISE / limits["max_power"]
        links = np.empty((slots, self.n_aps, self.n_users), SLOT)
        links["gain_ap"] = np.minimum(gains_per_hz[:, :-1] * network["bandwidth_ap"], 1)
        links["gain_bs"] = np.minimum(gains_per_hz[:, -1:] * network["bandwidth_bs"], 1)
        links["demand"] = demand[:, None]
        return Episode(links, limits)


def _true_levels(
    rng: np.random.Generator, shape: tuple[int, int, int], drawn: Mapping[str, float]
) -> Floats:
    """Draw SNRs in dB, shaped `(slots, aps + 1, users)`, of which the last are those at the BS.

    Each is its cell's mean level plus Gauss-Markov shadowing.
    """
    kept = np.exp(-1 / drawn["shadowing_slots"])
    noise = rng.normal(0, drawn["shadowing_db"], shape)
    noise[1:] *= np.sqrt((1 + kept) / (1 - kept))  # so that filtering keeps the variance
    levels = _filtered(noise, kept) + rng.normal(0, drawn["cell_db"], (shape[1], 1))
    levels[:, :-1] += 10 * np.log10(drawn["snr_ap"]) - np.median(levels[:, :-1].max(axis=1))
    levels[:, -1] += 10 * np.log10(drawn["snr_bs"]) - np.median(levels[:, -1])
    return levels


def _readings(
    rng: np.random.Generator, levels: Floats, drawn: Mapping[str, float], traits: set[str]
) -> Floats:
    """What a device logs of the levels that `_true_levels` gives. An unheard AP gets -inf."""
    if "jitter" in traits:
        levels = levels + rng.normal(0, drawn["jitter_db"], levels.shape)
    if "filtered" in traits:
        levels = _filtered(levels, np.exp(-1 / drawn["filter_slots"]))
    if "held" in traits:
        slots = np.arange(len(levels))
        levels = levels[slots - slots % round(drawn["held_slots"])]
    if "rounded" in traits:
        levels = levels.round()
    to_aps = levels[:, :-1]
    if "out_of_range" in traits:
        to_aps[to_aps < to_aps.max(axis=1, keepdims=True) - drawn["range_db"]] = -np.inf
    if "missed" in traits:
        to_aps[rng.random(to_aps.shape) < drawn["missed_share"]] = -np.inf
    if "constant_bs" in traits:  # many logs do not measure the BS
        levels[:, -1] = 10 * np.log10(drawn["snr_bs"])
    return levels


def _filtered(values: Floats, kept: float) -> Floats:
    """An exponential filter along the first axis. `kept` is the weight of the previous output."""
    out = values.copy()
    for slot in range(1, len(out)):
        out[slot] += kept * (out[slot - 1] - out[slot])
    return out

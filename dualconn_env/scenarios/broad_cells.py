"""A wide range of small cells, on which a policy for a shared channel can be trained."""

from dataclasses import dataclass

import numpy as np

from dualconn_env.scenarios.broad import BroadMultiAP, UsersAndAPs, draw_near_medians
from dualconn_env.scenarios.episode import Episode
from dualconn_env.scenarios.hotspot import Hotspot3GPP
from dualconn_solvers.support import checks

_RANGES = {
    "radius": (25, 70, 95),
    "bandwidth_ap": (5e6, 20e6, 80e6),
    "bandwidth_bs": (1.5e6, 5e6, 15e6),
    "price_ap": (0.5, 2, 6),
    "max_power_dbm": (10, 23, 28),
    "efficiency": (0.7, 2.9, 7),
}
"""The lowest, the median and the highest value of each. The load is `efficiency` bit/s for each Hz
of the APs' band, times the square root of the number of APs."""
_WALKING_SHARE, _OFFICE_SHARE, _MIXED_SHARE, _IDLE_SHARE = 0.2, 0.15, 0.3, 0.15
"""The shares of the episodes that come from `BroadMultiAP`, that are in an office, that have any
share of indoor users, and that have idle users."""


@checks.suggesting
@dataclass(frozen=True, kw_only=True, eq=False)
class BroadCells(UsersAndAPs):
    """Small cells with a new layout, network and load in each episode.

    Most episodes are those of a `Hotspot3GPP` with drawn arguments. The others have the simpler
    channels of `BroadMultiAP`, whose SNRs and limits have a wider range.
    """

    def draw_episode(self, rng: np.random.Generator, slots: int) -> Episode:
        walking, office, mixed, idle, indoors = rng.random(5).tolist()
        if walking < _WALKING_SHARE:
            return BroadMultiAP(n_users=self.n_users, n_aps=self.n_aps).draw_episode(rng, slots)
        drawn = draw_near_medians(rng, _RANGES)
        in_office = office < _OFFICE_SHARE
        load = drawn["efficiency"] * drawn["bandwidth_ap"] * self.n_aps**0.5
        return Hotspot3GPP(
            n_users=self.n_users,
            n_aps=self.n_aps,
            load=load * min(self.n_users / 4, 1),
            ap_model="InH" if in_office else "UMi",
            indoor_share=indoors if mixed < _MIXED_SHARE and not in_office else None,
            radius=drawn["radius"] * (0.6 if in_office else 1),
            slot_duration=1.0,
            bandwidth_ap=drawn["bandwidth_ap"],
            bandwidth_bs=drawn["bandwidth_bs"],
            max_power_dbm=drawn["max_power_dbm"],
            price_ap=drawn["price_ap"],
            idle_probability=0.1 if idle < _IDLE_SHARE else 0.0,
        ).draw_episode(rng, slots)

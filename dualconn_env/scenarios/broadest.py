"""A scenario with one AP that mixes 3GPP channels with those of the other broad scenarios."""

from dataclasses import dataclass

import numpy as np

from dualconn_env.scenarios.base import BuiltIn, Network
from dualconn_env.scenarios.broad import BroadNetworks, draw_near_medians
from dualconn_env.scenarios.broader import BroaderNetworks, roughened
from dualconn_env.scenarios.episode import Episode
from dualconn_env.scenarios.hotspot import Hotspot3GPP
from dualconn_env.scenarios.walking import WalkingUsers
from dualconn_solvers.support import checks

_HOTSPOT_RANGES = {
    "radius": (25, 70, 95),
    "bandwidth_ap": (5e6, 20e6, 80e6),
    "bandwidth_bs": (1.5e6, 5e6, 15e6),
    "price_ap": (0.5, 2, 6),
    "max_power_dbm": (10, 23, 28),
    "slot_duration": (1e-3, 5e-3, 1),
    "load": (0.7, 2.6, 10),  # the mean demand of all users, in bit/s for each Hz of the AP's band
}
"""The lowest, the median and the highest value of each property of a 3GPP episode."""
_WEAK_RANGES = {
    "bs_distance": (250, 390, 550),  # m, from the users' centre
    "ap_distance": (15, 90, 300),
    "max_power": (0.06, 0.22, 0.5),  # W
    "part_ap": (0.1, 0.45, 1),  # the AP radio's limit, over the total limit
    "load": (0.5, 1.3, 3),
    "slot_duration": (2e-3, 0.02, 0.08),
}
"""The same three values for each property of an episode with weak links."""
_OFFICE_SHARE, _OUTDOOR_SHARE, _UNFADED_SHARE, _ROUGH_SHARE = 0.35, 0.25, 0.2, 0.4
"""The shares of the 3GPP episodes that are in an office, that have all users outdoors, that have no
fast fading, and whose gains and demands may be distorted as those of `BroaderNetworks` are."""
_FEW_USERS = 4
"""With fewer users than this, the load falls in proportion to their number."""


@checks.suggesting
@dataclass(frozen=True, kw_only=True, eq=False)
class BroadestNetworks(BuiltIn):
    """Users near one AP, with a new kind of channel, network and traffic in each episode.

    An episode comes from one of five sources: `BroaderNetworks`, a `Hotspot3GPP` with drawn
    arguments, walking users with weak links, the default scenario, or `BroadNetworks`.
    """

    n_users: int = 8

    def __post_init__(self) -> None:
        checks.integer("n_users", self.n_users, 1, checks.MAX_USERS)

    def draw_episode(self, rng: np.random.Generator, slots: int) -> Episode:
        sources = list(_SHARES)
        source = sources[rng.choice(len(sources), p=list(_SHARES.values()))]
        # Some sources have no positions, and the episodes of one scenario must agree in that.
        return source(self.n_users, rng, slots)._replace(layout=None)


def _broader(users: int, rng: np.random.Generator, slots: int) -> Episode:
    return BroaderNetworks(n_users=users).draw_episode(rng, slots)


def _hotspot(users: int, rng: np.random.Generator, slots: int) -> Episode:
    drawn = draw_near_medians(rng, _HOTSPOT_RANGES)
    place, unfaded, rough = rng.random(3).tolist()
    in_office, outdoors = place < _OFFICE_SHARE, place > 1 - _OUTDOOR_SHARE
    load = drawn["load"] * drawn["bandwidth_ap"] * min(users / _FEW_USERS, 1)
    episode = Hotspot3GPP(
        n_users=users,
        load=load * (2 if outdoors else 1),  # With no walls to pass, the links carry more.
        ap_model="InH" if in_office else "UMi",
        indoor_share=0.0 if outdoors else None,
        radius=drawn["radius"] * (0.6 if in_office else 1),
        slot_duration=drawn["slot_duration"],
        bandwidth_ap=drawn["bandwidth_ap"],
        bandwidth_bs=drawn["bandwidth_bs"],
        max_power_dbm=drawn["max_power_dbm"],
        price_ap=drawn["price_ap"],
        fading=unfaded >= _UNFADED_SHARE,
    ).draw_episode(rng, slots)
    return roughened(rng, episode) if rough < _ROUGH_SHARE else episode


def _weak_links(users: int, rng: np.random.Generator, slots: int) -> Episode:
    """Draw walking users whom their power limits hold back more than each other's interference."""
    drawn = draw_near_medians(rng, _WEAK_RANGES)
    mean = drawn["load"] * Network.bandwidth_ap / max(users, _FEW_USERS)
    return WalkingUsers(
        n_users=users,
        centre=(drawn["bs_distance"], 0),
        ap_position=(drawn["bs_distance"] + drawn["ap_distance"], 0),
        demand=(0.35 * mean, 1.65 * mean),
        max_power=drawn["max_power"],
        max_power_ap=drawn["max_power"] * drawn["part_ap"],
        slot_duration=drawn["slot_duration"],
    ).draw_episode(rng, slots)


def _default(users: int, rng: np.random.Generator, slots: int) -> Episode:
    return WalkingUsers(n_users=users).draw_episode(rng, slots)


def _broad(users: int, rng: np.random.Generator, slots: int) -> Episode:
    """Draw from `BroadNetworks`, with the prices scaled so that the BS has its default price.

    So a late price that suits the other sources suits this one too.
    """
    episode = BroadNetworks(n_users=users).draw_episode(rng, slots)
    episode.network["price_ap"] *= Network.price_bs / episode.network["price_bs"]
    episode.network["price_bs"] = Network.price_bs
    return episode


_SHARES = {_broader: 0.35, _hotspot: 0.22, _weak_links: 0.2, _default: 0.15, _broad: 0.08}
"""The share of the episodes that each source draws."""
